"""Finds faults that seals cannot show: rows that belong to no batch, and changes to shared tables."""

from collections.abc import Iterator

from sqlalchemy import Connection, Table, exists, func, select

from ledger.core.accounts import Movement
from ledger.format.facts import Facts
from ledger.store import tables
from ledger.store.schema import stored_revision

_CAUSE = "A batch has been deleted, or rows have been added"


def orphans_in(connection: Connection) -> Iterator[str]:
    """Describes each fault that it finds."""
    books, batches = tables.books.c, tables.batches.c
    if set(connection.scalars(select(books.book))) != set(
        connection.scalars(select(batches.book).distinct())
    ):
        yield "a batch belongs to no book, or a book has no batch"
    keys = set(connection.scalars(select(batches.batch)))
    for table in (tables.entries, tables.memos, tables.totals, tables.positions, tables.pages):
        if not keys.issuperset(_batch_keys(connection, table)):
            yield f"the table {table.name} has rows of no batch. {_CAUSE}"
    for table in (tables.accounts, tables.loans):
        owned = exists().where(batches.batch == table.c.batch, batches.book == table.c.book)
        if connection.scalar(select(exists().select_from(table).where(~owned))):
            yield f"the table {table.name} has rows of no batch. {_CAUSE}"
    named = connection.execute(select(tables.movements).order_by(tables.movements.c.movement)).all()
    last = Movement.MANUAL if stored_revision(connection, "The database") == "0001" else max(Movement)
    if list(map(tuple, named)) != [(movement, movement.key) for movement in Movement if movement <= last]:
        yield "the table movements has been altered"
    yield from _unlisted_documents(connection)


def _batch_keys(connection: Connection, table: Table) -> Iterator[object]:
    """Seeks along the primary key, because DISTINCT would read every row."""
    lowest = select(func.min(table.c.batch))
    key = connection.scalar(lowest)
    while key is not None:
        yield key
        key = connection.scalar(lowest.where(table.c.batch > key))


def _unlisted_documents(connection: Connection) -> Iterator[str]:
    cited: set[str] = set()
    for detail in connection.scalars(select(tables.batches.c.detail)):
        cited.update(Facts.from_json(detail).documents)
    if set(connection.scalars(select(tables.documents.c.digest))) != cited:
        yield "the table documents does not hold just the documents that the batches cite"
