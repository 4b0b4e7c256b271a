"""What fell due in the period, on each loan's old schedule."""

from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from ledger.core.columns import IN_ARREARS, OWED
from ledger.core.stage import Stage
from ledger.measurement.contracts import loans_of
from ledger.measurement.frames import flags, ints
from ledger.measurement.period import Policies
from ledger.measurement.rounding import to_minor
from valuation.arrays import Bools, Dates, Floats, Ints
from valuation.contracts.accrual import (
    accrual_on_one,
    accrued_interest,
    flat_accrual,
    roll,
    roll_or_stand_still,
    simple_interest_due,
)
from valuation.contracts.loans import Loans

# A lender rounds both the instalment and its interest, so each payment can differ by this many minor units.
ROUNDING_PER_PAYMENT = 2


@dataclass(frozen=True)
class Scheduled:
    """Where its terms take each loan over a stretch of time."""

    balance: Ints
    not_due: Ints  # the principal that is not yet due at the end, were every payment still to be made
    interest_due: Ints
    capitalised: Ints  # of `interest_due`, what the contract adds to the balance. It is not in `balance`
    offset: Ints  # what is left of `interest_offset`, which falls due with the next payment
    accrued_on_prepaid: Ints  # this period's interest on the principal that was repaid early
    accrued_before: Ints  # of the period that was running at the start
    accrued_after: Ints  # of the one that is running at the end, on `balance`
    period_interest: Ints  # of a whole period, on the balance at the start


def in_arrears(tape: pl.DataFrame) -> Bools:
    return flags(tape, IN_ARREARS & (OWED > 0))


def scheduled(
    policies: Policies,
    loans: pl.DataFrame,
    chosen: Bools,
    span: tuple[Dates, Dates],
    reported: Ints,
    late: Bools,
    rolled_over: Bools,
) -> Scheduled:
    """`reported` is each loan's actual balance at the end of its `span`."""
    balance, offset = ints(loans, "balance").copy(), ints(loans, "interest_offset").copy()
    not_due = balance.copy()
    interest_due, added, on_prepaid, before, after, period_interest = np.zeros((6, len(balance)), np.int64)
    for group, policy in policies.groups(chosen):
        contracts = loans_of(loans.filter(group), span[0][group], policy)
        until, actual = contracts.grid.position(span[1][group]), reported[group]
        stalled = (ints(loans, "booked_stage")[group] == Stage.DEFAULTED) | contracts.matured
        rolled = roll_or_stand_still(contracts, until, stalled)

        on_schedule = np.abs(rolled.balance - actual) <= ROUNDING_PER_PAYMENT * (
            rolled.payments + (rolled.capitalised != 0)
        )
        balance[group] = np.where(on_schedule, actual, rolled.balance)
        owed_throughout = replace(contracts, balance=np.minimum(actual, contracts.balance))
        due = rolled.interest_due
        if (overrun := (until > contracts.maturity) & ~(stalled | rolled_over[group])).any():
            due = due + owed_throughout.interest(np.minimum(contracts.maturity, until), until) * overrun
        # Principal that was never repaid goes on earning, however far apart the closes are.
        if (missed := late[group] & (rolled.payments > 1) & ~on_schedule & ~contracts.planned).any():
            due = np.where(missed, np.maximum(due, simple_interest_due(owed_throughout, until)), due)
        billed = offset[group] * ((rolled.payments > 0) | (due != 0))
        interest_due[group] = to_minor(due) + billed
        offset[group] -= billed

        then = replace(contracts, now=until)
        per_unit, flat = accrual_on_one(then), flat_accrual(then) * (balance[group] > 0)
        on_prepaid[group] = to_minor(np.maximum(balance[group] - actual, 0) * per_unit + flat * (actual <= 0))
        before[group] = to_minor(accrued_interest(contracts))
        after[group] = to_minor(balance[group] * per_unit + flat)
        period_interest[group] = to_minor(contracts.period_interest)
        overdue = ints(loans, "overdue_principal")[group]
        not_due[group] = _not_due(contracts, until, overdue, stalled, balance[group])
        added[group] = to_minor(rolled.capitalised)
    return Scheduled(
        balance - added, not_due, interest_due, added, offset, on_prepaid, before, after, period_interest
    )


def _not_due(loans: Loans, until: Floats, overdue: Ints, stalled: Bools, balance: Ints) -> Ints:
    not_due, rows = balance.copy(), np.flatnonzero(stalled | (overdue > 0))
    if len(rows):
        behind = loans.take(rows)
        behind = replace(behind, balance=np.maximum(behind.balance - overdue[rows], 0))
        not_due[rows] = to_minor(roll(behind, until[rows]).balance) * ~behind.matured
    return not_due
