"""`explain`: inputs and their sources, terms that add up, and the loan's past."""

import json
import re
from decimal import Decimal

import polars as pl
import pytest
from openpyxl import load_workbook

from lossbook import BadInput, Book
from tests.small_books import FEBRUARY, IFRS9, JANUARY, month, new_database, quarter
from tests.support import POLICY, cents, loan, policy, tape

TODAY = "2020-12-31"
SCENARIOS = {"base": {"weight": 0.75}, "bad": {"weight": 0.25, "risk": {"pd": 0.2}}}


def sources(parts):
    return {name: (value, source) for name, value, _, _, source, *_ in parts["inputs"].rows()}


def test_the_terms_of_the_papers_bullet_loan_sum_to_its_tel(quick_book):
    fons_rate = 1.05 / (1 - 0.06 * 0.20) - 1
    quick_book.close(tape(loan(rate=fons_rate)), POLICY, TODAY)
    terms = quick_book.explain("A")["terms"]
    by_hand = [1000 * (1 + fons_rate) * 0.94 ** (year - 1) * 0.06 * 0.2 / 1.05**year for year in range(1, 5)]
    assert terms["allowance"].cast(pl.Float64).to_list() == pytest.approx(by_hand, abs=0.01)
    assert terms["allowance"].sum() == Decimal("41.47")


def test_each_input_names_its_line_or_its_section(quick_book, tmp_path, run):
    (tmp_path / "tape.csv").write_text(
        "loan_id,principal,int_rate,start_date,term,grade,segment,lgd\n"
        "first,500,0.1,2020-12-31,12,B,cars,0.5\n"
        "007,1000,0.125,2020-12-31,48,A,cars,\n"
    )
    rules = policy(
        risk={
            "pd": 0.06,
            "prepayment": 0.1,
            "grades": {"A": {"pd": [0.01, 0.02]}},
            "segments": {"cars": {"lgd": 0.3}},
        },
        tape={"columns": {"rate": "int_rate"}, "defaults": {"frequency": "annual"}},
    )
    quick_book.close(tmp_path / "tape.csv", rules, TODAY)
    found = sources(quick_book.explain("007"))
    assert found["rate"] == ("0.125", "tape.csv line 3, column int_rate")
    assert found["frequency"] == ("annual", "[tape.defaults]")
    assert found["repayment"] == ("annuity", "not given, so Lossbook's default")
    assert found["balance"] == ("1000.00", "the contract's schedule, as the tape has no balance")
    steps = quick_book.explain("007")["inputs"].filter(input="pd").select("value", "years", "source")
    assert steps.rows() == [("0.01", 1, "[risk.grades.A]"), ("0.02", None, "[risk.grades.A]")]
    assert found["lgd"] == ("0.3", "[risk.segments.cars]")
    assert found["prepayment"] == ("0.1", "[risk]")
    assert found["risk_free"][0] == "0.05"
    assert sources(quick_book.explain("first"))["lgd"] == ("0.5", "tape.csv line 2, column lgd")
    shown = run("explain", "007", "--db", tmp_path / "quick.db").out
    assert all(words in shown for words in ("12.5%", "1,000.00", "1% to year 1, then 2%", "Carrying amount"))


KINDS = tape(
    loan(loan_id="annuity", repayment="annuity", frequency="monthly", fee=20),
    loan(loan_id="late", days_past_due=45),
    loan(loan_id="defaulted", days_past_due=120),
    loan(loan_id="card", repayment="revolving", frequency="monthly", undrawn=500),
    loan(loan_id="unused", repayment="revolving", balance=0, undrawn=500),
    loan(loan_id="stated", segment="flat"),
    loan(loan_id="banded", segment="trade", days_past_due=10),
    loan(loan_id="scored", segment="scored", ltv=0.8),
).with_columns(pl.col("balance").fill_null(1000))
RISK = {
    **POLICY["risk"],
    "paydown": 0.5,
    "ccf": 0.4,
    "lip": 0.5,
    "segments": {
        "flat": {"loss_rate": 0.03},
        "trade": {"provision_matrix": {"days_past_due": [0, 5], "rates": [0.01, 0.04]}},
        "scored": {"logit": {"intercept": -4, "coefficients": {"ltv": 1}}},
    },
}


@pytest.mark.parametrize("method", ["economic", "ifrs9", "cecl", "ias39", "pool"])
def test_the_terms_sum_to_the_allowance_of_every_kind_of_loan(quick_book, method):
    rules = policy(method=method, risk=RISK, scenarios=SCENARIOS if method == "ifrs9" else {})
    for day in (JANUARY, FEBRUARY):
        quick_book.close(KINDS, rules, day)
    booked = dict(quick_book.report("loans").select("loan_id", "allowance").rows())
    assert len(booked) == KINDS.height
    for loan_id, allowance in booked.items():
        parts = quick_book.explain(loan_id)
        assert parts["terms"]["allowance"].sum() == parts["movements"]["allowance"].sum() == allowance


def test_scenarios_are_shown_alone_and_weighted(quick_book):
    quick_book.close(tape(loan()), policy(method="ias39", scenarios=SCENARIOS), TODAY)
    parts = quick_book.explain("A")
    # 1,000 × PD × 20%, at a PD of 6% and of 20%.
    assert parts["scenarios"].rows() == [("base", 0.75, 12, 9), ("bad", 0.25, 40, 10)]
    assert parts["inputs"].filter(input="pd").select("value", "source", "scenario").rows() == [
        ("0.06", "[risk]", "base"),
        ("0.2", "[scenarios.bad.risk]", "bad"),
    ]


def test_a_floor_is_shown_beside_the_terms(quick_book):
    quick_book.close(tape(loan()), policy(method="ias39", default={"performing_floor": 0.05}), TODAY)
    parts = quick_book.explain("A")
    assert parts["terms"]["allowance"].to_list() == [12]
    assert parts["balances"].select("allowance", "floor_top_up", "carrying_amount").rows() == [(50, 38, 950)]
    listed = quick_book.report("loans").select(pl.col(pl.Decimal))
    assert parts["balances"].select(listed.columns).equals(listed)


def test_the_effective_rate_and_suspended_interest_are_shown(quick_book):
    rules = IFRS9 | {"default": {"interest": "suspended"}}
    for day in (TODAY, "2021-06-30"):
        loans = tape(loan(term=12, fee=50, balance=1000), loan(loan_id="D", status="defaulted", balance=1000))
        quick_book.close(loans, rules, day)
    # 950 lent, and 1,100 back after a year.
    rate = quick_book.explain("A")["summary"]["effective_rate"].item()
    assert rate == pytest.approx(1100 / 950 - 1, abs=1e-7)
    assert quick_book.explain("D")["balances"]["suspended_interest"].item() == cents(100 * 181 / 365)


def test_terms_that_no_longer_give_what_was_booked_carry_a_warning(run, monkeypatch):
    Book().close(tape(loan(status="defaulted")), IFRS9, TODAY)
    assert "these terms sum to" not in run("explain", "A").out
    monkeypatch.setattr(
        "ledger.measurement.methods.defaulted.loss_rate", lambda loans: loans.exposure * 0 + 0.3
    )
    assert "these terms sum to 300.00, but" in run("explain", "A").out


@pytest.fixture(scope="module", params=["sqlite", "postgresql"])
def db(request, tmp_path_factory):
    db = new_database(request.param, request, tmp_path_factory.mktemp("explain"))
    book = Book(db)
    book.close(month(JANUARY, balance=1), IFRS9)
    book.reopen("wrong balance")
    book.close(quarter(), IFRS9 | {"dynamic": {"system": "spain", "alpha": 0.05, "beta": 0.01}})
    return db


def test_a_loans_past_is_that_of_the_closes_not_reversed(db):
    book = Book(db)
    parts = book.explain("B")
    assert parts["closes"].select("batch", "stage", "principal", "reason").rows() == [
        (3, 1, 2000, "no significant rise in credit risk"),
        (4, 2, 2000, "at least 30 days past due"),
        (5, 3, 0, "written off"),
    ]
    assert parts["movements"].filter(movement="write_off")["principal"].to_list() == [-2000]
    assert parts["movements"].drop("batch", "date", "movement").sum().row(0) == (0, 0, 0, 0)
    debits = (
        book.journal(loan="B", standing=True).gather_every(2).select("batch", "entry", "account", "debit")
    )
    assert parts["entries"].select("batch", "entry", "debit", "amount").rows() == debits.rows()
    assert "terms" not in parts


def test_as_of_explains_an_earlier_close(db):
    parts = Book(db).explain("B", "2021-03-15")
    summary = parts["summary"].select("method", "stage", "stage_reason")
    assert summary.rows() == [("ifrs9", 2, "at least 30 days past due")]
    assert parts["closes"]["batch"].to_list() == [3, 4]
    assert "fund" in parts
    with pytest.raises(BadInput, match='had no loan "C" at its close of 2021-01-31'):
        Book(db).explain("C", JANUARY)


def test_the_command_in_each_format(db, run):
    explain = ("explain", "A", "--db", db)
    text = run(*explain).out
    assert all(
        title in text for title in ("Loan A", "Inputs", "Terms of the allowance", "Movements", "Entries")
    )
    allowance = Book(db).report("loans").filter(loan_id="A")["allowance"].item()
    terms = run(*explain, "--part", "terms", "--format", "csv").rows
    assert sum(Decimal(row["allowance"]) for row in terms) == allowance
    cells = json.loads(run(*explain, "--format", "json").out)
    assert all(re.fullmatch("[a-z_]+", cell["column"]) and "%" not in cell["value"] for cell in cells)
    assert "Carrying amount" in run(*explain, "--format", "html").out
    in_terms = [cell for cell in cells if (cell["part"], cell["column"]) == ("terms", "allowance")]
    assert sum(Decimal(cell["value"]) for cell in in_terms) == allowance
    assert run(*explain, "--output", "a.xlsx").status == 0
    *parts, last = load_workbook("a.xlsx").sheetnames
    assert (len(parts), last) == (len({cell["part"] for cell in cells}), "Workings")
    assert run(*explain, "--part", "scenarios").status == 2
    assert run("explain", "a'; --", "--db", db).status == 2
