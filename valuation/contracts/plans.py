"""Custom schedules, whose payments are listed one by one."""

from dataclasses import dataclass

import numpy as np

from valuation.arrays import Floats, ratio, sum_from_each_period
from valuation.contracts.clock import ListedClock
from valuation.contracts.loans import Loans
from valuation.contracts.schedule import Schedule


@dataclass(frozen=True)
class PlanAhead:
    """The payments of custom schedules that lie after the valuation date."""

    positions: Floats  # row 0 is the start of the current period
    principal: Floats
    rate: Floats  # annual


def plan_ahead(loans: Loans) -> PlanAhead:
    assert loans.plans is not None
    first, count, payments = loans.plans.first, loans.plans.count, loans.plans.payments
    period = np.arange(count.max())[:, None]
    positions = loans.grid.position(payments.date[first + np.minimum(period, count - 1)])
    made = (positions <= loans.now).sum(axis=0)
    last_paid = np.where(made > 0, positions[made - 1, np.arange(len(loans))], -np.inf)

    ahead = np.minimum(made + period, count - 1)
    rate = payments.rate[first + ahead]
    return PlanAhead(
        positions=np.vstack(
            [np.maximum(last_paid, loans.start), np.take_along_axis(positions, ahead, axis=0)]
        ),
        principal=payments.principal[first + ahead] * loans.plans.scale * (made + period < count),
        rate=np.where(np.isnan(rate), loans.rate, rate),
    )


def planned_schedule(loans: Loans) -> Schedule:
    """A custom schedule, started from the loan's balance.

    A smaller balance shrinks every payment alike. Any excess is in arrears, and due with the next payment.
    """
    plan = plan_ahead(loans)
    still_planned = sum_from_each_period(plan.principal)
    scale = np.minimum(ratio(loans.balance, still_planned[0]), 1)
    balances = np.vstack([loans.balance, still_planned[1:] * scale, np.zeros(len(loans))])
    years = loans.year_fraction(plan.positions[:-1], plan.positions[1:])
    lengths = np.diff(plan.positions, axis=0)
    shares = np.where(loans.counts_days & (lengths > 0), ratio(years, lengths), loans.period_share)
    interest = balances[:-1] * (plan.rate * years)
    interest[0] += loans.overdue_interest
    times = np.maximum(plan.positions - loans.now, 0)
    return Schedule(balances, interest, plan.rate * shares, shares, ListedClock(loans.period_years, times))
