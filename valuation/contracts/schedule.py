"""Remaining repayment schedules, as matrices of periods by loans.

Every loss formula reads a `Schedule`, so a new kind of loan is a new way to fill one in.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from valuation.arrays import Bools, Columns, Floats, Ints, ratio, sum_from_each_period
from valuation.contracts.clock import Clock, EvenClock, ListedClock
from valuation.contracts.loans import Loans, Repayment

# Small enough for a block's matrices to stay in the processor's cache.
BLOCK_CELLS = 65_536

# glibc keeps freed memory for reuse only up to the size of the largest array freed so far. Without this
# one, every block's matrices would be fetched from the system again, which adds half to the time.
np.empty(24 * 2**20, dtype=np.uint8)


@dataclass(frozen=True)
class Schedule:
    """Rows are periods and columns are loans. Rows past a loan's last payment hold no balance.

    `balances` has one more row than there are periods: row 0 is the valuation date.
    """

    balances: Floats
    interest: Floats
    period_rate: Floats  # the contract rate of a whole period: one row, or one row a period
    clock: Clock

    @property
    def opening(self) -> Floats:
        return self.balances[:-1]

    @cached_property
    def claim(self) -> Floats:
        """What is owed at the end of each period, just before its payment."""
        return self.opening + self.interest

    @cached_property
    def cash_flow(self) -> Floats:
        return self.claim - self.balances[1:]

    def growth(self, spread: Floats) -> Floats:
        """One plus a period's contract rate and its share of an annual spread."""
        return 1 + self.period_rate + spread * self.clock.period_years

    def discount(self, spread: Floats) -> Floats:
        """Discount factors, from the valuation date on, at the contract rate plus an annual spread."""
        force = -np.log1p(self.period_rate + spread * self.clock.period_years)
        if len(force) == 1:
            return self.clock.compound(force[0])
        exponent = np.zeros_like(self.balances)
        np.cumsum(np.diff(self.clock.times, axis=0) * force, axis=0, out=exponent[1:])
        return np.exp(exponent, out=exponent)

    def after_prepayment(self, not_prepaid: Floats) -> "Schedule":
        """The expected schedule, given the chance at each date that the loan has not been prepaid."""
        return replace(self, balances=self.balances * not_prepaid, interest=self.interest * not_prepaid[:-1])


def schedules(loans: Loans, most_periods: Ints | None = None) -> Iterator[tuple[Ints, Schedule]]:
    """Blocks of loans of similar length, each with its places in `loans` and its schedule.

    `most_periods` cuts the schedules short for a caller that needs only their start.
    """
    left = loans.payments_left
    if most_periods is not None:
        left = np.minimum(left, most_periods)
    regular = _longest_first(left, ~loans.planned)
    outlines = _Outline.of(loans).take(regular)
    for block in _blocks(left[regular]):
        yield regular[block], outlines.take(block).schedule(int(left[regular[block.start]]))
    if loans.plans is not None:
        planned = _longest_first(loans.plans.count, loans.planned)
        for block in _blocks(loans.plans.count[planned]):
            yield planned[block], _planned_schedule(loans.take(planned[block]))


def _longest_first(lengths: Ints, chosen: Bools) -> Ints:
    rows = np.flatnonzero(chosen)
    return rows[np.argsort(-lengths[rows].astype(np.int16), kind="stable")]


def _blocks(lengths: Ints) -> Iterator[slice]:
    start = 0
    while start < len(lengths):
        width = max(BLOCK_CELLS // int(lengths[start]), 1)
        yield slice(start, start + width)
        start += width


@dataclass(frozen=True)
class _Outline(Columns):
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
    period_years: Floats

    @classmethod
    def of(cls, loans: Loans) -> "_Outline":
        added = loans.capitalised_by(0)
        balance, rate, left = loans.balance + added, loans.period_rate, loans.payments_left
        level = loans.instalment > 0
        annuity, linear = (loans.repayment == kind for kind in (Repayment.ANNUITY, Repayment.LINEAR))
        interest = balance * rate * (loans.period_end - np.where(added != 0, 0, loans.period_start))

        with np.errstate(over="ignore"):
            annuity_share = np.where(rate == 0, 1 / left, ratio(rate, np.expm1(left * np.log1p(rate))))
        growth = 1 + rate * (level | annuity)
        first = balance * np.where(annuity, annuity_share, linear / left)
        first = np.where(level, np.clip(loans.instalment - interest, 0, balance), first)
        second = np.where(level, np.maximum(loans.instalment - (balance - first) * rate, 0), first * growth)
        return cls(
            balance=loans.balance,
            first_repayment=first - added,
            second_repayment=second,
            growth=growth,
            first_interest=added + interest + loans.overdue_interest,
            first_time=loans.period_end - loans.now,
            last_time=np.maximum(loans.maturity, loans.period_end) - loans.now,
            payments=left,
            period_rate=rate,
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
        rows, loans, lengths = clock.short_last_periods
        interest[rows - 1, loans] *= lengths
        return Schedule(balances, interest, self.period_rate[None, :], clock)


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


@dataclass(frozen=True)
class PlanAhead:
    """The payments of custom schedules that lie after the valuation date."""

    positions: Floats  # row 0 is the start of the current period
    principal: Floats
    period_rate: Floats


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
        principal=payments.principal[first + ahead] * (made + period < count),
        period_rate=np.where(np.isnan(rate), loans.rate, rate) * loans.period_years,
    )


def _planned_schedule(loans: Loans) -> Schedule:
    """A custom schedule, started from the loan's balance.

    A smaller balance shrinks every payment alike. Any excess is in arrears, and due with the next payment.
    """
    plan = plan_ahead(loans)
    still_planned = sum_from_each_period(plan.principal)
    scale = np.minimum(ratio(loans.balance, still_planned[0]), 1)
    balances = np.vstack([loans.balance, still_planned[1:] * scale, np.zeros(len(loans))])
    interest = balances[:-1] * plan.period_rate * np.diff(plan.positions, axis=0)
    interest[0] += loans.overdue_interest
    times = np.maximum(plan.positions - loans.now, 0)
    return Schedule(balances, interest, plan.period_rate, ListedClock(loans.period_years, times))
