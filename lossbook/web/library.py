"""The server's only way into the database: one transaction a request, on a connection that cannot write."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field

from ledger.store.book import Store
from lossbook.api.book import Book, location_of
from lossbook.web.queries import Query
from lossbook.web.views import View, every_view


@dataclass(frozen=True)
class Library:
    """The books in the database of `default`."""

    default: Book
    views: Mapping[str, View] = field(default_factory=every_view)

    @contextmanager
    def reading(self, query: Query) -> Iterator[Store]:
        with location_of(self.default).database.reading() as connection:
            yield Store.open(connection, query.book or self.default.name, query.as_recorded)
