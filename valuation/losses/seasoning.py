"""Curves by loan age, as a seasoned loan sees them from the valuation date."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from valuation.arrays import Floats, Ints
from valuation.losses.curves import Curve, Steps


@dataclass(frozen=True)
class AgeCurve(Curve):
    """Its time runs from the loan's start date."""


def _grid(years: float) -> tuple[float, ...]:
    """Months for a year, quarters up to five years, and then years. Finer steps would only cost memory."""
    months = [*range(1, 13), *range(15, 61, 3), *range(72, 1213, 12)]
    return tuple(month / 12 for month in months[: int(np.searchsorted(months, years * 12 - 1e-9)) + 1])


@lru_cache(maxsize=256)
def _by_age(curve: AgeCurve, ends: tuple[float, ...], compounds: bool) -> Floats:
    """Indexed [step, age in months]. A step has the curve's mean over it, so that totals stay exact."""
    values = np.array(curve.values)
    force = -np.log1p(-np.minimum(values, 1 - 1e-15)) if compounds else values
    knots = np.array([0.0, *curve.ends, 1000.0])
    total = np.concatenate([[0.0], np.cumsum(force * np.diff(knots))])
    times = np.array([0.0, *ends])[:, None] + np.arange(np.ceil(curve.ends[-1] * 12) + 1) / 12
    mean = np.diff(np.interp(times, knots, total), axis=0) / np.diff(times, axis=0)
    return np.vstack([-np.expm1(-mean) if compounds else mean, np.full(times.shape[1], values[-1])])


def seasoned(curves: Sequence[Curve], choice: Ints, age: Ints, compounds: bool) -> Steps:
    """As `Steps.of`, with each loan `age` whole months along its curve if that is an `AgeCurve`.

    `compounds` says that the values are annual probabilities.
    """
    aged = [isinstance(curve, AgeCurve) and bool(curve.ends) for curve in curves]
    if not any(aged):
        return Steps.of(curves, choice)
    longest = max(curve.ends[-1] for curve, by_age in zip(curves, aged, strict=True) if by_age)
    fixed = {end for curve, by_age in zip(curves, aged, strict=True) if not by_age for end in curve.ends}
    ends = tuple(sorted({*_grid(longest), *fixed}))
    tables = [
        _by_age(curve, ends, compounds) if by_age else curve.on(ends)[:, None]
        for curve, by_age in zip(curves, aged, strict=True)
    ]
    widths = np.array([table.shape[1] for table in tables])
    column = (np.cumsum(widths) - widths)[choice] + np.clip(age, 0, widths[choice] - 1)
    return Steps(ends, np.hstack(tables).take(column, axis=1))


def first_year_scaled(pd: Curve, scale: float) -> Curve:
    """Scales the chance of default by each date. As a rate a year, a late loan's is too near 1 to scale."""
    if scale == 1:
        return pd
    years = [*(end for end in pd.ends if end < 1), 1.0]
    survival = Steps.of([pd], np.zeros(1, np.int64)).survival(np.array(years)[:, None])[:, 0]
    return Curve.from_cumulative(years, np.minimum((1 - survival) * scale, 1).tolist())


def in_arrears(pd: Steps, floors: Sequence[Curve], band: Ints, scale: Floats) -> Steps:
    """In the first year, a loan's default intensity is scaled, and its PD is at least its band's."""
    floor = Steps.of(floors, band)
    pd = pd.split_at([1.0, *(end for end in floor.ends if end < 1)])
    first_year = pd.ends.index(1.0) + 1
    least = floor.values[np.searchsorted(floor.ends, pd.ends[:first_year])]
    own = pd.values[:first_year]
    pd.values[:first_year] = np.maximum(np.where(scale == 1, own, 1 - (1 - own) ** scale), least)
    return pd
