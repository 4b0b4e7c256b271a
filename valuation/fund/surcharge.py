"""A reserve that is filled to a share of loans in good times, and spent in a downturn. Section III.B."""

import numpy as np

from valuation.arrays import Bools, Floats, ratio
from valuation.fund.rule import Period, Steps, Terms, bounded


def surcharge(
    fund: Floats,
    period: Period,
    terms: Terms,
    rate: str,
    *,
    building: Bools,
    drawing: Bools,
    usual_phase_in_months: float = 0,
) -> Steps:
    """Each month of build-up adds an equal share of the target to the current reserve."""
    phase_in = usual_phase_in_months if terms.phase_in_months is None else terms.phase_in_months
    target = terms.on(rate, period.loans)
    filled = np.minimum(ratio(fund, terms.on(rate, period.loans - period.growth)), 1)
    added = np.minimum(period.months / phase_in if phase_in else 1, 1 - filled)
    built = filled * target + added * terms.on(rate, period.observed_loans)
    after_build_up = np.where(building, np.maximum(built, fund), fund)
    after_offset = after_build_up - drawing * terms.drawdown * np.maximum(period.specific_provisions, 0)
    return bounded(fund, after_build_up, after_offset, target)
