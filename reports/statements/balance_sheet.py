"""The balance sheet, beside that of the close before."""

import polars as pl

from ledger.store.book import Store
from reports.balances import account_balances
from reports.dates import close_before, date_notes, long_date, report_date, short_date, subtitle
from reports.declaration import AsOf, Report
from reports.statements.layout import Statement
from reports.table import Table

_SECTIONS = {"asset": "assets", "liability": "liabilities", "equity": "equity"}


def balance_sheet(store: Store, *, as_of: AsOf = None) -> Table:
    """Assets are positive when debit; liabilities and equity when credit."""
    as_of = report_date(store, as_of)
    prior = close_before(store, as_of)
    balances = account_balances(store, amount=(None, as_of), prior=(None, prior))
    amounts = ["amount", "prior"] if prior else ["amount"]

    in_income = pl.col("kind").is_in(["revenue", "expense"])
    profit = balances.filter(in_income).select(
        pl.col(amounts).sum(), kind=pl.lit("equity"), name=pl.lit("Accumulated profit or loss")
    )
    lines = pl.concat([balances.filter(~in_income), profit], how="diagonal").select(
        section=pl.col("kind").replace_strict(_SECTIONS),
        line="name",
        **{
            name: pl.when(pl.col("kind") == "asset").then(name).otherwise(-pl.col(name))
            for name in ("amount", "prior")
        },
        _account="key",
    )
    lines = lines.filter(pl.any_horizontal(pl.col(amounts) != 0))

    frame = lines.select(
        "section", "line", *map(store.currency.column, ("amount", "prior")), account="_account"
    )
    return Table(
        "Balance sheet",
        frame,
        subtitle(store, f"at {long_date(as_of)}"),
        notes=date_notes(store, as_of),
        headings={"line": " ", "amount": short_date(as_of), "prior": short_date(prior) if prior else ""},
        layout=_statement(lines, amounts).layout(store.currency),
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
