"""The trial balance: every account's debits and credits since the book began.

With a year end, revenues and expenses start again each year, and earlier ones are in retained earnings.
"""

import polars as pl

from ledger.store.book import Store
from reports.balances import sides
from reports.dates import close_before, date_notes, long_date, report_date, short_date, subtitle
from reports.declaration import AsOf, Report
from reports.table import Table
from reports.years import totals_at


def trial_balance(store: Store, *, as_of: AsOf = None) -> Table:
    as_of = report_date(store, as_of)
    prior = close_before(store, as_of)
    net = pl.col("debit") - pl.col("credit")
    now = (
        sides(totals_at(store, as_of))
        .group_by("account")
        .agg(pl.col("debit", "credit").sum(), balance=net.sum())
    )
    before = (
        sides(totals_at(store, prior or as_of).filter(prior is not None))
        .group_by("account")
        .agg(prior_balance=net.sum())
    )
    sums = now.join(before, on="account", how="full", coalesce=True).fill_null(0)
    amounts = ("debit", "credit", "balance", "prior_balance")
    frame = (
        store.accounts()
        .join(sums, on="account", maintain_order="left")
        .select(pl.col("key").alias("account"), "code", "name", *map(store.currency.column, amounts))
    )
    return Table(
        "Trial balance",
        frame,
        subtitle(store, f"at {long_date(as_of)}"),
        notes=date_notes(store, as_of),
        headings={"prior_balance": f"At {short_date(prior)}" if prior else "At opening"},
        totals=amounts,
    )


REPORT = Report("Trial balance", "Every account's debits, credits and balance.", trial_balance)
