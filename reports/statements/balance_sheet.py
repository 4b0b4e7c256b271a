"""The balance sheet, beside those of the close before and of the last year end."""

from datetime import timedelta

import polars as pl

from ledger.store.book import Store
from reports.balances import account_balances
from reports.dates import close_before, date_notes, long_date, report_date, short_date, subtitle
from reports.declaration import AsOf, Report
from reports.statements.layout import Statement
from reports.table import Table
from reports.years import totals_at, year_end_month, year_start

_SECTIONS = {"asset": "assets", "liability": "liabilities", "equity": "equity"}


def balance_sheet(store: Store, annual: bool = False, *, as_of: AsOf = None) -> Table:
    """Assets are positive when debit; liabilities and equity when credit.

    An `annual` one is shown beside that of the last year end alone.
    """
    as_of = report_date(store, as_of)
    prior = close_before(store, as_of)
    month = year_end_month(store)
    last_year = year_start(as_of, month) - timedelta(days=1)
    days = {"amount": as_of, "prior": prior, "prior_year": last_year if store.close_at(last_year) else None}
    balances = store.accounts().with_columns(
        account_balances(store, totals_at(store, day or as_of), **{name: (None, day)})[name]
        for name, day in days.items()
    )
    amounts = [name for name, day in days.items() if day]
    shown = [name for name in amounts if name != "prior_year" or (month and last_year != prior)]
    shown = [name for name in amounts if name != "prior"] if annual else shown

    in_income = pl.col("kind").is_in(["revenue", "expense"])
    profit = balances.filter(in_income).select(
        pl.col(amounts).sum(),
        kind=pl.lit("equity"),
        name=pl.lit("Profit or loss for the year" if month else "Accumulated profit or loss"),
    )
    lines = pl.concat([balances.filter(~in_income), profit], how="diagonal").select(
        section=pl.col("kind").replace_strict(_SECTIONS),
        line="name",
        **{name: pl.when(pl.col("kind") == "asset").then(name).otherwise(-pl.col(name)) for name in days},
        _account="key",
    )
    lines = lines.filter(pl.any_horizontal(pl.col(amounts) != 0))

    money = store.currency.column
    frame = lines.select(
        "section",
        "line",
        money("amount"),
        money("prior"),
        pl.col("_account").alias("account"),
        money("prior_year"),
    )
    return Table(
        "Balance sheet",
        frame,
        subtitle(store, f"at {long_date(as_of)}"),
        notes=date_notes(store, as_of),
        headings={"line": " ", **{name: short_date(day) for name, day in days.items() if day}},
        layout=_statement(lines.filter(pl.any_horizontal(pl.col(shown) != 0)), shown).layout(store.currency),
    )


def is_receivable(account: str) -> pl.Expr:
    """Whether a line is in Loans and Receivables, as is an asset that a policy adds under `loans.`."""
    return (pl.col("section") == "assets") & pl.col(account).str.starts_with("loans.")


def _statement(lines: pl.DataFrame, amounts: list[str]) -> Statement:
    statement = Statement(amounts)
    assets = lines.filter(section="assets")
    of_loans = is_receivable("_account")
    statement.heading("Assets")
    statement.lines(assets.filter(of_loans))
    statement.total("Loans and Receivables", assets.filter(of_loans))
    statement.lines(assets.filter(~of_loans))
    statement.total("Total assets", assets, "total")
    for section in ("liabilities", "equity"):
        statement.heading(section.capitalize())
        statement.lines(lines.filter(section=section))
        statement.total(f"Total {section}", lines.filter(section=section))
    statement.total("Total liabilities and equity", lines.filter(pl.col("section") != "assets"), "total")
    return statement


REPORT = Report("Balance sheet", "Assets, liabilities and equity, beside the close before.", balance_sheet)
