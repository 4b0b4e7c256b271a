"""Workouts from a history with a row for each loan and month."""

import polars as pl

from ledger.core.columns import completed, covariates_in
from ledger.core.sheet import Sheet
from ledger.recovery.sampling import FIRST_BALANCE, FIRST_OF_LOAN, Sampling
from ledger.recovery.workouts import NEGLIGIBLE, Treatment, Workouts
from valuation.recovery.sources import ALL_LOANS

_OPTIONAL: dict[str, pl.DataType] = {"cost": pl.Float64(), "status": pl.String(), "observed": pl.Int64()}


def workouts_from_history(sheet: Sheet, treatment: Treatment) -> Workouts:
    # In the order of their ids, so that a bootstrap draws the same loans whatever the order of the rows.
    ids = pl.Enum(sheet.rows["loan_id"].unique().sort())
    rows = sheet.rows.with_columns(loan=pl.col("loan_id").cast(ids).to_physical().cast(pl.Int64))
    place = rows["loan"] * (1 << 16) + rows["month"]
    rows = rows if place.is_sorted() else rows[place.arg_sort()]

    fixed = [name for name in ("group", "observed", *covariates_in(rows)) if name in rows]
    loans = completed(rows.select("loan", "loan_id", *fixed).filter(FIRST_OF_LOAN), _OPTIONAL)
    loans = loans if "group" in loans else loans.with_columns(group=pl.lit(ALL_LOANS))
    sampling = Sampling(sheet.source, loans.drop("cost", "status"), treatment)
    for column in fixed:
        cell = pl.col(column)
        changed = rows.filter(~FIRST_OF_LOAN & cell.ne_missing(cell.shift()))
        sampling.refuse(changed, column, "changes in month {}. This column is as at the default.", "month")

    rows = completed(rows, _OPTIONAL).select(
        "line", "loan", "month", "outstanding", "status", cash=pl.col("cash") - pl.col("cost").fill_null(0)
    )
    _check_months(rows, sampling)
    at_default = pl.col("month") == 0
    sampling.note(
        rows.filter(at_default & (pl.col("cash") != 0)), "cash in month 0 comes before every curve."
    )
    return sampling.finish(sampling.treat_costs(rows.filter(~at_default)))


def _check_months(rows: pl.DataFrame, sampling: Sampling) -> None:
    month, owed = pl.col("month"), pl.col("outstanding")
    rows = rows.with_columns(before=pl.when(~FIRST_OF_LOAN).then(month.shift()))
    sampling.refuse(rows.filter(month == pl.col("before")), "month", "has month {} twice.", "month")
    sampling.refuse(
        rows.filter(month > pl.col("before") + 1),
        "month",
        "has a gap between months {} and {}. A month with no payment needs a row with a cash of 0.",
        "before",
        "month",
    )
    shortfall = (owed - pl.col("cash")).shift() - owed
    sampling.note(
        rows.filter(~FIRST_OF_LOAN & (owed > 0) & (shortfall > NEGLIGIBLE * FIRST_BALANCE)),
        "the amount owed falls by more than the net cash. If write-offs were taken off it, or costs not "
        "added to it, recoveries are overstated.",
    )
