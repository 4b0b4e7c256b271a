"""The statements of the paper's bullet loan, whose figures are those of its Table 1."""

import json
from decimal import Decimal

import pandas as pd
import pytest

from lossbook import BadInput, Book
from tests.support import POLICY, loan, tape

PAPER_LOAN = loan(rate=1.05 / (1 - 0.06 * 0.20) - 1)


@pytest.fixture
def paper(book):
    for year in (2020, 2021, 2022):
        book.close(tape(PAPER_LOAN), POLICY, f"{year}-12-31")
    return book


def lines(report, *columns):
    return {line: tuple(map(str, amounts)) for line, *amounts in report.select("line", *columns).rows()}


def test_the_balance_sheet_balances_beside_the_close_before(paper):
    assert lines(paper.report("balance-sheet"), "section", "amount", "prior") == {
        "Cash": ("assets", "-874.50", "-937.25"),
        "Loans: principal": ("assets", "1000.00", "1000.00"),
        "Loans: value adjustment": ("assets", "23.71", "34.73"),
        "Loans: loss allowance": ("assets", "-23.02", "-32.75"),
        "Accumulated profit or loss": ("equity", "126.19", "64.73"),
    }


def test_the_income_statement_has_the_period_the_one_before_and_the_whole(paper):
    assert lines(paper.report("income"), "amount", "prior", "to_date") == {
        "Interest Revenues": ("62.75", "62.75", "125.50"),
        "Revenues": ("0.00", "0.00", "45.22"),
        "Revenues from DP": ("9.73", "8.72", "18.45"),
        "Loan Loss Provision": ("0.00", "0.00", "-41.47"),
        "Expenses (time effect)": ("-11.02", "-10.49", "-21.51"),
    }
    assert paper.report("income", as_of="2020-12-31")["amount"].sum() == Decimal("3.75")
    two_years = paper.report("income", start="2021-01-01")
    assert (two_years["amount"].sum(), two_years["prior"].sum()) == (Decimal("122.44"), Decimal("3.75"))


def test_dates_that_do_not_fit_the_closes_are_pointed_out(quick_book, run, tmp_path):
    for year in (2020, 2021, 2022):
        quick_book.close(tape(PAPER_LOAN), POLICY, f"{year}-12-31")

    def notes(*words):
        return run("report", *words, "--db", tmp_path / "quick.db", "--format", "csv").err

    for report in ("income", "roll-forward"):
        assert "the loans' figures run from 1 January 2022" in notes(report, "--from", "2022-12-01")
        assert notes(report, "--from", "2022-01-01") == ""
    for report in ("income", "roll-forward", "balance-sheet", "trial-balance"):
        assert "stop at the close of 31 December 2021" in notes(report, "--as-of", "2022-11-30")
    assert "has 2 closes, and the one before only 1 close" in notes("income", "--from", "2021-01-01")


def test_the_trial_balance_is_cumulative(paper):
    cash = (
        paper.report("trial-balance")
        .filter(account="cash")
        .select("debit", "credit", "balance", "prior_balance")
    )
    assert [str(amount) for amount in cash.row(0)] == ["125.50", "1000.00", "-874.50", "-937.25"]


def test_json_and_csv_are_tidy_and_notes_stay_out_of_them(paper, run, db):
    options = ("report", "loans", "--db", db, "--as-of", "2021-12-31", "--format")
    assert run(*options, "csv").out.splitlines()[1] == (
        "A,1000.00,0.00,34.73,32.75,1,1001.98,0.00,0.00,0.00,,,0.06,0.2,,no significant rise in credit risk"
    )
    (record,) = json.loads(run(*options, "json").out, parse_float=Decimal)
    assert (record["loan_id"], record["allowance"], record["segment"]) == ("A", Decimal("32.75"), None)


def test_a_pandas_frame_closes_like_a_polars_one(tmp_path):
    books = [Book(tmp_path / "books.db", name) for name in ("pandas", "polars")]
    for book, frame in zip(books, (pd.DataFrame([PAPER_LOAN]), tape(PAPER_LOAN)), strict=True):
        book.close(frame, POLICY, "2020-12-31")
    assert books[0].journal().equals(books[1].journal())


def test_a_report_that_cannot_be_given_says_why(paper):
    with pytest.raises(BadInput, match='There is no report "pnl"'):
        paper.report("pnl")
    with pytest.raises(BadInput, match="starts on 2023-01-01, after its end"):
        paper.report("income", start="2023-01-01")
