"""Workouts from defaults and dated payments: the amount owed is rolled forward at the contract rate."""

from datetime import date

import numpy as np
import polars as pl

from ledger.core.columns import completed, covariates_in
from ledger.core.errors import Problems
from ledger.core.sheet import Sheet
from ledger.recovery.sampling import FIRST_BALANCE, Sampling, after_first
from ledger.recovery.workouts import LAST_MONTH, NEGLIGIBLE, Treatment, Workouts
from valuation.contracts.calendar import periods_between
from valuation.recovery.sources import ALL_LOANS

GROWTH = 1 + pl.col("rate") / 12


def months_since_default(rows: pl.DataFrame, day: pl.Expr) -> pl.Series:
    """With the fraction of a month. From one month's end to another's is a whole number."""
    default = pl.col("default_date")
    dates = rows.with_columns(day=day).select(
        default,
        "day",
        at_ends=(default == default.dt.month_end()) & (pl.col("day") == pl.col("day").dt.month_end()),
    )
    monthly = np.ones(rows.height, dtype=np.int64)
    months = periods_between(dates["default_date"].to_numpy(), dates["day"].to_numpy(), monthly)
    return pl.Series(np.where(dates["at_ends"].to_numpy(), np.floor(months), months))


def rolled_forward(defaults: pl.DataFrame, payments: pl.DataFrame, sampling: Sampling) -> Workouts:
    """`defaults` have `loan rate entry owed observed status end`: `owed` is after the month `entry`, and
    `status` holds from the month `end`. `payments` have `loan month cash line` and their exact `age`.
    """
    month, cash, owed = pl.col("month"), pl.col("cash"), pl.col("outstanding")
    # Compound each payment to its month's end, which keeps its present value.
    monthly = (
        payments.join(defaults.select("loan", "rate"), on="loan")
        .group_by("loan", "month")
        .agg((cash * GROWTH ** (month - pl.col("age"))).sum(), pl.col("line").max())
    )
    last = (
        pl.when(pl.col("status") == "cured").then(pl.min_horizontal("end", "observed")).otherwise("observed")
    )
    rows = (
        defaults.select(
            *("loan", "rate", "entry", "owed", "status", "end"),
            month=pl.int_ranges(pl.col("entry") + 1, pl.min_horizontal(last, LAST_MONTH) + 1),
        )
        .explode("month", empty_as_null=False)
        .join(monthly, on=["loan", "month"], how="left", maintain_order="left")
        .with_columns(cash.fill_null(0), status=pl.when(month >= pl.col("end")).then("status"))
    )
    growth = GROWTH ** (month - pl.col("entry"))
    rows = sampling.treat_costs(rows).with_columns(present_value=cash / growth)
    paid_before = pl.col("present_value").cum_sum().over("loan") - pl.col("present_value")
    rows = rows.with_columns(outstanding=(pl.col("owed") - paid_before) * growth)

    slack = NEGLIGIBLE * FIRST_BALANCE
    rows = rows.with_columns(settled=after_first((cash > 0) & (owed - cash <= slack)))
    rows = rows.with_columns(outstanding=pl.when("settled").then(0.0).otherwise(owed))
    in_full = (cash > 0) & ((owed - cash).abs() <= slack)
    return sampling.finish(rows.with_columns(cash=pl.when(in_full).then(owed).otherwise(cash)))


def workouts_from_payments(defaults: Sheet, payments: Sheet, as_of: date, treatment: Treatment) -> Workouts:
    """A payment belongs to the month of default in which it falls. The records end on `as_of`."""
    loans = completed(defaults.rows, {"status": pl.String(), "end_date": pl.Date()}).sort("loan_id", "line")
    loans = loans if "group" in loans else loans.with_columns(group=pl.lit(ALL_LOANS))
    loans = loans.with_row_index("loan")
    paid = completed(payments.rows, {"cost": pl.Float64()}).join(
        loans.select("loan", "loan_id", "default_date").unique("loan_id"), on="loan_id", how="left"
    )
    _check(loans, paid, defaults, payments, as_of)

    def month_of(age: pl.Expr) -> pl.Expr:
        return age.ceil().cast(pl.Int64).clip(lower_bound=1)

    paid = paid.with_columns(age=months_since_default(paid, pl.col("date")))
    paid = paid.with_columns(month=month_of(pl.col("age")), cash=pl.col("cash") - pl.col("cost").fill_null(0))
    loans = loans.join(paid.group_by("loan").agg(pl.col("date").max()), "loan", "left", maintain_order="left")
    loans = loans.with_columns(
        entry=0,
        owed="outstanding",
        observed=months_since_default(loans, pl.lit(as_of)).floor().cast(pl.Int64),
        end=month_of(pl.lit(months_since_default(loans, pl.coalesce("end_date", "date", "default_date")))),
    )
    kept = loans.select("loan", "loan_id", "group", "observed", *covariates_in(loans))
    sampling = Sampling(payments.source, kept, treatment)
    late = paid.join(kept, on="loan").filter(pl.col("month") > pl.col("observed"))
    sampling.note(late, f"payments after the last whole month of default before {as_of} are left out.")
    return rolled_forward(loans, paid, sampling)


def _check(loans: pl.DataFrame, paid: pl.DataFrame, defaults: Sheet, payments: Sheet, as_of: date) -> None:
    default, end, status = pl.col("default_date"), pl.col("end_date"), pl.col("status")
    faults = [
        (
            "loan_id",
            ~pl.col("loan_id").is_first_distinct(),
            pl.format("loan {} comes twice. Give a second default a loan_id of its own.", "loan_id"),
        ),
        ("default_date", default > as_of, pl.format(f"{{}} is after the records end, on {as_of}.", default)),
        ("outstanding", pl.col("outstanding") == 0, pl.lit("is 0, so there is nothing to recover.")),
        ("end_date", end < default, pl.format("{} is before the default, on {}.", end, default)),
        ("end_date", (status == "cured") & end.is_null(), pl.lit("is empty, and a cured loan needs it.")),
        (
            "status",
            end.is_not_null() & (status.fill_null("defaulted") == "defaulted"),
            pl.lit("must be cured, repaid or written_off for a loan with an end_date."),
        ),
    ]
    payment_faults = [
        ("loan_id", default.is_null(), pl.format("loan {} is not among the defaults.", "loan_id")),
        ("date", pl.col("date") < default, pl.format("{} is before the default, on {}.", "date", default)),
    ]
    problems = Problems()
    for rows, source, found in ((loans, defaults.source, faults), (paid, payments.source, payment_faults)):
        for column, fault, message in found:
            problems.add_rows(source.name, rows.filter(fault), source.header(column), message)
    problems.raise_if_any()
