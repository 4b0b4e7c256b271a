"""Bolivia's cyclical provision on retail loans, switched by each bank's own provisions. Section III.B."""

import numpy as np

from valuation.arrays import Floats, Ints, ratio
from valuation.fund.history import History
from valuation.fund.rule import BankThresholds, Period, Phase, Steps, System, Terms
from valuation.fund.surcharge import surcharge


def _trigger(history: History, thresholds: BankThresholds) -> Ints:
    """Six months' rise in specific provisions over loans starts a downturn, and six months' fall ends it."""
    cover = ratio(history.provision_level, history.total_loans)
    change = np.diff(cover, axis=0, prepend=np.nan).round(12)
    months = thresholds.consecutive_months or 6
    rising, falling = history.held_for(change > 0, months), history.held_for(change < 0, months)
    return np.select([rising, falling], [Phase.DOWNTURN, Phase.UPSWING], Phase.NEUTRAL)


def _rule(fund: Floats, period: Period, terms: Terms) -> Steps:
    drawing = period.downturn & period.once_full
    return surcharge(
        fund, period, terms, "cyclical", building=~drawing, drawing=drawing, usual_phase_in_months=27
    )


BOLIVIA = System(
    "Bolivia",
    "The cyclical rate × loans is phased in. Once it has been full, the fund covers specific provisions "
    "in a downturn, and is restored afterwards.",
    _rule,
    rates=("cyclical",),
    options=("phase_in_months", "drawdown"),
    presets={"mortgage": (0.015,), "microcredit": (0.016,), "consumer": (0.023,), "non_retail": (0.0,)},
    own_trigger=_trigger,
)
