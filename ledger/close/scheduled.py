"""What fell due in the period, on each loan's old schedule."""

from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from ledger.close.events import Events
from ledger.core.columns import IN_ARREARS, OWED
from ledger.core.stage import Stage
from ledger.measurement.frames import flags, ints
from ledger.measurement.period import Policies
from ledger.measurement.portfolio import loans_of, same_date
from ledger.measurement.rounding import to_minor
from valuation.arrays import Bools, Dates, Ints
from valuation.contracts.accrual import accrued_interest, roll_or_stand_still, simple_interest_due

# A lender rounds both the instalment and its interest, so each payment can differ by this many minor units.
ROUNDING_PER_PAYMENT = 2


@dataclass(frozen=True)
class Scheduled:
    """Where the old terms put each loan on the date of the close."""

    balance: Ints
    interest_due: Ints
    accrued_on_prepaid: Ints  # this period's interest on the principal that was repaid early
    accrued_before: Ints  # of the period that was running at the last close
    period_interest: Ints  # of a whole period, on the balance at the last close


def in_arrears(tape: pl.DataFrame) -> Bools:
    return flags(tape, IN_ARREARS & (OWED > 0))


def scheduled(
    policies: Policies,
    loans: pl.DataFrame,
    since: Dates,
    events: Events,
    late: Bools,
    rolled_over: Bools,
) -> Scheduled:
    balance = ints(loans, "balance").copy()
    interest_due, accrued_on_prepaid, accrued_before, period_interest = np.zeros((4, len(balance)), np.int64)
    for group, policy in policies.groups(events.running):
        contracts = loans_of(loans.filter(group), since[group], policy)
        until = contracts.grid.position(same_date(policies.period.as_of, len(contracts)))
        stalled = (ints(loans, "booked_stage")[group] == Stage.DEFAULTED) | contracts.matured
        rolled = roll_or_stand_still(contracts, until, stalled)

        reported = events.before_write_off[group]
        on_schedule = np.abs(rolled.balance - reported) <= ROUNDING_PER_PAYMENT * rolled.payments
        balance[group] = np.where(on_schedule, reported, rolled.balance)
        owed_throughout = replace(contracts, balance=np.minimum(reported, contracts.balance))
        past_maturity = np.maximum(until - contracts.maturity, 0) * ~(stalled | rolled_over[group])
        due = rolled.interest_due + owed_throughout.balance * contracts.period_rate * past_maturity
        # Principal that was never repaid goes on earning, however far apart the closes are.
        if (missed := late[group] & (rolled.payments > 1) & ~on_schedule & ~contracts.planned).any():
            due = np.where(missed, np.maximum(due, simple_interest_due(owed_throughout, until)), due)
        interest_due[group] = to_minor(due)
        prepaid = np.maximum(balance[group] - reported, 0).astype(np.float64)
        accrued_on_prepaid[group] = to_minor(accrued_interest(replace(contracts, balance=prepaid, now=until)))
        accrued_before[group] = to_minor(accrued_interest(contracts))
        period_interest[group] = to_minor(contracts.balance * contracts.period_rate)
    return Scheduled(balance, interest_due, accrued_on_prepaid, accrued_before, period_interest)
