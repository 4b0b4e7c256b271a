"""Spain's general provision of 2005. Uruguay (2011) and the hybrid reuse its formula. Section III.A."""

from collections.abc import Callable

import numpy as np

from valuation.arrays import Floats
from valuation.fund.rule import Period, Steps, System, Terms, bounded

_CAP_LATENT_LOSS = 1.25


def latent_loss_ceiling(period: Period, terms: Terms) -> Floats:
    """A multiple of Σ alpha × loans, or a share of loans. If both caps are set, the lower applies."""
    multiple = _CAP_LATENT_LOSS if terms.cap_latent_loss is None else terms.cap_latent_loss
    by_loss = multiple * terms.on("alpha", period.loans)
    if terms.cap_loans is None:
        return by_loss
    by_loans: Floats = terms.cap_loans * period.loans.sum(axis=0)
    return by_loans if terms.cap_latent_loss is None else np.minimum(by_loss, by_loans)


def through_the_cycle(
    fund: Floats, period: Period, terms: Terms, allowed: Callable[[Floats], Floats] | None = None
) -> Steps:
    """The change is Σ (alpha × growth + beta × loans) − specific provisions. `allowed` may limit it."""
    after_growth = fund + terms.on("alpha", period.growth)
    after_build_up = after_growth + terms.on("beta", period.observed_loans) * period.months / 12
    after_offset = after_build_up - period.specific_provisions
    wanted = after_offset if allowed is None else fund + allowed(after_offset - fund)
    ceiling = latent_loss_ceiling(period, terms)
    return bounded(after_growth, after_build_up, after_offset, ceiling, wanted)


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
