"""An input's value in two forms: words for people, and plain cells for programs."""

from itertools import groupby
from typing import NamedTuple

import numpy as np

from ledger.policy.curves import RateCurve
from ledger.policy.risk import ProvisionMatrix
from reports.explain.loan import percent
from valuation.losses.curves import Steps

_MOST_STEPS_SHOWN = 6


class Point(NamedTuple):
    value: str
    years: float | None = None  # up to which a step holds, or at which a curve has this rate
    days_past_due: int | None = None  # from which a band of a provision matrix holds


class Figure(NamedTuple):
    words: str
    points: tuple[Point, ...]


def plain(number: float) -> str:
    """Without an exponent, or the noise in a float's last digits."""
    return np.format_float_positional(number, precision=15, fractional=False, trim="-")


def single(words: str, value: str | None = None) -> Figure:
    return Figure(words, (Point(words if value is None else value),))


def of_rate(rate: float) -> Figure:
    return single(percent(rate), plain(rate))


def of_steps(steps: Steps) -> Figure:
    """As "2% to year 1, 3% to year 2, then 4%"."""
    pairs = zip(steps.values[:, 0].tolist(), (*steps.ends, np.inf), strict=True)
    runs = [(value, max(end for _, end in run)) for value, run in groupby(pairs, lambda pair: pair[0])]
    *earlier, (last, _) = runs
    shown = [f"{percent(value)} to year {end:.4g}" for value, end in earlier[:_MOST_STEPS_SHOWN]]
    if len(earlier) > len(shown):
        shown.append(f"{len(earlier) - len(shown)} more steps")
    return Figure(
        ", ".join([*shown, f"then {percent(last)}"]) if shown else percent(last),
        (*(Point(plain(value), float(end)) for value, end in earlier), Point(plain(last))),
    )


def of_matrix(matrix: ProvisionMatrix) -> Figure:
    bands = list(zip(matrix.rates, matrix.days_past_due, strict=True))
    return Figure(
        ", ".join(f"{percent(rate)} from {days} days" for rate, days in bands),
        tuple(Point(plain(rate), days_past_due=days) for rate, days in bands),
    )


def of_curve(risk_free: float | RateCurve) -> Figure:
    if not isinstance(risk_free, RateCurve):
        return of_rate(risk_free)
    if file := risk_free.zero_rates or risk_free.par_yields:
        return single(f"the curve in {file.path}", file.path)
    rates = risk_free.rates or []
    points = list(zip(rates, risk_free.years or range(1, len(rates) + 1), strict=True))
    return Figure(
        ", ".join(f"{percent(rate)} at year {years:g}" for rate, years in points),
        tuple(Point(plain(rate), float(years)) for rate, years in points),
    )
