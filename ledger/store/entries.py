"""Reads a batch's entries back, a part at a time."""

from collections.abc import Generator, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

import polars as pl
from sqlalchemy import ColumnElement, Connection, func, select

from ledger.format.batch import Batch
from ledger.format.entries import ENTRY_COLUMNS
from ledger.store.book import numbers_and_dates
from ledger.store.bulk import read_frame
from ledger.store.columns import Fetched, Malformed, fetch_columns, frame_of
from ledger.store.pages import PAGE_LOANS, page_of
from ledger.store.tables import entries

_PLACE = pl.col("loan") * 2**32 + pl.col("sequence")


@dataclass(frozen=True)
class EntryFilter:
    """Everything is by its number. An account may be on either side."""

    loan: int | None = None
    account: int | None = None
    movement: int | None = None
    stage: int | None = None
    first_loan: int | None = None
    last_loan: int | None = None

    def conditions(self) -> list[ColumnElement[bool]]:
        columns = entries.c
        equal = {"loan": self.loan, "movement": self.movement, "stage": self.stage}
        found = [columns[name] == value for name, value in equal.items() if value is not None]
        if self.account is not None:
            found.append((columns.debit == self.account) | (columns.credit == self.account))
        if self.first_loan is not None:
            found.append(columns.loan >= self.first_loan)
        if self.last_loan is not None:
            found.append(columns.loan <= self.last_loan)
        return found


EVERY_ENTRY = EntryFilter()


def entries_of(
    connection: Connection, batch: Batch, wanted: EntryFilter = EVERY_ENTRY
) -> Iterator[pl.DataFrame]:
    """In the order of their keys. A part holds the entries of one page of loans, and is never empty."""
    return map(_in_order, _fetched(connection, entries.c.batch == batch.batch, *wanted.conditions()))


def entries_read_ahead(connection: Connection, batch: Batch) -> Generator[pl.DataFrame, None, None]:
    """The same, while a thread fetches the next part. Leave the connection alone until this is closed."""
    parts = _fetched(connection, entries.c.batch == batch.batch)
    with ThreadPoolExecutor(1) as thread:
        following = thread.submit(next, parts, None)
        while (part := following.result()) is not None:
            following = thread.submit(next, parts, None)
            yield _in_order(part)


def entries_after(
    connection: Connection, batch: Batch, wanted: EntryFilter, loan: int, sequence: int, limit: int
) -> pl.DataFrame:
    """The next entries after one, in the order of their keys. `wanted` must rule out earlier loans."""
    columns = entries.c
    query = select(*(columns[name] for name in ENTRY_COLUMNS)).where(
        columns.batch == batch.batch,
        (columns.loan > loan) | (columns.sequence > sequence),
        *wanted.conditions(),
    )
    return read_frame(connection, query.order_by(columns.loan, columns.sequence).limit(limit))


def entries_of_one_loan(
    connection: Connection, batches: Sequence[Batch], wanted: EntryFilter
) -> pl.DataFrame:
    """With the `number` and `date` of each entry's batch."""
    known = numbers_and_dates(batches)
    query = select(entries).where(entries.c.batch.in_(known["batch"].to_list()), *wanted.conditions())
    return known.join(read_frame(connection, query), on="batch")


def entries_of_loans(connection: Connection, batches: Sequence[Batch], loans: Sequence[int]) -> pl.DataFrame:
    """Of a few loans, each found by its key."""
    of_batches = entries.c.batch.in_([batch.batch for batch in batches])
    parts = (loans[start : start + 1000] for start in range(0, max(len(loans), 1), 1000))
    return pl.concat(
        read_frame(connection, select(entries).where(of_batches, entries.c.loan.in_(part))) for part in parts
    )


def no_entries() -> pl.DataFrame:
    return pl.DataFrame(schema=dict.fromkeys(ENTRY_COLUMNS, pl.Int64))


def _fetched(connection: Connection, *conditions: ColumnElement[bool]) -> Iterator[Fetched]:
    loan = entries.c.loan
    lowest = select(func.min(loan)).where(*conditions)
    start, highest = connection.scalar(lowest), connection.scalar(select(func.max(loan)).where(*conditions))
    while start is not None:
        if not (isinstance(start, int) and isinstance(highest, int)):
            raise Malformed(entries, "loan")
        # SQLite searches by this range even where a condition names one loan, so it is kept narrow.
        last = min((page_of(start) + 1) * PAGE_LOANS - 1, highest)
        yield fetch_columns(connection, entries, ENTRY_COLUMNS, *conditions, loan.between(start, last))
        start = connection.scalar(lowest.where(loan > last)) if last < highest else None


def _in_order(fetched: Fetched) -> pl.DataFrame:
    part = frame_of(fetched)
    # Entries are nearly always in order, and checking that is faster than sorting.
    return part if part.select(_PLACE).to_series().is_sorted() else part.sort("loan", "sequence")
