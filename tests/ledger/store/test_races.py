"""Writers take turns, and readers see one state."""

from concurrent.futures import ThreadPoolExecutor, wait

import pytest

from ledger.store.book import Store
from ledger.store.database import Database
from lossbook import Book, Refused
from reports.statements.trial_balance import trial_balance
from tests.processes import at_once, call, close_month
from tests.small_books import FEBRUARY, IFRS9, JANUARY, MARCH, capital, month
from tests.support import balances


def kinds(db):
    Book(db).verify()
    return Book(db).log()["kind"].to_list()


def test_four_closes_at_once_post_one_even_where_there_is_no_database_yet(db):
    assert at_once(4, close_month, db, 0) == [(0, "")] * 4
    assert at_once(4, close_month, db, 1) == [(0, "")] * 4
    assert kinds(db) == ["close", "close"]


def test_four_reopenings_of_one_batch_post_one(db):
    close_month(db, 0)
    close_month(db, 1)
    outcomes = at_once(4, call, db, "reopen", "wrong", batch=2)
    assert outcomes == [(0, ""), *[(1, "Batch 2 was already reversed, by batch 3.")] * 3]
    assert kinds(db) == ["close", "close", "reversal"]


def test_four_postings_and_four_reversals_of_one_journal_post_one_each(db):
    assert at_once(4, call, db, "post", capital(), "capital", policy=IFRS9) == [(0, "")] * 4
    assert [status for status, _ in at_once(4, call, db, "reverse", 1, "wrong")] == [0, 1, 1, 1]
    assert kinds(db) == ["manual", "reversal"]


def overtaken(monkeypatch, work):
    """Lets `work` in just before the next writer takes its turn."""
    writing = Database.writing

    def after_the_other(database, **options):
        monkeypatch.undo()
        work()
        return writing(database, **options)

    monkeypatch.setattr(Database, "writing", after_the_other)


def test_a_reopening_that_is_overtaken_does_not_go_back_a_further_close(db, monkeypatch):
    close_month(db, 0)
    close_month(db, 1)
    overtaken(monkeypatch, lambda: Book(db).reopen("first"))
    with pytest.raises(Refused, match="already reversed"):
        Book(db).reopen("second")


def test_a_close_that_is_overtaken_does_not_undo_a_change_of_policy(quick_book, monkeypatch):
    quick_book.close(month(JANUARY), IFRS9)
    overtaken(monkeypatch, lambda: quick_book.close(month(FEBRUARY), IFRS9 | {"method": "cecl"}))
    with pytest.raises(Refused, match="policy changed"):
        quick_book.close(month(MARCH))


def test_a_report_in_the_middle_of_a_close_sees_none_of_it(db):
    book, seen = Book(db), []
    close_month(db, 0)
    before = balances(book), len(book.journal())
    close_month(db, 1, progress=lambda *_: seen.append((balances(book), len(book.journal()), kinds(db))))
    assert seen == [(*before, ["close"])]


def test_a_close_in_the_middle_of_a_report_does_not_show_in_it(db):
    close_month(db, 0)
    before = Book(db).report("trial-balance")
    with ThreadPoolExecutor() as pool, Database(db).reading() as connection:
        closing = pool.submit(close_month, db, 1)
        # PostgreSQL lets the close finish. SQLite holds its commit until the reader is done.
        wait([closing], timeout=60 if "://" in db else 0.5)
        assert trial_balance(Store.open(connection, "main")).frame.equals(before)
    assert closing.result().seal == Book(db).log()["seal"][1]
