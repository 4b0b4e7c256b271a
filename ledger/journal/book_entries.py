"""Entries that belong to the whole book and to no loan."""

from collections.abc import Iterable

import polars as pl

from ledger.core.accounts import Account, Movement
from ledger.format.batch import NO_LOAN
from ledger.format.entries import ENTRY_COLUMNS

Posting = tuple[Movement, Account, Account, int]  # debit, credit, amount; a negative one swaps them


def book_entries(postings: Iterable[Posting]) -> pl.DataFrame:
    """One entry for each posting but those of zero."""
    rows: list[tuple[int, ...]] = []
    for movement, debit, credit, amount in postings:
        if amount:
            sides = (debit, credit) if amount > 0 else (credit, debit)
            rows.append((NO_LOAN, len(rows) + 1, int(movement), 0, *map(int, sides), abs(amount)))
    return pl.DataFrame(rows, dict.fromkeys(ENTRY_COLUMNS, pl.Int64), orient="row")


def net_credit(account: Account) -> pl.Expr:
    """Of an entry or a row of totals."""
    credited, debited = ((pl.col(side) == account).cast(pl.Int64) for side in ("credit", "debit"))
    return pl.col("amount") * (credited - debited)


def credit_balances(totals: pl.DataFrame, account: Account) -> dict[str, int]:
    """By segment."""
    return dict(totals.group_by("segment").agg(net_credit(account).sum()).iter_rows())
