"""Month arithmetic on whole columns of dates.

NumPy's own conversion between days and months is slow, so both directions are look-up tables.
"""

from datetime import date

import numpy as np

from valuation.arrays import Bools, Dates, Floats, Ints

EARLIEST = date(1900, 1, 1)
LATEST = date(2199, 12, 31)

# The tables reach well past both limits, since a payment grid runs beyond the dates that define it.
_MONTH_STARTS: Ints = (
    np.arange("1890-01", "2320-01", dtype="datetime64[M]").astype("datetime64[D]").view(np.int64)
)
_MONTH_LENGTHS: Ints = np.diff(_MONTH_STARTS)
_MONTH_OF_DAY: Ints = np.repeat(np.arange(len(_MONTH_LENGTHS)), _MONTH_LENGTHS)
TABLED_DAYS = tuple(_MONTH_STARTS[[0, -1]].view("datetime64[D]"))  # the first, and the one after the last


def _month(days: Ints) -> Ints:
    return _MONTH_OF_DAY.take(days - int(_MONTH_STARTS[0]))


def _day_in(month: Ints, days_after_first: Ints) -> Ints:
    return _MONTH_STARTS.take(month) + np.minimum(days_after_first, _MONTH_LENGTHS.take(month) - 1)


def day_of_month(dates: Dates) -> Ints:
    days = dates.view(np.int64)
    return days - _MONTH_STARTS.take(_month(days)) + 1


def is_month_end(dates: Dates) -> Bools:
    last: Bools = day_of_month(dates + np.timedelta64(1, "D")) == 1
    return last


def add_months(dates: Dates, months: Ints, day: Ints | None = None) -> Dates:
    """Keep the day of the month, or move to `day`, cut to the month's length: 31 January, 28 February."""
    days = dates.view(np.int64)
    month = _month(days)
    after_first = days - _MONTH_STARTS.take(month) if day is None else day - 1
    return _day_in(month + months, after_first).view("datetime64[D]")


def periods_between(anchor: Dates, dates: Dates, period_months: Ints, day: Ints | None = None) -> Floats:
    """Whole periods from `anchor` to each date, plus the share of the next one's days that has run.

    The result is negative before the anchor, and an exact integer on a payment date.
    """
    anchor_days, days = anchor.view(np.int64), dates.view(np.int64)
    first_month = _month(anchor_days)
    after_first = anchor_days - _MONTH_STARTS.take(first_month) if day is None else day - 1
    whole: Ints = (_month(days) - first_month) // period_months
    whole -= _day_in(first_month + whole * period_months, after_first) > days
    month = first_month + whole * period_months
    period_start = _day_in(month, after_first)
    period_end = _day_in(month + period_months, after_first)
    share: Floats = (days - period_start) / (period_end - period_start)
    return share + whole
