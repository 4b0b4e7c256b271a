"""Loans as columns, and where each stands on its grid of payment dates."""

from dataclasses import dataclass, replace
from enum import IntEnum
from functools import cached_property

import numpy as np

from valuation.arrays import Bools, Columns, Dates, Floats, Ints, either, ratio
from valuation.contracts.day_counts import COUNTS_THE_31ST, DAYS_IN_ITS_YEAR, EQUAL_PERIODS, year_fractions
from valuation.contracts.flat_rate import FlatRate
from valuation.contracts.grid import Grid

# A maturity sooner after a payment date than this, and than half a period, makes the last period longer.
_SHORTEST_LAST_PERIOD_DAYS = 7


class Repayment(IntEnum):
    ANNUITY = 0
    LINEAR = 1
    BULLET = 2
    REVOLVING = 3


@dataclass(frozen=True)
class PlannedPayments:
    """The payments of every custom schedule, one loan after another, in date order."""

    date: Dates
    principal: Floats
    rate: Floats  # annual, for the period that the payment ends; NaN for the loan's own rate


@dataclass(frozen=True)
class Plans(Columns):
    """Each loan's run of rows in `payments`. A loan with a count of 0 has no custom schedule."""

    first: Ints
    count: Ints
    scale: Floats  # takes the listed principal to our share of it, in the unit of the balance
    payments: PlannedPayments


@dataclass(frozen=True)
class Loans(Columns):
    """Loans on a valuation date. `start`, `now` and `maturity` are positions on the grid.

    Interest runs from `start` at the earliest. A term that none of the loans has is None, and costs nothing.
    """

    balance: Floats
    rate: Floats  # nominal, annual; of a flat-rate loan, the one on a declining balance that costs as much
    repayment: Ints
    instalment: Floats  # 0 where not given
    overdue_interest: Floats  # fell due and is unpaid; expected with the next payment
    grid: Grid
    start: Floats
    now: Floats
    maturity: Floats
    capitalising: Bools  # until the first payment, each period's interest is added to the balance
    plans: Plans | None = None
    day_count: Ints | None = None
    interest_only: Floats | None = None  # the last payment that has no principal in it, or 0
    flat: FlatRate | None = None

    def __len__(self) -> int:
        return len(self.balance)

    @cached_property
    def period_years(self) -> Floats:
        return self.grid.period_years

    @cached_property
    def counts_days(self) -> Bools:
        return np.zeros(len(self), np.bool_) if self.day_count is None else self.day_count != EQUAL_PERIODS

    @cached_property
    def at_flat_rate(self) -> Bools:
        return np.zeros(len(self), np.bool_) if self.flat is None else self.flat.chosen

    @cached_property
    def period_share(self) -> Floats:
        """The share of a year's interest that an average period earns."""
        if self.day_count is None:
            return self.period_years
        counted = self.grid.average_days / DAYS_IN_ITS_YEAR[self.day_count]
        return np.where(self.counts_days, counted, self.period_years)

    @cached_property
    def period_rate(self) -> Floats:
        return self.rate * self.period_share

    @cached_property
    def period_force(self) -> Floats:
        """The period's rate, compounded continuously."""
        return np.log1p(self.period_rate)

    @property
    def period_interest(self) -> Floats:
        declining = self.balance * self.period_rate
        if self.flat is None:
            return declining
        flat = self.flat_interest(self.period_start, self.period_end)
        return np.where(self.flat.chosen & ~self.matured, flat, declining)

    def year_fraction(self, start: Floats, end: Floats) -> Floats:
        """Between two positions, by each loan's day count."""
        equal = self.period_years * (end - start)
        if self.day_count is None:
            return equal
        first, last = self.grid.date_at(start), self.grid.date_at(end)
        counted = year_fractions(np.array([first, last]), self.day_count)[0]
        if (bond_basis := COUNTS_THE_31ST[self.day_count] & self.counts_days).any():
            # Whether a 31st counts depends on the day on which its period began.
            began = self.grid.date_at(np.minimum(self._began(start), start))
            to_last, to_first = (
                year_fractions(np.array([began, day]), self.day_count)[0] for day in (last, first)
            )
            counted = np.where(bond_basis, to_last - to_first, counted)
            if len(rows := np.flatnonzero(bond_basis & self.capitalising & (start < 1))):
                counted[rows] = self.take(rows).period_by_period(start[rows], end[rows])
        return np.where(self.counts_days, counted, equal)

    def period_by_period(self, start: Floats, end: Floats) -> Floats:
        """`year_fraction`, with each period before the first payment counted by itself."""
        plain, total = replace(self, capitalising=np.zeros_like(self.capitalising)), np.zeros(len(self))
        while (start < end).any():
            stop = np.where(start < 0, np.minimum(np.floor(start) + 1, end), end)
            began = np.where(start < 1, np.maximum(np.floor(start), self.start), self.start)
            total += replace(plain, start=began).year_fraction(start, stop)
            start = stop
        return total

    def share_between(self, start: Floats, end: Floats) -> Floats:
        """The mean `period_share` of the regular periods between two positions, by how much of each."""
        if self.day_count is None:
            return self.period_share
        first, last = np.floor(start), np.maximum(np.ceil(end), np.floor(start) + 1)
        # The odd days of a long last period lie in a regular period of their own.
        own = replace(self, start=np.where(last > self.payments, last - 1, self.start))
        tail = own.year_fraction(last - 1, last)
        head = np.where(last - first > 1, self.year_fraction(first, first + 1), tail)
        whole = self.year_fraction(first, last - 1) + tail
        mean = ratio(whole - (start - first) * head - (last - end) * tail, end - start)
        return np.where(self.counts_days & (end - start > 1e-6), mean, self.period_share)

    def interest_on_one(self, start: Floats, end: Floats) -> Floats:
        """What 1 of balance earns between two positions. A flat rate is on the balance once matured."""
        earned = self.period_rate * (end - start)
        if self.day_count is not None:
            earned = np.where(self.counts_days, self.rate * self.year_fraction(start, end), earned)
        if self.flat is None:
            return earned
        overrun = np.maximum(end, self.maturity) - np.maximum(start, self.maturity)
        return np.where(self.flat.chosen, self.period_rate * overrun, earned)

    def flat_interest(self, start: Floats, end: Floats) -> Floats:
        if (flat := self.flat) is None:
            return np.zeros(len(self))

        def up_to(position: Floats) -> Floats:
            made, began = self.made_by(position), self._began(position)
            share = np.clip(ratio(position - began, self._ends(made) - began), 0, 1)
            return (1 - share) * flat.interest_in(made) + share * flat.interest_in(made + 1)

        return up_to(end) - up_to(start)

    def interest(self, start: Floats, end: Floats) -> Floats:
        """Between two positions, if the balance does not move."""
        return self.balance * self.interest_on_one(start, end) + self.flat_interest(start, end) * (
            self.balance > 0
        )

    @cached_property
    def matured(self) -> Bools:
        return self.now >= self.maturity

    @cached_property
    def planned(self) -> Bools:
        """Whether a custom schedule still governs the loan."""
        if self.plans is None:
            return np.zeros(len(self), dtype=np.bool_)
        return (self.plans.count > 0) & ~self.matured

    @cached_property
    def payments(self) -> Floats:
        """In the whole term."""
        count = np.maximum(np.ceil(self.maturity), 1)
        if len(rows := np.flatnonzero((count - self.maturity > 0.5) & (count > 1))):
            before, last = self.grid.take(rows).date_at(np.array([count[rows] - 1, self.maturity[rows]]))
            count[rows] -= (last - before).view(np.int64) < _SHORTEST_LAST_PERIOD_DAYS
        return count

    def made_by(self, position: Floats) -> Floats:
        """The payments before the last that fall due up to a position, or on it."""
        return np.minimum(np.maximum(np.floor(position), 0), self.payments - 1)

    def _began(self, position: Floats) -> Floats:
        return self._begins(self.made_by(position))

    def _begins(self, made: Floats) -> Floats:
        return either((made < 1) & (self.start < 0), self.start, np.maximum(made, self.start))

    def _ends(self, made: Floats) -> Floats:
        following = made + 1
        return either(following >= self.payments, self.maturity, following)

    @cached_property
    def payments_made(self) -> Floats:
        made = self.made_by(self.now)
        if self.matured.any():
            made = np.where(self.matured, np.maximum(np.floor(self.now), self.payments), made)
        return made

    @cached_property
    def payments_left(self) -> Ints:
        """A loan past maturity is due whole in one period."""
        return either(self.matured, 1, self.payments - self.payments_made).astype(np.int64)

    @cached_property
    def period_start(self) -> Floats:
        running = self._begins(self.payments_made)
        if self.capitalising.any():
            running = np.where(
                self.capitalising & (self.now < 1), np.maximum(np.floor(self.now), self.start), running
            )
        return either(self.matured, self.now, running)

    @cached_property
    def period_end(self) -> Floats:
        end = self._ends(self.payments_made)
        if self.matured.any():
            # The one period of a loan that pays only at maturity may be years long.
            end = np.where(self.matured, self.now + np.minimum(1 / self.period_years, 1), end)
        return end

    def capitalised_by(self, until: Floats | float) -> Floats:
        """The interest that is added to the balance up to a position. The first payment is at position 1."""
        if not self.capitalising.any():
            return np.zeros(len(self))
        first, last = np.floor(self.now) + 1, np.minimum(np.floor(until), 0)
        later = np.maximum(last - first, 0)
        later_rate = ratio(self.interest_on_one(first, first + later), later)
        grown = (1 + self.interest_on_one(self.period_start, first)) * (1 + later_rate) ** later
        return np.where(self.capitalising & (first <= last) & ~self.planned, self.balance * (grown - 1), 0)
