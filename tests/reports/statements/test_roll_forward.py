"""The roll-forward, on a book whose allowance can be worked out by hand."""

from decimal import Decimal

import polars as pl
import pytest

from lossbook import BadInput, Book
from tests.small_books import FEBRUARY, IFRS9, JANUARY, MARCH, journal, new_database, quarter
from tests.support import balances

MATRIX = {"days_past_due": [0, 30, 90], "rates": [0.01, 0.1, 0.5]}


@pytest.fixture(scope="module", params=["sqlite", "postgresql"])
def db(request, tmp_path_factory):
    """With no interest, A, B and C carry 10, 20 and 30. B is late in February, and lost in March."""
    db = new_database(request.param, request, tmp_path_factory.mktemp("roll"))
    book = Book(db)
    book.post(
        journal(FEBRUARY, ("loan_loss_provision", 7, None), ("loans.overlay", None, 7)), "storm", policy=IFRS9
    )
    book.close(quarter().with_columns(rate=0), IFRS9 | {"risk": {"provision_matrix": MATRIX}})
    return db


def rolled(db, **options):
    return [row for row in Book(db).report("roll-forward", **options).rows() if row[2]]


def test_the_whole_life_of_the_book(db):
    assert rolled(db) == [
        ("take_on", 1, 10),
        ("origination", 1, 50),
        ("transfer", 1, -20),
        ("transfer", 2, 20 - 200),
        ("transfer", 3, 200),
        ("credit_risk", 2, 180),
        ("write_off_charge", 3, 1800),
        ("write_off", 3, -2000),
        ("closing", 1, 40),
    ]


def test_one_month_by_segment(db):
    assert rolled(db, start="2021-02-01", as_of=FEBRUARY, by_segment=True) == [
        ("opening", 1, 10, "retail"),
        ("origination", 1, 30, "retail"),
        ("closing", 1, 40, "retail"),
        ("opening", 1, 20, "sme"),
        ("transfer", 1, -20, "sme"),
        ("transfer", 2, 20, "sme"),
        ("credit_risk", 2, 180, "sme"),
        ("closing", 2, 200, "sme"),
    ]


def test_a_span_with_no_close_opens_and_closes_alike(db):
    assert rolled(db, start="2022-01-01") == [("opening", 1, 40), ("closing", 1, 40)]
    assert Book(db).report("roll-forward", as_of="2020-01-01")["amount"].to_list() == [0] * 6
    with pytest.raises(BadInput, match="after its end"):
        rolled(db, start=MARCH, as_of=JANUARY)


def test_the_overlay_is_shown_apart(db, run):
    assert rolled(db, account="loans.overlay") == [("manual", None, 7), ("closing", None, 7)]
    text = " ".join(run("report", "roll-forward", "--db", db).out.split())
    assert "Stage 1 Stage 2 Stage 3 Total" in text
    assert "Transfers (20.00) (180.00) 200.00 0.00" in text
    assert "Closing balance 40.00 0.00 0.00 40.00 Management overlay" in text
    tidy = run("report", "roll-forward", "--db", db, "--format", "csv")
    assert sum(Decimal(row["amount"]) for row in tidy.rows if row["movement"] == "closing") == 40
    assert "closes at 7.00" in tidy.err
    assert run("report", "roll-forward", "--db", db, "--account", "cash").status == 2


@pytest.mark.parametrize("method", ["economic", "ifrs9"])
def test_every_span_ties_to_the_ledger_and_every_class_to_its_loans(quick_book, method):
    moved = pl.when(pl.col("as_of") == MARCH).then(pl.lit("other")).otherwise("segment")
    quick_book.close(quarter().with_columns(segment=moved), IFRS9 | {"method": method})
    for before, start, end in ((JANUARY, "2021-02-01", FEBRUARY), (JANUARY, FEBRUARY, MARCH)):
        rows = quick_book.report("roll-forward", start=start, as_of=end, by_segment=True)
        closing, movements = rows.filter(movement="closing"), rows.filter(pl.col("movement") != "closing")
        opening = rows.filter(movement="opening")["amount"].sum()
        assert opening == -balances(quick_book, as_of=before)["loans.allowance"]
        assert closing["amount"].sum() == -balances(quick_book, as_of=end)["loans.allowance"]
        assert rows.filter(movement="transfer")["amount"].sum() == 0
        loans = quick_book.report("loans", as_of=end).rename({"allowance": "amount"})
        assert by_class(closing) == by_class(movements) == by_class(loans)


def by_class(rows):
    return set(
        rows.group_by("segment", "stage").agg(pl.col("amount").sum()).filter(pl.col("amount") != 0).rows()
    )
