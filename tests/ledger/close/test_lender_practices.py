"""What lenders do to loans and to their records, and the interest and cash that must come of it.

Each loan is a case of its own, and they are closed together. Unless it says otherwise, it is a bullet of
100,000 that pays 1,000 a month from 31 December 2020.
"""

from datetime import date

import polars as pl
import pytest

from lossbook import Book
from tests.plain_model import add_months
from tests.support import balances, cents, loan, policy, tape, warning_codes

CECL = policy(method="cecl", risk={"pd": 0.02, "lgd": 0.4, "ccf": 0.5})
TERMS = {"principal": 100_000, "balance": 100_000, "rate": 0.12, "frequency": "monthly", "term": 60}


def month(number):
    return add_months(date(2020, 12, 31), number)


def close_all(book, cases, rules=CECL):
    """A case lists what the tape says of its loan in each month."""
    rows = [
        loan(**TERMS | row, loan_id=name, as_of=month(number))
        for name, months in cases.items()
        for number, row in enumerate(months)
    ]
    return book.close(tape(*rows), rules)


def by_month(book, loan_id, account):
    """The account's net credit in each month."""
    lines = book.journal(loan=loan_id, account=account)
    net = dict(lines.group_by("date").agg((pl.col("credit") - pl.col("debit")).sum()).iter_rows())
    return [float(net.get(day, 0)) for day in book.report("closes")["date"]]


def column(name, *figures, **more):
    return [
        {name: figure} | {key: cells[place] for key, cells in more.items()}
        for place, figure in enumerate(figures)
    ]


# What the tape says in months 0 to 3; then the interest earned and the cash received in months 1 to 3.
INTEREST = {
    "paid after a weekend": (column("interest_paid", 0, 0, 2000, 3000), [1000] * 3, [0, 2000, 1000]),
    "the same, by the accrual": (column("accrued_interest", 0, 1000, 0, 0), [1000] * 3, [0, 2000, 1000]),
    "the same, by both": (
        column("interest_paid", 0, 0, 2000, 3000, accrued_interest=[0, 1000, 0, 0]),
        [1000] * 3,
        [0, 2000, 1000],
    ),
    "a holiday": (column("accrued_interest", 0, 1000, 2000, 0), [1000] * 3, [0, 0, 3000]),
    "another day count": (column("interest_paid", 0, 1019, 1940, 2959), [1019, 921, 1019], [1019, 921, 1019]),
    "an accrual a few days ahead of ours": (
        column("accrued_interest", 600, 600, 600, 600),
        [1000] * 3,
        [1000] * 3,
    ),
    "paid a month early": (column("interest_paid", 0, 2000, 2000, 3000), [1000] * 3, [2000, 0, 1000]),
    "a rate cut": (
        column("interest_paid", 0, 1000, 1050, 1100, rate=[0.12, 0.12, 0.006, 0.006]),
        [1000, 50, 50],
        [1000, 50, 50],
    ),
    # By our dates it falls due a day later, on the first of the next month.
    "an accrual behind ours": (
        column("accrued_interest", 0, 0, 0, 0, start_date=["2020-12-01"] * 4),
        [1000] * 3,
        [1000] * 3,
    ),
    "an accrual that creeps ahead": (
        column("accrued_interest", 0, 400, 800, 0),
        [1400, 1400, 200],
        [1000] * 3,
    ),
    "a day less past due": (
        column("days_past_due", 0, 120, 151, 150, accrued_interest=[0, 1000, 0, 0]),
        [1000, -1000, 0],
        [0] * 3,
    ),
    "capitalised": (
        column("interest_paid", 0, 0, 0, 1020.10, balance=[100_000, 101_000, 102_010, 102_010]),
        [1000, 1010, 1020.10],
        [0, 0, 1020.10],
    ),
    "arrears capitalised": (
        column("interest_paid", 0, 0, 0, 0, days_past_due=[0, 1, 29, 0], balance=[*[100_000] * 3, 103_000]),
        [1000] * 3,
        [0] * 3,
    ),
    "capitalised while late": (
        column("days_past_due", 0, 1, 29, 0, balance=[100_000, 101_000, 102_010, 102_010]),
        [1000, 1010, 1020.10],
        [0, 0, 1020.10],
    ),
    "paying off a default": (
        column("days_past_due", 0, 120, 91, 0, accrued_interest=[0, 1000, 500, 0]),
        [1000] * 3,
        [0, 1500, 1500],
    ),
    "no longer accrued in default": (
        column("days_past_due", 0, 60, 90, 120, accrued_interest=[0, 1000, 0, 0]),
        [1000, -1000, 0],
        [0] * 3,
    ),
    "zeroed once closed": (
        column("interest_paid", 0, 1000, 0, 1000, balance=[100_000, 0, 0, 0]),
        [1000, 0, 0],
        [101_000, 0, 0],
    ),
    "its id used again": (
        column(
            "interest_paid",
            *(0, 1000, 1000, 1000),
            balance=[100_000, 0, 0, 100_000],
            start_date=[*["2020-12-31"] * 3, "2021-02-28"],
        ),
        [1000, 0, 1000 + 96.77],
        [101_000, 0, 1000 - 100_000],
    ),
    # It matures on 15 February, with 15 of January's 31 days still to earn; 13 of the next 28 follow.
    "rolled over": (
        [
            {"start_date": "2020-12-15", "term": term, "interest_paid": paid}
            for term, paid in ((2, 0), (2, 1000), (12, 2000), (12, 3000))
        ],
        [1000, 483.87 + 464.29, 535.71 + 516.13],
        [1000] * 3,
    ),
}


@pytest.fixture(scope="module")
def interest_book(tmp_path_factory):
    book = Book(tmp_path_factory.mktemp("interest") / "books.db")
    close_all(book, {name: months for name, (months, _, _) in INTEREST.items()})
    return book


@pytest.mark.parametrize("case", INTEREST)
def test_interest_is_earned_when_it_accrues_and_is_cash_when_it_is_paid(interest_book, case):
    _, earned, received = INTEREST[case]
    assert by_month(interest_book, case, "interest_revenue")[1:] == pytest.approx(earned)
    assert [-net for net in by_month(interest_book, case, "cash")[1:]] == pytest.approx(received)


def test_interest_paid_in_a_settlement_is_not_also_lost(quick_book):
    annual = {"frequency": "annual", "interest_paid": 0}
    settled = {"balance": 0, "written_off": 1000, "interest_paid": 1020}
    close_all(quick_book, {"A": [annual, annual | settled]})
    assert balances(quick_book) == {"cash": 20, "interest_revenue": -1020, "loan_loss_provision": 1000}


def test_interest_paid_that_starts_again_on_a_line_that_is_drawn_again_is_named(quick_book):
    result = close_all(quick_book, {"A": column("interest_paid", 0, 1000, 0, balance=[100_000, 0, 500])})
    assert {"undone", "redrawn"} <= warning_codes(result)


def test_a_fee_waits_for_the_drawing_and_survives_a_restructuring(quick_book):
    short = {"fee": 3000, "term": 12}
    cases = {
        "plain": [short] * 3,
        "drawn late": [short | {"balance": 0, "undrawn": 100_000}] * 2 + [short],
        "extended in default": [short, short | {"days_past_due": 95}, short | {"term": 120}],
    }
    close_all(quick_book, cases)
    plain, late, extended = (by_month(quick_book, name, "loans.value_adjustment") for name in cases)
    assert plain[0] == 3000
    assert late == [0, 0, 3000]  # none of it is earned until the loan is drawn
    assert sum(extended) == pytest.approx(sum(plain))


def test_overdue_interest_is_not_provided_for_again_with_the_undrawn_amount(quick_book):
    late = {"undrawn": 1, "days_past_due": 1}
    close_all(quick_book, {"A": [{"undrawn": 1}, late]}, policy(risk={"pd": 0.3, "lgd": 0.4, "ccf": 0.5}))
    assert 0 < -balances(quick_book)["undrawn_provision"] < 0.5


def test_a_loan_keeps_its_risk_at_origination_until_the_tape_corrects_it(quick_book):
    risk = {"lgd": 0.4, "grades": {"A": {"pd": 0.005}, "D": {"pd": 0.08}}}
    cases = {
        "at 0 for a month": column("grade", "A", "D", "D", balance=[100_000, 0, 100_000]),
        "given late": column("grade", "D", "D", "D", origination_grade=[None, None, "A"]),
        "refinanced": column("grade", "A", "D", "D", origination_grade=["A", "A", "D"]),
    }
    close_all(quick_book, cases, policy(risk=risk, staging={"relative_pd": 2.5}))
    stages = dict(quick_book.report("loans").select("loan_id", "stage").iter_rows())
    assert stages == {"at 0 for a month": 2, "given late": 2, "refinanced": 1}


def plan(path, months):
    rows = "".join(f"A,{month(number)},{100_000 * (number == months[-1])}\n" for number in months)
    path.write_text("loan_id,date,principal\n" + rows)
    return CECL | {"schedules": str(path)}


def test_a_file_of_schedules_may_drop_the_payments_that_were_made(tmp_path, quick_book):
    for now in range(3):
        rules = plan(tmp_path / f"{now}.csv", range(now + 1, 5))
        result = quick_book.close(tape(loan(**TERMS)), rules, month(now))
    assert by_month(quick_book, "A", "interest_revenue") == [0, 1000, 1000]
    assert balances(quick_book)["cash"] == -98_000
    assert any("lists no payment so far" in note for note in result.notes)


def test_a_longer_custom_schedule_leaves_the_unearned_fee_as_it_was(tmp_path, quick_book):
    rows, unchanged = tape(loan(**TERMS, fee=3000)), Book(tmp_path / "other.db")
    for book, last in ((quick_book, 120), (unchanged, 12)):
        book.close(rows, plan(tmp_path / "plan.csv", range(1, 13)), month(0))
        book.close(rows, plan(tmp_path / "plan.csv", range(1, last + 1)), month(1))
    left = [balances(book)["loans.value_adjustment"] for book in (quick_book, unchanged)]
    assert -3000 < left[0] == left[1] < cents(-2500)


DEFAULTED = {"status": "defaulted"}
CHANGES = [
    ("default_repaid", 100_000, [{}, DEFAULTED, None]),
    ("missing_loans", 100_000, [{}, {}, None]),
    ("late_write_off", 100_000, [{}, {"balance": 0}, {"balance": 0, "status": "written_off"}]),
    ("write_off_above_fall", 7_000, [{}, {}, {"balance": 0, "written_off": 107_000}]),
    (
        "advance_while_unpaid",
        5_000,
        column("interest_paid", 0, 1000, 1000, balance=[100_000, 100_000, 105_000]),
    ),
    ("advance_in_period", 5_000, column("balance", 100_000, 100_000, 105_000, frequency=["annual"] * 3)),
]


@pytest.mark.parametrize(("code", "amount", "months"), CHANGES, ids=[code for code, *_ in CHANGES])
def test_a_close_warns_of_a_change_that_may_be_a_slip(quick_book, code, amount, months):
    rules, other = CECL | {"tape": {"missing": "repaid"}}, loan(**TERMS, loan_id="B")
    for number, row in enumerate(months):
        quick_book.close(
            tape(*[other] if row is None else [other, loan(**TERMS | row)]), rules, month(number)
        )
    found = quick_book.report("exceptions", start=month(0)).filter(code=code)
    assert found.select("date", "loan_id", "amount").rows() == [(month(2), "A", amount)]
