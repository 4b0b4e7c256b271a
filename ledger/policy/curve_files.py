"""Curves from the files that a policy names. The tables were checked when they were read."""

from datetime import date
from functools import lru_cache

import polars as pl

from ledger.core.errors import BadInput
from ledger.policy.curves import RateCurve
from ledger.policy.section import Attachment
from valuation.losses.curves import Curve, ZeroCurve
from valuation.losses.par_yields import bootstrap_par_yields
from valuation.losses.seasoning import AgeCurve
from valuation.losses.transitions import default_curves

MATRIX_YEARS = 50
# A month's end may follow a long weekend or a holiday, but older yields belong to another close.
STALEST_YIELDS_DAYS = 31


@lru_cache(maxsize=32)
def grade_curves(file: Attachment) -> dict[str, Curve]:
    table = file.table
    if file.kind == "transition_matrix":
        grades = table["grade"].to_list()
        return dict(zip(grades, default_curves(table.drop("grade").to_numpy(), MATRIX_YEARS), strict=True))
    return {
        str(grade): Curve.from_cumulative(points["years"].to_list(), points["cumulative"].to_list())
        for (grade,), points in table.group_by("grade")
    }


@lru_cache(maxsize=32)
def age_curves(file: Attachment) -> dict[tuple[str | None, str | None], AgeCurve]:
    """By the tape's column and its value. The curve for every other loan has None for both."""
    return {
        (column, key): AgeCurve(
            tuple(month / 12 for month in steps["months"][:-1]), tuple(steps["annual_pd"])
        )
        for (column, key), steps in file.table.group_by("column", "key", maintain_order=True)
    }


def zero_curve(risk_free: float | RateCurve, as_of: date) -> ZeroCurve:
    if not isinstance(risk_free, RateCurve):
        return ZeroCurve.flat(risk_free)
    if risk_free.par_yields is not None:
        return _bootstrapped(risk_free.par_yields, risk_free.on or as_of)
    if risk_free.zero_rates is not None:
        return ZeroCurve(
            tuple(risk_free.zero_rates.table["years"]), tuple(risk_free.zero_rates.table["rate"])
        )
    assert risk_free.rates is not None
    years = risk_free.years or range(1, len(risk_free.rates) + 1)
    return ZeroCurve(tuple(map(float, years)), tuple(risk_free.rates))


@lru_cache(maxsize=32)
def _bootstrapped(file: Attachment, on: date) -> ZeroCurve:
    latest = file.table.filter(pl.col("date") <= on).filter(pl.col("date") == pl.col("date").max())
    if not latest.height or (on - latest["date"][0]).days > STALEST_YIELDS_DAYS:
        raise BadInput(
            f"{file.path} has no yields for {on} or the {STALEST_YIELDS_DAYS} days before it. "
            "Add them, or choose one of its dates with `on` under [risk_free]."
        )
    try:
        return bootstrap_par_yields(latest["years"].to_list(), latest["rate"].to_list())
    except ValueError as error:
        raise BadInput(f"{file.path}, {latest['date'][0]}: {error}.") from None
