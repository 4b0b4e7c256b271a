"""Loans as columns, and where each stands on its grid of payment dates."""

from dataclasses import dataclass
from enum import IntEnum
from functools import cached_property

import numpy as np

from valuation.arrays import Bools, Columns, Dates, Floats, Ints
from valuation.contracts.calendar import add_months, periods_between


class Repayment(IntEnum):
    ANNUITY = 0
    LINEAR = 1
    BULLET = 2
    REVOLVING = 3


@dataclass(frozen=True)
class Grid(Columns):
    """Each loan's payment dates: `anchor` plus whole periods.

    A date's *position* counts periods along the grid, so that payment k falls at position k.
    """

    anchor: Dates
    anchor_position: Ints
    period_months: Ints

    @classmethod
    def of(cls, start: Dates, first_payment: Dates, period_months: Ints) -> "Grid":
        """`first_payment` is NaT where payments simply follow the start date."""
        given = ~np.isnat(first_payment)
        return cls(np.where(given, first_payment, start), given.astype(np.int64), period_months)

    def position(self, dates: Dates) -> Floats:
        return self.anchor_position + periods_between(self.anchor, dates, self.period_months)

    def date_at(self, position: Floats) -> Dates:
        position = np.round(position, 9)
        whole = np.floor(position).astype(np.int64)
        start, end = (
            add_months(self.anchor, (payment - self.anchor_position) * self.period_months).view(np.int64)
            for payment in (whole, whole + 1)
        )
        days: Ints = start + np.rint((position - whole) * (end - start)).astype(np.int64)
        return days.view("datetime64[D]")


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
    payments: PlannedPayments


@dataclass(frozen=True)
class Loans(Columns):
    """Loans on a valuation date. `start`, `now` and `maturity` are positions on the grid.

    Interest runs from `start` at the earliest.
    """

    balance: Floats
    rate: Floats  # nominal, annual
    repayment: Ints
    instalment: Floats  # 0 where not given
    overdue_interest: Floats  # fell due and is unpaid; expected with the next payment
    grid: Grid
    start: Floats
    now: Floats
    maturity: Floats
    capitalising: Bools  # until the first payment, each period's interest is added to the balance
    plans: Plans | None = None

    def __len__(self) -> int:
        return len(self.balance)

    @cached_property
    def period_years(self) -> Floats:
        return self.grid.period_months / 12

    @cached_property
    def period_rate(self) -> Floats:
        return self.rate * self.period_years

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
    def payments_made(self) -> Floats:
        """A payment due on the valuation date has been made."""
        return np.maximum(np.floor(self.now), 0)

    @cached_property
    def payments_left(self) -> Ints:
        """A loan past maturity is due whole in one period."""
        left = np.maximum(np.ceil(self.maturity), 1) - self.payments_made
        return np.where(self.matured, 1, left).astype(np.int64)

    @cached_property
    def period_start(self) -> Floats:
        running = np.where(self.now < 1, self.start, np.maximum(self.payments_made, self.start))
        if self.capitalising.any():
            running = np.where(self.capitalising, np.maximum(np.floor(self.now), self.start), running)
        return np.where(self.matured, self.now, running)

    def capitalised_by(self, until: Floats | float) -> Floats:
        """The interest that is added to the balance up to a position. The first payment is at position 1."""
        if not self.capitalising.any():
            return np.zeros(len(self))
        first, last = np.floor(self.now) + 1, np.minimum(np.floor(until), 0)
        grown = (1 + self.period_rate * (first - self.period_start)) * (1 + self.period_rate) ** (
            last - first
        )
        return np.where(self.capitalising & (first <= last) & ~self.planned, self.balance * (grown - 1), 0)

    @cached_property
    def period_end(self) -> Floats:
        return np.where(self.matured, self.now + 1, np.minimum(self.payments_made + 1, self.maturity))
