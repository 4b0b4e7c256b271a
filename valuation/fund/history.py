"""What banks lent and lost, period by period."""

from calendar import monthrange
from collections.abc import Callable
from dataclasses import dataclass, fields, replace
from datetime import date
from functools import cached_property
from typing import Any

import numpy as np

from valuation.arrays import Bools, Floats, Ints, ratio

# Periods that end on the last working day are a few days short of whole months, and still count as whole.
_SLACK_MONTHS = 0.25


def months_between(start: date, end: date) -> float:
    """Whole between two month ends, or two dates on the same day of the month. Otherwise by the day."""
    whole = 12 * (end.year - start.year) + end.month - start.month
    if start.day == end.day:
        return float(whole)
    return whole + (_share_of_month(end) - _share_of_month(start))


def _share_of_month(day: date) -> float:
    return day.day / monthrange(day.year, day.month)[1]


@dataclass(frozen=True)
class History:
    """Amounts are indexed [period, category, bank]. A period of no months only sets the opening loans.

    Any rise in loans beyond `growth` is a take-on. All loans on the first date of a file are taken on.
    """

    dates: tuple[date, ...]
    categories: tuple[str, ...]
    banks: tuple[str, ...]
    months: Floats
    loans: Floats  # performing, at the period's end
    growth: Floats
    defaulted_loans: Floats
    specific_provisions: Floats  # the flow, net of releases and recoveries
    write_offs: Floats | None = None  # net of recoveries
    specific_allowance: Floats | None = None  # the stock
    interest_income: Floats | None = None
    financial_margin: Floats | None = None
    # Loans taken on at a book's first close. The book has no flows for them in that period.
    opening_loans: Floats | None = None
    opening_defaults: Floats | None = None

    @property
    def has_flows(self) -> Bools:
        """A mask of the periods that have a length, and so have flows."""
        return self.months > 0

    @property
    def evenly_spaced(self) -> bool:
        return bool(np.ptp(self.months[self.has_flows]) <= _SLACK_MONTHS)

    @property
    def total_loans(self) -> Floats:
        """Performing and defaulted, by [period, bank]."""
        total: Floats = (self.loans + self.defaulted_loans).sum(axis=1)
        return total

    @cached_property
    def taken_on(self) -> Floats:
        return np.diff(self.loans, axis=0, prepend=0) - self.growth

    def observed_loans(self, with_defaulted: bool, periods: int | Bools) -> Floats:
        """The loans whose provisions were observed in the period. The fund builds up only on these."""
        loans: Floats = self.loans[periods] + with_defaulted * self.defaulted_loans[periods]
        if self.opening_loans is not None and self.opening_defaults is not None:
            loans -= self.opening_loans[periods] + with_defaulted * self.opening_defaults[periods]
        return loans

    @property
    def provision_level(self) -> Floats:
        """The input of a bank's own trigger: the specific allowance if known, else provisions per month."""
        if self.specific_allowance is not None:
            stock: Floats = self.specific_allowance.sum(axis=1)
            return stock
        return ratio(self.specific_provisions.sum(axis=1), self.months[:, None], np.nan)

    def within(self, start: date | None, end: date | None) -> Bools:
        """Which periods have flows, and end in the span."""
        ends = np.array([(start or date.min) <= day <= (end or date.max) for day in self.dates])
        chosen: Bools = self.has_flows & ends
        return chosen

    def between(self, first: int, last: int) -> "History":
        """These periods, and the date before them, which only sets the opening loans."""
        kept = slice(max(first - 1, 0), last + 1)
        part = replace(
            self._cut(lambda amounts: amounts[kept].copy()),
            dates=self.dates[kept],
            months=self.months[kept].copy(),
        )
        if first:
            part.months[0] = part.growth[0] = part.specific_provisions[0] = 0
        return part

    def of_bank(self, bank: int) -> "History":
        return replace(self._cut(lambda amounts: amounts[:, :, [bank]]), banks=(self.banks[bank],))

    def _cut(self, cut: Callable[[Floats], Floats]) -> "History":
        values = {field.name: getattr(self, field.name) for field in fields(self)}
        amounts: dict[str, Any] = {
            name: cut(value) for name, value in values.items() if getattr(value, "ndim", 0) == 3
        }
        return replace(self, **amounts)

    def months_before(self, months: float) -> Ints:
        """For each period, the last that ended at least this long before it; −1 where none did."""
        elapsed = np.cumsum(self.months)
        return np.searchsorted(elapsed, elapsed - months + _SLACK_MONTHS, side="right") - 1

    def held_for(self, condition: Bools, months: float) -> Bools:
        """Where a condition, by [period, bank], has been true for this many consecutive months."""
        run = np.zeros(condition.shape)
        for period, length in enumerate(self.months):
            run[period] = condition[period] * (length + (run[period - 1] if period else 0))
        return run >= months - _SLACK_MONTHS
