"""The effective interest rate, held as a spread over the contract rate so that it follows a floating one."""

import numpy as np

from valuation.arrays import Floats, column_sums, ratio, sum_of_products
from valuation.contracts.loans import Loans
from valuation.contracts.schedule import Schedule

_MOST_STEPS = 100


def value_at_spread(schedule: Schedule, spread: Floats) -> Floats:
    """Present value at the effective rate less present value at the contract rate."""
    difference = schedule.discount(spread)[1:] - schedule.discount(np.zeros_like(spread))[1:]
    return sum_of_products(schedule.cash_flow, difference)


def solve_spread(schedule: Schedule, fee: Floats) -> Floats:
    """The spread at which the payments are worth `fee` less than at the contract rate. NaN if there is none.

    Newton's method on the logarithm of the value, which is convex and nearly straight.
    """
    spread = np.zeros_like(fee)
    lengths = np.diff(schedule.clock.times, axis=0) * schedule.period_share
    lowest = (-0.99 - schedule.period_rate.min(axis=0)) / schedule.period_share.max(axis=0)
    with np.errstate(all="ignore"):
        target = np.log(sum_of_products(schedule.cash_flow, schedule.discount(spread)[1:]) - fee)
        for _ in range(_MOST_STEPS):
            values = schedule.cash_flow * schedule.discount(spread)[1:]
            value = column_sums(values)
            gap = np.log(value) - target
            unsettled = np.abs(gap) > 1e-14
            if not unsettled.any():
                break
            durations = np.cumsum(lengths / schedule.growth(spread), axis=0)
            step = ratio(gap * value, sum_of_products(values, durations))
            # Settled loans stay put, so that a loan's rate doesn't depend on those solved with it.
            spread = np.where(unsettled, np.maximum(spread + step, (spread + lowest) / 2), spread)
    return np.where(np.abs(gap) < 1e-10, spread, np.nan)


def growth(loans: Loans, period_rate: Floats, start: Floats, end: Floats) -> Floats:
    """What 1 becomes between two positions. Like accrued interest, it compounds only on payment dates."""
    first, last = np.floor(start), np.floor(end)

    def interest(since: Floats, until: Floats) -> Floats:
        return period_rate * (loans.year_fraction(since, until) / loans.period_share)

    compounded: Floats = (1 + ratio(interest(first, last), last - first)) ** (last - first)
    return compounded * (1 + interest(last, end)) / (1 + interest(first, start))
