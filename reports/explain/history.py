"""A loan's balances, movements and entries in every close that is not reversed."""

import polars as pl

from ledger.core.accounts import Balance
from ledger.format.batch import Batch
from ledger.format.transactions import KIND_NAMES
from ledger.store.book import numbers_and_dates
from ledger.store.documents import fetch_table, stored_transactions
from ledger.store.entries import EntryFilter, entries_of_one_loan
from reports.balances import sides
from reports.explain.loan import LoanAtClose
from reports.statements.movements import MOVEMENT_KEY
from reports.table import Table

_ALWAYS_SHOWN = (Balance.PRINCIPAL, Balance.ACCRUED_INTEREST, Balance.VALUE_ADJUSTMENT, Balance.ALLOWANCE)


def history_tables(loan: LoanAtClose) -> dict[str, Table]:
    closes = [close for close in loan.store.closes if close.date <= loan.close.date]
    entries = _entries_in(loan, closes)
    entries = entries.with_columns(MOVEMENT_KEY)
    touched = {*entries["debit"], *entries["credit"]}
    balances = [balance for balance in Balance if balance in _ALWAYS_SHOWN or balance.account in touched]
    tables = {
        "closes": _closes(loan, closes, balances),
        "movements": _movements(loan, entries, balances),
        "entries": _entries(loan, entries),
    }
    further = {"transactions": _transactions(loan, closes), "warnings": _warnings(loan)}
    return tables | {name: table for name, table in further.items() if table and table.frame.height}


def _transactions(loan: LoanAtClose, closes: list[Batch]) -> Table | None:
    parts = [
        stored_transactions(loan.store.connection, stored, loan.cells["loan"]).select(
            batch=pl.lit(close.number, pl.Int64),
            date="date",
            kind=pl.col("kind").replace_strict(dict(enumerate(KIND_NAMES)), return_dtype=pl.String),
            amount=loan.store.currency.column("amount"),
            file=pl.lit(stored.name),
            line="line",
        )
        for close in closes
        if (stored := close.closed.transactions)
    ]
    as_given = loan.cells["currency"] or loan.cells["our_share"]
    notes = ("They are as the file gives them: for the whole loan, in its own currency.",) if as_given else ()
    return Table("Transactions", pl.concat(parts), notes=notes) if parts else None


def _warnings(loan: LoanAtClose) -> Table | None:
    if not (stored := loan.close.closed.exceptions):
        return None
    rows = fetch_table(loan.store.connection, stored).filter(loan_id=loan.cells["loan_id"])
    frame = rows.select("code", loan.store.currency.column("amount"), "message")
    return Table("Warnings of this close", frame, headings={"amount": "At stake"})


def _entries_in(loan: LoanAtClose, closes: list[Batch]) -> pl.DataFrame:
    dated = entries_of_one_loan(loan.store.connection, closes, EntryFilter(loan=loan.cells["loan"]))
    return dated.with_columns(batch="number").sort("batch", "sequence")


def _closes(loan: LoanAtClose, closes: list[Batch], balances: list[Balance]) -> Table:
    columns = ["booked_stage", "stage_reason", *(balance.value for balance in balances)]
    found = [(close, loan.store.loan(close, loan.cells["loan"], columns)) for close in closes]
    known = [(close, row) for close, row in found if row.height]
    rows = numbers_and_dates([close for close, _ in known]).hstack(pl.concat(row for _, row in known))
    amounts = {balance.name.lower(): loan.store.currency.column(balance.value) for balance in balances}
    return Table(
        "Balances at each close",
        rows.select(batch="number", date="date", stage="booked_stage", **amounts, reason="stage_reason"),
        headings={"reason": "Reason for the stage"},
    )


def _movements(loan: LoanAtClose, entries: pl.DataFrame, balances: list[Balance]) -> Table:
    net = pl.col("debit") - pl.col("credit")
    changes = {
        balance.name.lower(): net.filter(pl.col("account") == int(balance.account)).sum() * balance.sign
        for balance in balances
    }
    rows = (
        sides(entries)
        .sort("batch", "sequence")
        .group_by("batch", "date", "movement", maintain_order=True)
        .agg(**changes)
        .filter(pl.any_horizontal(pl.col(list(changes)) != 0))
    )
    return Table(
        "Movements", rows.with_columns(map(loan.store.currency.column, changes)), totals=list(changes)
    )


def _entries(loan: LoanAtClose, entries: pl.DataFrame) -> Table:
    store = loan.store
    keys = dict(store.accounts().select("account", "key").iter_rows())
    frame = entries.select(
        "batch",
        "date",
        pl.col("sequence").alias("entry"),
        "movement",
        "stage",
        pl.col("debit", "credit").replace_strict(keys, return_dtype=pl.String),
        store.currency.column("amount"),
    )
    reversed_closes = len(store.live_batches) < len(store.batches)
    note = "Reversed closes are left out. `lossbook journal --loan ID` lists their entries too."
    return Table("Entries", frame, notes=(note,) if reversed_closes else ())
