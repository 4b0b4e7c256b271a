"""Day counts: the share of a year that a contract counts between two dates (2006 ISDA Definitions, 4.16).

Each gives every date a whole number, so that a share is one subtraction and one division.
"""

from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np

from valuation.arrays import Dates, Floats, Ints
from valuation.contracts.calendar import TABLED_DAYS, day_of_month

DAYS_A_YEAR = 365.25
DAYS_A_MONTH = DAYS_A_YEAR / 12


def _actual(dates: Dates) -> Ints:
    return dates.view(np.int64)


def _thirty(dates: Dates) -> Ints:
    return 30 * dates.astype("datetime64[M]").view(np.int64) + np.minimum(day_of_month(dates), 30)


def _by_calendar_year(dates: Dates) -> Ints:
    year = dates.astype("datetime64[Y]")
    first, following = (
        (year + np.timedelta64(n, "Y")).astype("datetime64[D]").view(np.int64) for n in (0, 1)
    )
    into_year: Ints = (_actual(dates) - first) * (365 * 366 // (following - first))
    return year.view(np.int64) * 365 * 366 + into_year


class DayCount(NamedTuple):
    number: Callable[[Dates], Ints]
    a_year: int  # how far the numbers advance in what counts as a year
    days_a_year: float  # the calendar days in such a year, on average
    counts_the_31st: bool = False  # as the last day of a period that began before a 30th


DAY_COUNTS = {
    "30/360": DayCount(_thirty, 360, DAYS_A_YEAR, counts_the_31st=True),  # Bond Basis, (f)
    "30E/360": DayCount(_thirty, 360, DAYS_A_YEAR),  # Eurobond Basis, (g)
    "ACT/360": DayCount(_actual, 360, 360),  # (e)
    "ACT/365": DayCount(_actual, 365, 365),  # Actual/365 (Fixed), (d)
    "ACT/ACT": DayCount(_by_calendar_year, 365 * 366, DAYS_A_YEAR),  # Actual/Actual (ISDA), (b)
}
# A loan's day count is its place in `DAY_COUNTS`, or this: every period is an equal share of a year.
EQUAL_PERIODS = -1

DAYS_IN_ITS_YEAR = np.array([one.days_a_year for one in DAY_COUNTS.values()])
COUNTS_THE_31ST = np.array([one.counts_the_31st for one in DAY_COUNTS.values()])
_A_YEAR = np.array([one.a_year for one in DAY_COUNTS.values()])


@cache
def _numbers() -> Ints:
    dates = np.arange(*TABLED_DAYS)
    return np.array([one.number(dates) for one in DAY_COUNTS.values()])


def year_fractions(dates: Dates, day_count: Ints) -> Floats:
    """From each row of dates to the next. `day_count` has one for each column."""
    table, day_count = _numbers(), np.maximum(day_count, 0)
    first_cell = day_count * table.shape[1] - int(TABLED_DAYS[0].astype(np.int64))
    counted = np.diff(table.take(dates.view(np.int64) + first_cell), axis=0)
    if (bond_basis := COUNTS_THE_31ST[day_count]).any():
        day = day_of_month(dates)
        counted += (day[1:] == 31) & (day[:-1] < 30) & bond_basis
    fractions: Floats = counted / _A_YEAR[day_count]
    return fractions
