"""Spain's general provision, as revised in 2005. Section III.A."""

from valuation.fund.continuous import through_the_cycle
from valuation.fund.rule import System

SPAIN = System(
    "Spain",
    "The fund changes by alpha × growth + beta × loans × months / 12 − specific provisions, "
    "and stays between zero and its ceiling.",
    through_the_cycle,
    rates=("alpha", "beta"),
    options=("cap_latent_loss", "cap_loans"),
    presets={  # footnote 17
        "negligible": (0.0, 0.0),
        "low": (0.006, 0.0011),
        "medium_low": (0.015, 0.0044),
        "medium": (0.018, 0.0065),
        "medium_high": (0.02, 0.011),
        "high": (0.025, 0.0164),
    },
)
