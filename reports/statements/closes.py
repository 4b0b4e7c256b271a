"""What a close did, in a few figures."""

from collections.abc import Sequence

import polars as pl

from ledger.core.accounts import Account, Movement
from ledger.format.batch import Batch
from ledger.store.book import Store
from reports.balances import sides
from reports.dates import closes_up_to, subtitle
from reports.declaration import AsOf, Report
from reports.table import Table

_EVIDENCE = ("known", "stated", "inferred")


def close_summary(store: Store, closes: Sequence[Batch]) -> Table:
    income_accounts = (
        store.accounts().filter(pl.col("kind").is_in(["revenue", "expense"]))["account"].to_list()
    )
    credits = pl.col("credit") - pl.col("debit")
    of_principal = (pl.col("account") == Account.PRINCIPAL) & (pl.col("movement") == Movement.WRITE_OFF)
    flows = (
        sides(store.totals(closes))
        .group_by("number")
        .agg(
            written_off=credits.filter(of_principal).sum(),
            profit=credits.filter(pl.col("account").is_in(income_accounts)).sum(),
        )
    )
    held = (
        store.positions(closes)
        .group_by("number")
        .agg(pl.col("loans", "principal", "accrued_interest", "allowance").sum())
    )
    dates = pl.DataFrame(
        [(close.number, close.date) for close in closes], {"number": pl.Int64, "date": pl.Date}, orient="row"
    )
    cash = {
        f"cash_{level}": pl.Series([close.closed.figures.cash.get(level) for close in closes], dtype=pl.Int64)
        for level in _EVIDENCE
    }
    rows = (
        dates.join(held, on="number", how="left")
        .join(flows, on="number", how="left")
        .fill_null(0)
        .sort("number")
        .with_columns(**cash)
    )
    exposure, money = pl.col("principal") + pl.col("accrued_interest"), store.currency.column
    frame = rows.select(
        batch="number",
        date="date",
        loans="loans",
        balance=money("principal"),
        allowance=money("allowance"),
        coverage=pl.when(exposure > 0).then(pl.col("allowance") / exposure),
        written_off=money("written_off"),
        profit=money("profit"),
        **{name: money(name) for name in cash},
    )
    return summary_table(frame, "Closes", subtitle(store, "by close"))


def summary_table(frame: pl.DataFrame, title: str, subtitle: str = "") -> Table:
    return Table(
        title,
        frame,
        subtitle,
        headings={"profit": "Effect on profit"},
        percent=["coverage"],
        hidden=[f"cash_{level}" for level in _EVIDENCE],
    )


def closes(store: Store, *, as_of: AsOf = None) -> Table:
    return close_summary(store, closes_up_to(store, as_of))


REPORT = Report("Closes", "Loans, allowance and profit at every close.", closes)
