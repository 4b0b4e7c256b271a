"""The journal, the log and stored policies."""

from datetime import UTC, datetime, timedelta, timezone
from pathlib import Path

import polars as pl
import pytest

from lossbook import BadInput, Book
from tests.small_books import FEBRUARY, IFRS9, JANUARY, MARCH, capital, month, new_database, quarter, sql

AWKWARD = "=B \"1\",\n'é' \\ ]"


@pytest.fixture(scope="module", params=["sqlite", "postgresql"])
def db(request, tmp_path_factory):
    """Three closes, a manual journal, and the reversal of the third close."""
    db = new_database(request.param, request, tmp_path_factory.mktemp("journal"))
    book = Book(db, user="ann")
    noon_in_berlin = datetime(2021, 4, 2, 12, tzinfo=timezone(timedelta(hours=2)))
    book.close(
        quarter().with_columns(pl.col("loan_id").replace("B", AWKWARD)), IFRS9, recorded_at=noon_in_berlin
    )
    book.post(capital(), "capital")
    Book(db, user="bo").reopen("wrong tape")
    return db


def test_the_journal_is_the_sql_view(db):
    lines = Book(db).journal().with_columns(pl.col("date").cast(pl.String), pl.col("debit", "credit") * 100)
    columns = "batch, CAST(date AS TEXT), entry, loan_id, movement, account, debit, credit"
    with sql(db) as connection:
        view = connection.exec_driver_sql(f"SELECT {columns} FROM journal_lines WHERE book = 'main'").all()
    assert len(view) == lines.height > 40
    assert set(map(tuple, view)) == set(lines.drop("stage", "memo").rows())
    Book(db).verify()


@pytest.mark.parametrize(
    ("filters", "kept"),
    [
        ({"loan": AWKWARD}, pl.col("loan_id") == AWKWARD),
        ({"account": "cash"}, pl.col("account") == "cash"),
        ({"movement": "write_off"}, pl.col("movement") == "write_off"),
        ({"stage": 2}, pl.col("stage") == 2),
        ({"batch": 4}, pl.col("batch") == 4),
        ({"start": FEBRUARY, "end": MARCH}, pl.col("batch").is_in([2, 3, 5])),
        ({"standing": True}, pl.col("batch").is_in([1, 2, 4])),
        ({"loan": "A", "end": JANUARY}, (pl.col("loan_id") == "A") & (pl.col("batch") == 1)),
    ],
)
def test_a_filter_keeps_just_its_lines(db, filters, kept):
    expected = Book(db).journal().filter(kept)
    assert expected.height
    assert Book(db).journal(**filters).equals(expected)


def test_a_filter_that_means_nothing_is_bad_input_and_not_an_empty_journal(db):
    book = Book(db)
    for filters in ({"loan": "Z"}, {"account": "csah"}, {"movement": "x"}, {"batch": 9}):
        with pytest.raises(BadInput):
            book.journal(**filters)
    with pytest.raises(BadInput, match="no loan"):
        book.journal(loan="C", as_recorded=1)
    assert book.journal(start="2030-01-01").schema == book.journal().schema


def test_the_log_says_who_recorded_what_and_when(db):
    log = Book(db).log()
    assert log.select("batch", "kind", "user", "reason", "reverses", "reversed_by").rows() == [
        (1, "close", "ann", None, None, None),
        (2, "close", "ann", None, None, None),
        (3, "close", "ann", None, None, 5),
        (4, "manual", "ann", "capital", None, None),
        (5, "reversal", "bo", "wrong tape", 3, None),
    ]
    assert log["recorded_at"][0] == datetime(2021, 4, 2, 10, tzinfo=UTC)
    assert log.select("entries", "amount").row(3) == (1, 500)


OLD = '# Signed\ncurrency = "USD"\nrisk_free = { zero_rates = "curve.csv" }\n[risk]\npd = 0.06\nlgd = 0.2\n'


def test_a_past_policy_is_printed_as_written_and_compared_by_what_it_decides(run):
    new = 'method = "cecl"\n' + OLD.replace("0.06", "0.07") + "[risk.grades.A]\nlgd = 0.1\n"
    for day, text, rate in ((JANUARY, OLD, 0.03), (FEBRUARY, new, 0.04)):
        Path("policy.toml").write_text(text)
        Path("curve.csv").write_text(f"years,rate\n1,{rate}\n")
        Book().close(month(day), "policy.toml")
    Path("curve.csv").unlink()

    assert run("policy", 1).out == run("policy", "--as-of", "2021-02-15").out == Book().policy(1).text == OLD
    assert run("policy").out == new
    assert run("policy", 1, "--file", "curve.csv", "--format", "csv").rows[0]["rate"] == "0.03"
    changes = {
        row["key"]: (row["before"], row["after"])
        for row in run("policy", "--changes", "--format", "csv").rows
    }
    assert len(set(changes.pop("file curve.csv"))) == 2
    assert changes == {
        "method": ("economic", "cecl"),
        "risk.pd": ("0.06", "0.07"),
        "risk.grades.A.lgd": ("", "0.1"),
    }
    assert Book().policy_changes(1, against=2).filter(key="method").row(0) == ("method", "cecl", "economic")
    assert "nothing to compare" in run("policy", 1, "--changes").out
    Book().verify(replay=True)
    Book().reopen("r")
    assert "no policy" in run("policy", 3).err


def test_an_account_is_named_as_in_a_manual_journal(quick_book):
    codes = {"funding": {"code": "cash"}, "deposits": {"code": 7}, "share_capital": {"code": 7}}
    quick_book.post(capital(), "capital", policy={"currency": "USD", "accounts": codes})
    assert quick_book.journal(account="cash").select("account", "debit").rows() == [("cash", 500)]
    with pytest.raises(BadInput, match='The code "7" is shared by deposits and share_capital'):
        quick_book.journal(account="7")
    with pytest.raises(BadInput, match="There is no account"):
        quick_book.journal(account="a\udcff")


@pytest.mark.parametrize("format", ["csv", "json", "table"])
def test_the_log_prints_its_times_in_iso_form(db, run, format):
    assert "2021-04-02T10:00:00Z" in run("log", "--db", db, "--format", format).out
