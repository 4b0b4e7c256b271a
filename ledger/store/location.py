"""Where a book is kept. Opening it begins a transaction."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from ledger.store.book import Store
from ledger.store.database import Database


@dataclass(frozen=True)
class Location:
    database: Database
    name: str

    @contextmanager
    def reading(self, as_recorded: int | None = None) -> Iterator[Store]:
        with self.database.reading() as connection:
            yield Store.open(connection, self.name, as_recorded)

    @contextmanager
    def peeking(self) -> Iterator[Store | None]:
        """The book, if it exists, for a writer that must prepare before it takes the write lock."""
        with self.database.peeking() as connection:
            yield Store.find(connection, self.name) if connection else None
