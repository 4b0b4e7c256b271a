"""What the commands that study a history share."""

from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from lossbook.api.book import Book


def names_a_book(db: str | None, book: str) -> bool:
    return db is not None or book != "main"


def file_or_book(history: Path | None, db: str | None, book: str) -> "Path | Book":
    from ledger.core.errors import BadInput
    from lossbook.api.book import Book

    if history and names_a_book(db, book):
        raise BadInput("Give either a history file or a book, not both.")
    return history or Book(db, book)
