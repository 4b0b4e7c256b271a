"""Checks a file of transactions, and gives each tape those of its period."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import date

import polars as pl

from ledger.core.errors import Problems
from ledger.core.fields import DATE, SIGNED_AMOUNT, TEXT, Field, Holds
from ledger.core.money import LARGEST_TOTAL
from ledger.core.sheet import Sheet
from ledger.format.digest import table_digest
from ledger.format.transactions import KIND_NAMES, STORED_SCHEMA
from ledger.tape import Tape

TRANSACTION_LAYOUT = {
    "loan_id": replace(TEXT, required=True),
    "date": replace(DATE, required=True),
    "kind": Field(Holds.TEXT, required=True, choices=KIND_NAMES),
    "amount": replace(SIGNED_AMOUNT, required=True),
}


def with_transactions(
    tapes: Sequence[Tape], sheet: Sheet, closed: Sequence[date], cut_short: bool, problems: Problems
) -> list[Tape]:
    """`closed` are the dates of the book's closes. If the tapes were `cut_short`, later rows are left out."""
    source, rows, day = sheet.source, sheet.rows, pl.col("date")
    since = max((one for one in closed if one < tapes[0].as_of), default=date.min)
    earlier = f"{{}} is not after the close of {since}. Date a late or back-valued item in the open period."
    problems.add_rows(source.name, rows.filter(day <= since), source.header("date"), pl.format(earlier, day))
    if not cut_short:
        later = pl.format(f"{{}} is after the tape's date, {tapes[-1].as_of}.", day)
        problems.add_rows(source.name, rows.filter(day > tapes[-1].as_of), source.header("date"), later)
    if rows["amount"].cast(pl.Float64).abs().sum() >= LARGEST_TOTAL:
        too_large = "the column's total is too large to book exactly."
        problems.add(source.name, too_large, column=source.header("amount"))
    rows = rows.with_columns(pl.col("kind").cast(pl.Enum(KIND_NAMES)).to_physical())
    starts = [since, *(tape.as_of for tape in tapes)]
    return [
        replace(tape, transactions=Sheet(source, _within(rows, start, tape.as_of), notes=sheet.notes))
        for start, tape in zip(starts, tapes, strict=False)
    ]


def _within(rows: pl.DataFrame, after: date, until: date) -> pl.DataFrame:
    inside = rows["date"].is_between(after, until, closed="right")
    return rows if inside.all() else rows.filter(inside)


def keyed(transactions: Sheet, known: pl.DataFrame) -> pl.DataFrame:
    """As they are stored, in an order that does not depend on the file's. `known` has `loan loan_id`."""
    source, problems = transactions.source, Problems()
    rows = transactions.rows.join(known, on="loan_id", how="left")
    unknown = pl.format("loan {} is neither on the tape nor in the book.", "loan_id")
    problems.add_rows(source.name, rows.filter(pl.col("loan").is_null()), source.header("loan_id"), unknown)
    problems.raise_if_any("Nothing was posted.")
    # One integer sorts several times faster than its parts do.
    order = (pl.col("loan") * 2**20 + pl.col("date").cast(pl.Int64)) * 16 + pl.col("kind")
    return rows.select(*STORED_SCHEMA).cast(STORED_SCHEMA).sort(order, "amount", "line")


def digest_of_transactions(rows: pl.DataFrame) -> str:
    return table_digest(rows.drop("line"))
