"""Seals of every version verify in one chain."""

import gzip

import pytest

from ledger.format import seal
from ledger.format.facts import Facts
from lossbook import Book
from lossbook.api.book import location_of
from tests import plain_seal
from tests.release.store_book import BOOKS
from tests.small_books import capital, sql


@pytest.fixture
def db(tmp_path):
    """The book of release 1.0, and then a journal of today's."""
    path = tmp_path / "books.db"
    path.write_bytes(gzip.decompress((BOOKS / "0001.db.gz").read_bytes()))
    Book(path).upgrade()
    Book(path).post(capital("2024-01-01"), "More capital")
    return str(path)


def batches_of(db):
    with location_of(Book(db)).reading() as store:
        return store.batches


def test_old_and_new_seals_make_one_chain(db):
    assert [batch.facts.seal_version for batch in batches_of(db)] == [1, 1, 1, 1, 1, 1, 2]
    with sql(db) as connection:
        assert Book(db).verify().books[0].seals == tuple(plain_seal.seals(connection).values())


def test_a_table_that_a_later_release_adds_breaks_no_seal(db, monkeypatch):
    before = Book(db).verify().books[0].seals
    monkeypatch.setitem(seal.SEALED_COLUMNS, "signatures", ("name",))
    assert Book(db).verify().books[0].seals == before


def test_the_facts_of_every_version_survive_being_stored(db):
    for batch in batches_of(db):
        assert Facts.from_json(batch.facts.to_json()) == batch.facts
