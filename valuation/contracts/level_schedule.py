"""The schedules of most loans: equal periods at one rate, worked out with no table of dates."""

from dataclasses import dataclass

import numpy as np

from valuation.arrays import Columns, Floats, Ints, either
from valuation.contracts.clock import EvenClock
from valuation.contracts.loans import Loans, Repayment
from valuation.contracts.schedule import Schedule


@dataclass(frozen=True)
class Outline(Columns):
    """The few figures that fix the schedule of an annuity, linear, bullet or balloon loan.

    After the first, each kind's repayments of principal form a geometric series.
    """

    balance: Floats
    first_repayment: Floats
    second_repayment: Floats
    growth: Floats
    first_interest: Floats
    first_time: Floats
    last_time: Floats
    payments: Ints
    period_rate: Floats
    period_share: Floats
    period_years: Floats

    @classmethod
    def of(cls, loans: Loans) -> "Outline":
        balance, began, added = loans.balance, loans.period_start, None
        if loans.capitalising.any():
            added = loans.capitalised_by(0)
            balance, began = balance + added, either(added != 0, 0, began)
        rate, left, annuity = loans.period_rate, loans.payments_left, loans.repayment == Repayment.ANNUITY
        interest = balance * rate * (loans.period_end - began)

        with np.errstate(over="ignore", invalid="ignore"):
            first_share = rate / np.expm1(left * loans.period_force)
        if not (compounding := annuity & (rate != 0)).all():
            repaying = annuity | (loans.repayment == Repayment.LINEAR)
            first_share = np.where(compounding, first_share, repaying / left)
        level = loans.instalment > 0
        first, growth = balance * first_share, 1 + either(~(level | annuity), 0, rate)
        second = first * growth
        if level.any():
            first = np.where(level, np.clip(loans.instalment - interest, 0, balance), first)
            second = np.where(level, np.maximum(loans.instalment - (balance - first) * rate, 0), second)
        if added is not None:
            first, interest = first - added, added + interest
        return cls(
            balance=loans.balance,
            first_repayment=first,
            second_repayment=second,
            growth=growth,
            first_interest=interest + loans.overdue_interest,
            first_time=loans.period_end - loans.now,
            last_time=np.maximum(loans.maturity, loans.period_end) - loans.now,
            payments=left,
            period_rate=rate,
            period_share=loans.period_share,
            period_years=loans.period_years,
        )

    def schedule(self, periods: int) -> Schedule:
        balances = np.empty((periods + 1, len(self.balance)))
        balances[0] = self.balance
        later = balances[1:]
        _fill_geometric_sums(later, self.second_repayment, self.growth)
        np.subtract(self.balance - self.first_repayment, later, out=later)
        shortest = int(self.payments.min())
        np.copyto(balances[shortest:], 0, where=np.arange(shortest, periods + 1)[:, None] >= self.payments)
        # Balances only fall, so unless an instalment has overshot by this row, none before it is negative.
        overshot = balances if balances[min(shortest - 1, periods)].min() < 0 else balances[shortest:]
        np.maximum(overshot, 0, out=overshot)

        clock = EvenClock(self.period_years, self.first_time, self.last_time, self.payments, periods)
        interest = balances[:-1] * self.period_rate
        interest[0] = self.first_interest
        rows, loans, lengths = clock.odd_last_periods
        interest[rows - 1, loans] *= lengths
        return Schedule(balances, interest, self.period_rate[None, :], self.period_share[None, :], clock)


def _fill_geometric_sums(sums: Floats, first_term: Floats, growth: Floats) -> None:
    """Row k becomes the sum of the series' first k terms.

    Doubling the filled rows needs no powers, and no division by a rate that may be zero.
    """
    sums[0] = 0
    filled, total = 1, first_term
    with np.errstate(over="ignore", invalid="ignore"):
        while filled < len(sums):
            target = sums[filled : 2 * filled]
            np.multiply(sums[: len(target)], growth, out=target)
            target += total
            filled, total, growth = 2 * filled, total * (1 + growth), growth * growth
