"""Journal lines: two for each entry, its debit and then its credit."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date
from typing import Any

import polars as pl

from ledger.core.dates import check_span
from ledger.core.errors import BadInput
from ledger.format.batch import NO_LOAN, Batch
from ledger.store.book import Store
from ledger.store.entries import EntryFilter, entries_of, no_entries
from ledger.store.foreign import has_foreign_loans, own_amounts
from reports.balances import sides
from reports.dates import subtitle
from reports.statements.movements import MOVEMENT_KEY, MOVEMENT_KEYS
from reports.table import Table, streamed


@dataclass(frozen=True)
class JournalFilter:
    loan: str | None = None
    account: str | None = None
    movement: str | None = None
    stage: int | None = None
    batch: int | None = None
    start: date | None = None
    end: date | None = None
    standing: bool = False  # leave out reversed closes and their reversals


def journal(store: Store, **filters: Any) -> Table:
    """Takes the fields of `JournalFilter`. An account is given by its key, or by a code of its own."""
    if filters.get("account") is not None:
        filters["account"] = _key_of(store, filters["account"])

    def shown(lines: pl.DataFrame) -> pl.DataFrame:
        return with_money(lines, store)

    empty = shown(lines_of(store, store.batches[0], no_entries(), {}))
    frame, rest = streamed(map(shown, journal_lines(store, JournalFilter(**filters))), empty)
    return Table("Journal", frame, subtitle(store, "as recorded"), totals=("debit", "credit"), rest=rest)


def with_money(lines: pl.DataFrame, store: Store) -> pl.DataFrame:
    return lines.with_columns(
        store.currency.column(name) for name in ("debit", "credit", "own_amount") if name in lines
    )


def account_number(store: Store, name: str) -> int:
    """Of an account that is given by its key, or by a code of its own."""
    return _number_of(_key_of(store, name), store.account_keys(), "account")


def _key_of(store: Store, name: str) -> str:
    """As in a manual journal, a key comes before a code."""
    codes = dict(store.accounts().select("key", "code").iter_rows())
    keys = [name] if name in codes else [key for key, code in codes.items() if code == name]
    if len(keys) > 1:
        raise BadInput(f'The code "{name}" is shared by {" and ".join(keys)}. Name the account by its key.')
    return keys[0] if keys else name


def journal_lines(store: Store, wanted: JournalFilter) -> Iterator[pl.DataFrame]:
    """`batch date entry loan_id movement account debit credit stage memo`, in minor units, a part at a time.

    In a book with foreign-currency loans, theirs have `currency`, and debit less credit as `own_amount`.
    `entry` counts within a loan's entries of a batch. An entry's two lines are always in the same part.
    """
    account_keys = store.account_keys()
    chosen = entry_filter(store, wanted)
    for batch in batches_of(store, wanted):
        for entries in entries_of(store.connection, batch, chosen):
            lines = lines_of(store, batch, entries, account_keys)
            yield lines if wanted.account is None else lines.filter(account=wanted.account)


def batches_of(store: Store, wanted: JournalFilter) -> list[Batch]:
    check_span(wanted.start, wanted.end)
    batches = store.live_batches if wanted.standing else store.batches
    if wanted.batch is not None:
        batches = [batch for batch in [store.batch(wanted.batch)] if batch in batches]
    return [
        batch for batch in batches if (wanted.start or date.min) <= batch.date <= (wanted.end or date.max)
    ]


def entry_filter(store: Store, wanted: JournalFilter) -> EntryFilter:
    account, movement = wanted.account, wanted.movement
    return EntryFilter(
        loan=None if wanted.loan is None else store.loan_key(wanted.loan),
        account=None if account is None else _number_of(account, store.account_keys(), "account"),
        movement=None if movement is None else _number_of(movement, MOVEMENT_KEYS, "movement"),
        stage=wanted.stage,
    )


def _number_of(key: str, keys: dict[int, str], noun: str) -> int:
    for number, known in keys.items():
        if known == key:
            return number
    raise BadInput(f'There is no {noun} "{key}". The {noun}s are: {", ".join(keys.values())}.')


def lines_of(store: Store, batch: Batch, entries: pl.DataFrame, account_keys: dict[int, str]) -> pl.DataFrame:
    ids = store.loan_ids(entries["loan"].filter(entries["loan"] != NO_LOAN).unique().sort())
    notes = store.memos(batch)
    entries = entries.join(ids, on="loan", how="left", maintain_order="left")
    foreign = {}
    if has_foreign_loans(store):
        own = own_amounts(store, batch, entries["loan"])
        entries = entries.join(own, on=["loan", "sequence"], how="left", maintain_order="left")
        side = (pl.col("debit") - pl.col("credit")).sign()
        foreign = {"currency": pl.col("currency"), "own_amount": pl.col("own_amount") * side}
    entries = entries.join(notes, on="sequence", how="left", maintain_order="left").with_row_index("place")
    return (
        sides(entries)
        .sort("place", maintain_order=True)
        .select(
            batch=pl.lit(batch.number, pl.Int64),
            date=pl.lit(batch.date),
            entry="sequence",
            loan_id="loan_id",
            movement=MOVEMENT_KEY,
            account=pl.col("account").replace_strict(account_keys, default=None, return_dtype=pl.String),
            debit="debit",
            credit="credit",
            stage=pl.col("stage").replace(0, None),
            memo=pl.when(pl.col("debit") > 0).then("debit_memo").otherwise("credit_memo").replace("", None),
            **foreign,
        )
    )
