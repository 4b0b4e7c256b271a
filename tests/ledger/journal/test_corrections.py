"""Closing again, reopening, and the books as they stood."""

from functools import partial

import polars as pl
import pytest
import tomli_w
from polars.testing import assert_frame_equal

from lossbook import BadInput, Book, Refused
from tests.small_books import FEBRUARY, IFRS9, JANUARY, LATE, MARCH, WRITTEN_OFF, capital, month, quarter
from tests.support import balances, entries

WITH_FUND = IFRS9 | {"dynamic": {"system": "spain", "alpha": 0.05, "beta": 0.01}}
REPORTS = ("trial-balance", "balance-sheet", "income", "roll-forward", "loans", "dynamic-fund")


def test_the_same_close_again_does_nothing_and_any_other_points_to_reopen(db, run, tmp_path):
    (tmp_path / "p.toml").write_text(tomli_w.dumps(IFRS9))
    (tmp_path / "commented.toml").write_text("# as approved\n" + tomli_w.dumps(IFRS9))
    (tmp_path / "other.toml").write_text(tomli_w.dumps(IFRS9 | {"method": "cecl"}))
    tapes = {
        "first": month(FEBRUARY),
        "shuffled": month(FEBRUARY).reverse().select(sorted(month(FEBRUARY).columns)),
        "changed": month(FEBRUARY, **LATE),
        "earlier": month(JANUARY),
    }

    def close(name, policy):
        tapes[name].write_csv(tmp_path / f"{name}.csv")
        return run("close", f"{name}.csv", "--policy", policy, "--db", db)

    assert close("first", "p.toml").status == 0
    again = close("shuffled", "commented.toml")
    assert (again.status, "already closed" in again.err) == (0, True)
    for refused in (close("changed", "p.toml"), close("first", "other.toml"), close("earlier", "p.toml")):
        assert (refused.status, "lossbook reopen" in refused.err) == (1, True)
    assert len(Book(db).log()) == 1


def test_reopening_mirrors_the_entries_and_can_go_all_the_way_back(book):
    book.close(quarter(), IFRS9)
    january = balances(book, as_of=JANUARY)
    assert [book.reopen("March").reverses, book.reopen("February").reverses] == [3, 2]
    assert entries(book, batch=4) == [
        (credit, debit, amount) for debit, credit, amount in entries(book, batch=3)
    ]
    assert balances(book) == january
    assert book.reopen("January").reverses == 1
    assert balances(book) == {}
    with pytest.raises(Refused, match="no close to reopen"):
        book.reopen("once more")
    book.close(quarter())
    assert balances(book, as_of=JANUARY) == january
    book.verify(replay=True)


def test_reopening_a_named_batch_is_safe_to_retry(quick_book):
    quick_book.close(quarter(), IFRS9)
    with pytest.raises(Refused, match="Reopen batch 3 first"):
        quick_book.reopen("r", batch=2)
    with pytest.raises(BadInput, match="needs a reason"):
        quick_book.reopen(" ")
    quick_book.reopen("r", batch=3)
    with pytest.raises(Refused, match="already reversed, by batch 4"):
        quick_book.reopen("r", batch=3)


def test_a_corrected_close_equals_one_that_was_right_at_first_though_a_write_off_is_reversed(db):
    corrected, straight = Book(db, "corrected"), Book(db, "straight")
    phantom = month(FEBRUARY).tail(1).with_columns(loan_id=pl.lit("never lent"))
    corrected.close(month(JANUARY), WITH_FUND)
    corrected.close(pl.concat([month(FEBRUARY, **WRITTEN_OFF), phantom]), WITH_FUND | {"method": "cecl"})
    assert corrected.report("closes")["written_off"].to_list() == [0, 2000]
    corrected.reopen("B was only late")
    right = pl.concat([month(JANUARY), month(FEBRUARY, **LATE), month(MARCH)])
    corrected.close(right)
    straight.close(right, WITH_FUND)

    for name in REPORTS:
        for day in (FEBRUARY, MARCH):
            assert_frame_equal(corrected.report(name, as_of=day), straight.report(name, as_of=day))
    assert_frame_equal(corrected.journal(standing=True).drop("batch"), straight.journal().drop("batch"))
    assert "never lent" not in corrected.report("loans", finished=True)["loan_id"]
    corrected.verify(replay=True)


def test_a_filed_report_can_be_produced_again_after_a_correction(book):
    book.close(quarter(), WITH_FUND)
    readers = [book.journal, book.log, *(partial(book.report, name) for name in REPORTS)]
    filed = {read: read() for read in readers}
    explained = book.explain("B")
    book.reopen("B paid after all")
    book.post(capital(MARCH), "capital")
    book.close(month(MARCH), WITH_FUND | {"accounts": {"cash": {"name": "Bank"}}})
    for read, frame in filed.items():
        assert not read().equals(frame)
        assert_frame_equal(read(as_recorded=3), frame)
    assert all(frame.equals(explained[part]) for part, frame in book.explain("B", as_recorded=3).items())
    with pytest.raises(BadInput, match="has no batch 7"):
        book.report("income", as_recorded=7)
