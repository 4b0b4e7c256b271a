"""Undoes a batch with mirror entries. The batch itself stays in the books."""

from datetime import date, timedelta

import polars as pl

from ledger.core.errors import BadInput, Refused
from ledger.format.batch import Batch, Recording
from ledger.journal.manual import refuse_closed_period
from ledger.store.book import Store
from ledger.store.entries import entries_of
from ledger.store.writer import BatchWriter
from valuation.contracts.calendar import LATEST


def reopen(store: Store, reason: str, recording: Recording, number: int | None = None) -> Batch:
    """Reverses the latest close. Given `number`, only that one, so a retry can't go further back."""
    latest = store.close_at()
    if number is not None:
        meant = store.batch(number)
        if meant.kind != "close":
            raise BadInput(f"Batch {number} is not a close. `lossbook reverse` undoes a manual journal.")
        _refuse_if_reversed(store, meant)
        if latest is not None and meant != latest:
            raise Refused(f"Batch {number} is not the latest close. Reopen batch {latest.number} first.")
    if latest is None:
        raise Refused(f'The book "{store.name}" has no close to reopen.')
    return _mirror(store, latest, latest.date, reason, recording)


def reverse(store: Store, number: int, reason: str, recording: Recording, day: date | None = None) -> Batch:
    """Reverses a manual journal: by default on its own date, or if that is closed on the first open day."""
    journal = store.batch(number)
    if journal.kind == "close":
        raise Refused(f"Batch {number} is a close. Use `lossbook reopen --batch {number} --reason TEXT`.")
    if journal.kind == "overlay":
        raise Refused(f"Batch {number} sets overlays. To undo it, set them again with `lossbook overlay`.")
    if journal.kind == "reversal":
        raise Refused(f"Batch {number} is itself a reversal. To undo it, post or close again.")
    _refuse_if_reversed(store, journal)
    if day is None:
        day = max([journal.date, *(close.date + timedelta(days=1) for close in store.closes)])
    if not journal.date <= day <= LATEST:
        raise BadInput(f"Batch {number} can be reversed from {journal.date} to {LATEST}, but not on {day}.")
    refuse_closed_period(store, day)
    return _mirror(store, journal, day, reason, recording)


def mirrored(rows: pl.DataFrame) -> pl.DataFrame:
    return rows.with_columns(debit="credit", credit="debit")


def _refuse_if_reversed(store: Store, batch: Batch) -> None:
    if later := store.reversal_of(batch):
        raise Refused(f"Batch {batch.number} was already reversed, by batch {later.number}.")


def _mirror(store: Store, batch: Batch, day: date, reason: str, recording: Recording) -> Batch:
    writer = BatchWriter(store)
    for entries in entries_of(store.connection, batch):
        writer.add("entries", mirrored(entries))
    totals = store.totals([batch])
    writer.add("totals", mirrored(totals))
    notes = store.memos(batch)
    if not totals.height:
        # A batch with no row but its own could be deleted without a trace, so give it a memo.
        notes = pl.DataFrame({"sequence": 0, "debit_memo": "No entries", "credit_memo": "No entries"})
    writer.add("memos", notes.with_columns(debit_memo="credit_memo", credit_memo="debit_memo"))
    return writer.finish("reversal", day, recording, reason=reason, reverses=batch.number)
