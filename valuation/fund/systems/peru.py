"""Peru's generic provision: a fixed part always, and a variable part switched by GDP. Section III.B."""

import numpy as np

from valuation.arrays import Floats
from valuation.fund.rule import Period, Phase, Steps, System, Terms
from valuation.fund.surcharge import surcharge


def _rule(fund: Floats, period: Period, terms: Terms) -> Steps:
    """The fixed part stays with its loans, so only what the fund holds beyond it can be drawn."""
    fixed = terms.on("fixed", period.loans)
    held = np.maximum(fund - terms.on("fixed", period.loans - period.growth), 0)
    variable = surcharge(
        held,
        period,
        terms,
        "variable",
        building=period.phase == Phase.UPSWING,
        drawing=period.downturn,
        usual_phase_in_months=6,
    )
    return Steps(
        fixed + held,
        fixed + variable.after_build_up,
        fixed + variable.after_offset,
        fixed + variable.fund,
        fixed + variable.ceiling,
        variable.unabsorbed,
    )


PERU = System(
    "Peru",
    "The fund holds the fixed rate × loans at all times. The variable rate × loans is phased in "
    "during an upswing, and covers specific provisions in a downturn.",
    _rule,
    rates=("fixed", "variable"),
    options=("phase_in_months", "drawdown"),
    presets={  # footnote 21
        "mortgage": (0.007, 0.004),
        "commercial": (0.007, 0.004),
        "large_enterprise": (0.007, 0.0045),
        "medium_enterprise": (0.01, 0.003),
        "small_enterprise": (0.01, 0.005),
        "microfinance": (0.01, 0.005),
        "consumer": (0.01, 0.01),
        "credit_card": (0.01, 0.015),
    },
    follows_cycle=True,
    opening_rate="fixed",
    locked_rate="fixed",
)
