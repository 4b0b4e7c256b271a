"""Books stored by each release open, verify, report as they did and can be closed again."""

import gzip
import json

import pytest

from ledger.store.schema import REVISIONS
from lossbook import Book
from tests.release.store_book import BOOKS, reports_of
from tests.support import balances, loan, tape


@pytest.fixture(params=sorted(BOOKS.glob("*.json")), ids=lambda path: path.stem)
def released(request, tmp_path):
    db = tmp_path / "books.db"
    db.write_bytes(gzip.decompress(request.param.with_suffix(".db.gz").read_bytes()))
    book = Book(db)
    book.upgrade()
    return book, json.loads(request.param.read_text())


def test_the_current_format_has_a_stored_book():
    assert (BOOKS / f"{REVISIONS[-1]}.db.gz").is_file()


def test_its_seals_still_verify(released):
    book, reports = released
    (verified,) = book.verify(expect=reports["log"]["seal"][-1]).books
    assert list(verified.seals) == reports["log"]["seal"]


def test_its_reports_still_have_every_column_and_figure(released):
    book, reports = released
    now = reports_of(book, reports)
    assert {
        name: {column: now[name].get(column) for column in report} for name, report in reports.items()
    } == reports
    assert book.explain("007")["terms"].height


def test_it_can_be_closed_again_under_its_stored_policy(released):
    book, _ = released
    held = book.report("loans")["loan_id"]
    book.close(tape(*(loan(loan_id=name, balance=0) for name in held)), as_of="2023-07-31")
    assert {account for account in balances(book) if account.startswith("loans.")} <= {"loans.overlay"}
    book.verify()
