"""Accrued interest, and what a loan that keeps to its schedule pays between two dates.

Amounts here are in minor units, because a lender bills each payment's interest in whole ones.
"""

from dataclasses import dataclass, replace

import numpy as np

from valuation.arrays import Bools, Floats, Ints, ratio, round_half_up
from valuation.contracts.loans import Loans
from valuation.contracts.schedule import plan_ahead, schedules

# Positions are ratios of day counts, so two different dates never come this close.
_SAME_DATE = 1e-9


def accrued_interest(loans: Loans) -> Floats:
    """The current period's interest so far. Overdue interest is not part of it."""
    per_unit = loans.period_rate * (loans.now - loans.period_start)
    planned = np.flatnonzero(loans.planned)
    if len(planned):
        plan = plan_ahead(loans.take(planned))
        per_unit[planned] = plan.period_rate[0] * (loans.now[planned] - plan.positions[0])
    return loans.balance * per_unit


def settled_position(loans: Loans) -> Floats:
    """Where the interest that is accruing began."""
    position = loans.period_start.copy()
    planned = np.flatnonzero(loans.planned)
    if len(planned):
        position[planned] = plan_ahead(loans.take(planned)).positions[0]
    return position


@dataclass(frozen=True)
class Rolled:
    balance: Floats
    interest_due: Floats
    payments: Ints
    capitalised: Floats  # of `interest_due`, and within `balance`


def roll(loans: Loans, until: Floats) -> Rolled:
    """Make every payment that falls due up to the position `until`."""
    loans = replace(loans, overdue_interest=np.zeros(len(loans)))
    balance, interest_due = np.empty(len(loans)), np.empty(len(loans))
    payments = np.empty(len(loans), dtype=np.int64)
    span = until - loans.now
    for rows, schedule in schedules(loans, most_periods=np.ceil(span).astype(np.int64) + 1):
        due = (schedule.clock.times[1:] <= span[rows] + _SAME_DATE) & (schedule.opening > 0)
        payments[rows] = due.sum(axis=0)
        balance[rows] = schedule.balances[payments[rows], np.arange(len(rows))]
        # Interest is billed on a whole balance, so one long step agrees with many short ones.
        billed = round_half_up(schedule.opening) / np.where(due, schedule.opening, 1) * schedule.interest
        interest_due[rows] = round_half_up(billed * due).sum(axis=0)
    capitalised = round_half_up(loans.capitalised_by(until))
    before_any_payment = capitalised * (payments == 0)
    balance, interest_due = round_half_up(balance) + before_any_payment, interest_due + before_any_payment
    return Rolled(balance, interest_due, payments, capitalised)


def roll_back(loans: Loans, until: Floats) -> Floats:
    """The balance now from which the schedule leads, at the position `until`, to `loans.balance`."""
    # Between payments a later balance is a straight line in the earlier one, so two points fix it.
    later = loans.balance
    low, high = (roll(replace(loans, balance=later * times), until).balance for times in (1, 2))
    return round_half_up(later * (1 + ratio(later - low, high - low)))


def simple_interest_due(loans: Loans, until: Floats) -> Floats:
    """The interest that falls due up to the position `until` on a balance that does not move."""
    earned = loans.balance * loans.period_rate * (until - loans.now)
    return round_half_up(earned + accrued_interest(loans) - accrued_interest(replace(loans, now=until)))


def roll_or_stand_still(loans: Loans, until: Floats, stalled: Bools) -> Rolled:
    """Like `roll`, but a stalled loan repays nothing and simple interest falls due on its balance."""
    rolled = roll(loans, until)
    if not stalled.any():
        return rolled
    return Rolled(
        balance=np.where(stalled, loans.balance, rolled.balance),
        interest_due=np.where(stalled, simple_interest_due(loans, until), rolled.interest_due),
        payments=np.where(stalled, 0, rolled.payments),
        capitalised=np.where(stalled, 0, rolled.capitalised),
    )
