"""The phase of the economy at a date: by Peru's rule on GDP, or as the supervisor declares."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from valuation.arrays import Dates, Floats, Ints
from valuation.fund.rule import Phase

LEVEL_MONTHS = 30
_CHANGE_MONTHS = 12


@dataclass(frozen=True)
class GdpRule:
    level: float = 0.05
    acceleration: float = 0.02
    deceleration: float = 0.04
    publication_lag_months: int = 2


@dataclass(frozen=True)
class GdpReadings:
    """One reading for each GDP figure that has 30 months of growth data."""

    known_on: Dates
    average: Floats  # of growth on a year before, over 30 months
    change: Floats  # in the 12-month average, on a year before
    phase: Ints
    next_due: np.datetime64  # when the figure after the last is published

    def latest(self, dates: Sequence[date]) -> Ints:
        """The last reading known at each date; −1 where none was."""
        return np.searchsorted(self.known_on, np.array(dates, dtype="datetime64[D]"), side="right") - 1


def growth_on_a_year(levels: Floats, step_months: int) -> Floats:
    """The first year, which has nothing to compare with, is left out."""
    year = 12 // step_months
    return levels[year:] / levels[:-year] - 1


def read_gdp_rule(last_months: Dates, growth: Floats, step_months: int, rule: GdpRule) -> GdpReadings:
    """`last_months` has the last month of each figure's period. There must be 30 months of figures."""
    span, year = LEVEL_MONTHS // step_months, _CHANGE_MONTHS // step_months
    windows = sliding_window_view(growth, span)
    # Rounded, so that floating-point error cannot push growth over a threshold that it equals.
    average = windows.mean(axis=1).round(12)
    change = (windows[:, -year:].mean(axis=1) - windows[:, -2 * year : -year].mean(axis=1)).round(12)
    # Only a fall through the level switches the rule off. Growth that stays below it does not.
    fell_below = (average < rule.level) & np.r_[False, average[:-1] >= rule.level]
    off = fell_below | (change <= -rule.deceleration)
    on = (average > rule.level) | (change >= rule.acceleration)
    signal = np.select([off, on], [Phase.DOWNTURN, Phase.UPSWING], Phase.NEUTRAL)
    last_signalled = np.maximum.accumulate(np.where(off | on, np.arange(len(signal)), 0))

    months = np.append(last_months[span - 1 :], last_months[-1] + np.timedelta64(step_months, "M"))
    month_after = months + np.timedelta64(rule.publication_lag_months + 1, "M")
    published = month_after.astype("datetime64[D]") - np.timedelta64(1, "D")
    return GdpReadings(published[:-1], average, change, signal[last_signalled], published[-1])


def declared_phases(dates: Sequence[date], downturns: Sequence[tuple[date, date | None]]) -> Ints:
    declared = [any(start <= day <= (end or date.max) for start, end in downturns) for day in dates]
    return np.where(declared, Phase.DOWNTURN, Phase.UPSWING)
