"""Each loan's payment dates. A date's *position* counts periods along them, so payment k is at position k."""

from dataclasses import dataclass

import numpy as np

from valuation.arrays import Columns, Dates, Floats, Ints
from valuation.contracts.calendar import add_months, day_of_month, is_month_end, periods_between
from valuation.contracts.day_counts import DAYS_A_YEAR


@dataclass(frozen=True)
class Grid(Columns):
    """`anchor` plus whole periods."""

    anchor: Dates
    anchor_position: Ints
    period_years: Floats
    period_months: Ints
    day: Ints  # of the month; 31 for its last
    period_days: Ints | None = None  # above 0 where a period is so many days, and not months

    @classmethod
    def of(
        cls, start: Dates, first_payment: Dates, maturity: Dates, years: Floats, days: Ints | None = None
    ) -> "Grid":
        """`first_payment` is NaT where payments simply follow the start date, and `maturity` may be too.

        The month-end rule: a short month may have cut the anchor's day, which the other dates then show.
        """
        given = ~np.isnat(first_payment)
        anchor = np.where(given, first_payment, start) if given.any() else start
        day = day_of_month(anchor)
        if len(cut := np.flatnonzero((day >= 28) & (day < 31))):
            others = (start[cut], np.where(np.isnat(maturity[cut]), start[cut], maturity[cut]))
            uncut = np.maximum(day[cut], np.maximum(*map(day_of_month, others)))
            day[cut] = np.where(is_month_end(anchor[cut]), uncut, day[cut])
        months = np.clip((years * 12 + 0.5).astype(np.int64), 1, 12)
        return cls(anchor, given.astype(np.int64), years, months, day, days)

    @property
    def average_days(self) -> Floats:
        by_months = self.period_years * DAYS_A_YEAR
        return (
            by_months if self.period_days is None else np.where(self.period_days, self.period_days, by_months)
        )

    def position(self, dates: Dates) -> Floats:
        periods = periods_between(self.anchor, dates, self.period_months, self.day)
        if self.period_days is not None:
            days = (dates - self.anchor).view(np.int64)
            periods = np.where(self.period_days, days / np.maximum(self.period_days, 1), periods)
        return self.anchor_position + periods

    def payment_date(self, number: Ints) -> Dates:
        periods = number - self.anchor_position
        if self.period_days is None:
            return add_months(self.anchor, periods * self.period_months, self.day)
        by_months = add_months(self.anchor, periods * self.period_months * (self.period_days == 0), self.day)
        by_days = self.anchor + (periods * self.period_days).view("timedelta64[D]")
        return np.where(self.period_days, by_days, by_months)

    def date_at(self, position: Floats) -> Dates:
        position = np.round(position, 9)
        whole = np.floor(position).astype(np.int64)
        start, end = (self.payment_date(number).view(np.int64) for number in (whole, whole + 1))
        days: Ints = start + np.rint((position - whole) * (end - start)).astype(np.int64)
        return days.view("datetime64[D]")
