"""What a close did, in a few figures."""

from collections.abc import Sequence

import polars as pl

from ledger.core.accounts import Account, Movement
from ledger.format.batch import Batch
from ledger.journal.closing_journals import income_accounts, trading_totals
from ledger.store.book import Store, numbers_and_dates
from reports.balances import sides
from reports.dates import closes_up_to, subtitle
from reports.declaration import AsOf, Report
from reports.table import STYLE, Table

_EVIDENCE = ("known", "stated", "inferred")


def close_summary(store: Store, closes: Sequence[Batch]) -> Table:
    """`allowance`, `coverage` and `profit` are the close's own. Their totals add overlays and journals."""
    credits, account = pl.col("credit") - pl.col("debit"), pl.col("account")
    lost, earned = pl.col("movement") == Movement.WRITE_OFF, account.is_in(income_accounts(store))
    periods = numbers_and_dates(store.closes).select("date", period="number")
    lines = sides(trading_totals(store)).sort("date").join_asof(periods, on="date", strategy="forward")
    flows = (
        periods.join(lines, on="period", how="left")
        .group_by("period")
        .agg(
            written_off=credits.filter(lost & (account == Account.PRINCIPAL)).sum(),
            interest_written_off=credits.filter(lost & (account == Account.ACCRUED_INTEREST)).sum(),
            profit=credits.filter(earned & (pl.col("number") == pl.col("period"))).sum(),
            total_profit=credits.filter(earned).sum(),
            overlay=credits.filter(account == Account.OVERLAY).sum(),
        )
        .sort("period")
        .with_columns(pl.col("overlay").cum_sum())
        .rename({"period": "number"})
    )
    held = (
        store.positions(closes)
        .group_by("number")
        .agg(pl.col("loans", "principal", "accrued_interest", "allowance").sum())
    )
    dates = numbers_and_dates(closes)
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
    provided = pl.col("allowance") + pl.col("overlay")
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
        overlay=money("overlay"),
        total_allowance=money(provided),
        total_coverage=pl.when(exposure > 0).then(provided / exposure),
        interest_written_off=money("interest_written_off"),
        total_profit=money("total_profit"),
    )
    return summary_table(frame, "Closes", subtitle(store, "by close"))


def summary_table(frame: pl.DataFrame, title: str, subtitle: str = "") -> Table:
    """People see one allowance, one coverage and one profit: those of the statements."""
    overlays = ["allowance", "overlay"] if (frame["overlay"] != 0).any() else []
    interest = ["interest_written_off"] if (frame["interest_written_off"] != 0).any() else []
    shown = (
        "batch",
        "date",
        "loans",
        "balance",
        *overlays,
        "total_allowance",
        "total_coverage",
        "written_off",
    )
    return Table(
        title,
        frame,
        subtitle,
        headings={
            "total_allowance": "Total allowance" if overlays else "Allowance",
            "allowance": "Allowance on loans",
            "total_coverage": "Coverage",
            "written_off": "Principal written off" if interest else "Written off",
            "total_profit": "Effect on profit",
        },
        percent=["coverage", "total_coverage"],
        layout=frame.select(*shown, *interest, "total_profit", pl.lit("line").alias(STYLE)),
    )


def closes(store: Store, *, as_of: AsOf = None) -> Table:
    return close_summary(store, closes_up_to(store, as_of))


REPORT = Report("Closes", "Loans, allowance and profit at every close.", closes)
