"""A flat generic provision that may be spent in a downturn. Section VI.B."""

from valuation.arrays import Floats
from valuation.fund.rule import Period, Steps, System, Terms
from valuation.fund.surcharge import surcharge


def _rule(fund: Floats, period: Period, terms: Terms) -> Steps:
    return surcharge(fund, period, terms, "generic", building=~period.downturn, drawing=period.downturn)


GENERIC = System(
    "Generic provision",
    "The fund holds the generic rate × loans, and covers specific provisions in a downturn.",
    _rule,
    rates=("generic",),
    options=("phase_in_months", "drawdown"),
    follows_cycle=True,
    opening_rate="generic",
)
