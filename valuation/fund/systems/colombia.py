"""Colombia's countercyclical provision, released while four thresholds are crossed. Section III.C."""

import numpy as np

from valuation.arrays import Floats, Ints
from valuation.fund.history import History
from valuation.fund.rule import BankThresholds, Period, Phase, Steps, System, Terms
from valuation.fund.surcharge import surcharge


def _trigger(history: History, thresholds: BankThresholds) -> Ints:
    """Footnote 23. An indicator that lacks enough history counts as not crossed."""
    assert history.interest_income is not None
    assert history.financial_margin is not None

    def earlier(amounts: Floats, months: int) -> Floats:
        periods = history.months_before(months)
        return np.where(periods[:, None] >= 0, amounts[periods], np.nan)

    cost, level, loans = history.specific_provisions.sum(axis=1), history.provision_level, history.total_loans
    quarter_before = earlier(level, 3)
    taken_on = history.taken_on.sum(axis=1).cumsum(axis=0)
    year_growth = loans - taken_on - earlier(loans - taken_on, 12)
    crossed = (
        (level - quarter_before > thresholds.provision_growth * np.abs(quarter_before))
        & (cost > thresholds.cost_to_income * history.interest_income.sum(axis=1))
        & (cost > thresholds.cost_to_margin * history.financial_margin.sum(axis=1))
        & (year_growth < thresholds.credit_growth * earlier(loans, 12))
    )
    lasting = history.held_for(crossed, thresholds.consecutive_months or 3)
    return np.where(lasting, Phase.DOWNTURN, Phase.UPSWING)


def _rule(fund: Floats, period: Period, terms: Terms) -> Steps:
    return surcharge(fund, period, terms, "expected_loss", building=~period.downturn, drawing=period.downturn)


COLOMBIA = System(
    "Colombia",
    "The fund holds the expected-loss rate × loans, and covers specific provisions "
    "while all four thresholds are crossed.",
    _rule,
    rates=("expected_loss",),
    options=("phase_in_months", "drawdown"),
    own_trigger=_trigger,
    reads_income=True,
    opening_rate="expected_loss",
)
