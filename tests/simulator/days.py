"""Months, and the day counts of the 2006 ISDA Definitions, section 4.16."""

from calendar import isleap, monthrange
from datetime import date


def add_months(day: date, months: int) -> date:
    year, month = divmod(day.year * 12 + day.month - 1 + months, 12)
    if day.day <= 28:
        return date(year, month + 1, day.day)
    return date(year, month + 1, min(day.day, monthrange(year, month + 1)[1]))


def month_end(day: date) -> date:
    return day.replace(day=monthrange(day.year, day.month)[1])


def _thirty_360(begins: date, ends: date, *, european: bool = False) -> float:
    first = min(begins.day, 30)
    last = min(ends.day, 30) if european or first == 30 else ends.day
    return (360 * (ends.year - begins.year) + 30 * (ends.month - begins.month) + last - first) / 360


def _actual_actual(begins: date, ends: date) -> float:
    def part_of_year(day: date) -> float:
        return (day - date(day.year, 1, 1)).days / (365 + isleap(day.year))

    return ends.year - begins.year + part_of_year(ends) - part_of_year(begins)


# The share of a year from one day to another.
DAY_COUNTS = {
    "30/360": _thirty_360,
    "30E/360": lambda begins, ends: _thirty_360(begins, ends, european=True),
    "ACT/360": lambda begins, ends: (ends - begins).days / 360,
    "ACT/365": lambda begins, ends: (ends - begins).days / 365,
    "ACT/ACT": _actual_actual,
}
