"""Checks custom repayment schedules against the loans that they are for."""

from datetime import date

import polars as pl

from ledger.core.errors import Problems
from ledger.core.sheet import Source
from ledger.core.stage import Stage
from ledger.policy import Policy


def check_schedules(
    loans: pl.DataFrame, as_of: date, policy: Policy, source: Source, problems: Problems
) -> None:
    """The payments still ahead must repay the balance. Only a loan in arrears may owe more."""
    if policy.schedules is None:
        return
    ahead = pl.col("date") > as_of
    plans = policy.schedules.table.group_by("loan_id").agg(
        planned=pl.col("principal").filter(ahead).sum(), payments=ahead.sum(), first_date=pl.col("date").min()
    )
    loans, money, file = loans.join(plans, on="loan_id"), policy.money, policy.schedules.path
    ours = pl.col("our_share").fill_null(1) * pl.col("exchange_rate").fill_null(1)
    loans = loans.with_columns((pl.col("planned") * ours).round().cast(pl.Int64))
    excess = pl.col("balance") - pl.col("planned")
    behind = (pl.col("days_past_due") > 0).fill_null(False) | (pl.col("booked_stage") == Stage.DEFAULTED)
    unmatched = (excess.abs() > pl.col("payments") * ours.clip(lower_bound=1)) & ~(behind & (excess > 0))
    message = pl.format(
        "{} is owed, but the payments after {} in {} repay {}.",
        money.column("balance"),
        pl.lit(as_of),
        pl.lit(file),
        money.column("planned"),
    )
    problems.add_rows(source.name, loans.filter(unmatched), source.header("balance"), message)
    message = pl.format(
        "{} is not before the loan's first payment in {}, {}.", "start_date", pl.lit(file), "first_date"
    )
    early = loans.filter(pl.col("first_date") <= pl.col("start_date"))
    problems.add_rows(source.name, early, source.header("start_date"), message)
