"""Curves, matrices and schedules that a policy names."""

from datetime import date
from pathlib import Path
from pkgutil import resolve_name

import numpy as np
import polars as pl
import pytest

import lossbook
from lossbook import BadInput
from lossbook.api.book import location_of
from lossbook.inputs.policy_files import FILE_READERS
from tests.support import balances, cents, entries, loan, policy, tape
from valuation.losses.par_yields import bootstrap_par_yields

START = date(2020, 12, 31)


@pytest.fixture
def file(tmp_path):
    def write(text):
        path = tmp_path / "input.csv"
        path.write_text(text.replace(" | ", "\n") + "\n")
        return str(path)

    return write


def test_check_and_close_say_how_a_policys_file_was_read(file, quick_book):
    path = file("grade,years,cumulative | B,1,2 | B,4,10 | Source: the risk committee")
    rules, loans = policy(risk={"lgd": 0.4, "pd_curves": path}), tape(loan(grade="B"))
    for result in (lossbook.check(loans, rules, START), quick_book.close(loans, rules, START)):
        assert result.notes[0] == f"{path}: cumulative was read in percent."
        assert "footer" in result.notes[1]


def lifetime_pd(risk, years, grade="B"):
    """With no interest and an LGD of 1, a bullet's lifetime loss is its cumulative PD."""
    row = loan(principal=10**8, rate=0, term=int(12 * years), frequency="semiannual", grade=grade)
    return (
        float(
            lossbook.value(tape(row), policy(method="cecl", risk=risk | {"lgd": 1.0}), START)["allowance"][0]
        )
        / 10**8
    )


@pytest.mark.parametrize(
    "form", ["cumulative", "marginal", "by year", "file of cumulative", "file of marginal"]
)
def test_every_form_of_a_pd_curve_gives_the_same_probabilities(file, form):
    risk = {
        "cumulative": lambda: {"pd": {"cumulative": [0.1, 0.28]}},
        "marginal": lambda: {"pd": {"marginal": [0.1, 0.18]}},
        "by year": lambda: {"pd": [0.1, 0.2]},
        "file of cumulative": lambda: {
            "pd_curves": file("grade,years,cumulative | B,2,0.28 | B,1,0.1 | A,1,0.01")
        },
        "file of marginal": lambda: {"pd_curves": file("grade,years,marginal | B,1,10% | B,2,18%")},
    }[form]()
    # Within a year the hazard is constant, and past the curve's end the last year's goes on.
    expected = {0.5: 1 - 0.9**0.5, 1: 0.1, 2: 0.28, 4: 1 - 0.9 * 0.8**3}
    assert {years: lifetime_pd(risk, years) for years in expected} == pytest.approx(expected, abs=1e-9)


def test_a_curve_can_have_steps_of_any_length():
    risk = {"pd": {"years": [0.5, 3], "cumulative": [0.04, 0.2]}}
    assert [lifetime_pd(risk, years) for years in (0.5, 3)] == pytest.approx([0.04, 0.2])


def test_a_transition_matrix_gives_the_pd_of_its_powers(shared):
    path = shared / "data" / "transition-matrix.csv"
    matrix = pl.read_csv(path).drop("grade").to_numpy()
    matrix = matrix / matrix.sum(axis=1, keepdims=True)
    for place, grade in ((0, "AAA"), (3, "BBB"), (6, "CCC")):
        for years in (1, 5, 30):
            found = lifetime_pd({"transition_matrix": str(path)}, years, grade)
            assert found == pytest.approx(np.linalg.matrix_power(matrix, years)[place, -1], abs=1e-9)


def test_a_matrix_may_be_in_percent_in_any_order_and_case_and_without_its_default_row(file):
    risk = {"transition_matrix": file("d,b,from,a,note | 20,70,B,10,x | 0.5,9.5,A,90,y")}
    assert lifetime_pd(risk, 2) == pytest.approx(0.2 + 0.7 * 0.2 + 0.1 * 0.005)


def test_bootstrapped_zero_rates_price_each_par_bond_at_par():
    years, yields = [0.25, 0.5, 1, 2, 5, 10, 30], [0.0589, 0.057, 0.0532, 0.0511, 0.0499, 0.0512, 0.0546]
    curve = bootstrap_par_yields(years, yields)
    assert curve.discount(np.array([0.25])) == pytest.approx(1 / (1 + 0.0589 / 4))
    for term, coupon in zip(years[1:], yields[1:], strict=True):
        factors = curve.discount(np.arange(1, 2 * term + 1) / 2)
        assert factors.sum() * coupon / 2 + factors[-1] == pytest.approx(1, abs=1e-12)


def test_the_treasury_file_prices_its_own_bond_at_par_and_a_new_day_is_an_assumption(shared, quick_book):
    rules = policy(risk_free={"par_yields": str(shared / "data" / "us-treasury-par-yields-2000.csv")})
    bond = tape(loan(principal=10**6, rate=0.0512, term=120, frequency="semiannual", start_date="2000-12-31"))
    quick_book.close(bond, rules, "2000-12-31")  # a Sunday, so Friday's yields apply
    assert "loans.value_adjustment" not in balances(quick_book)

    older = tape(loan(start_date="2000-01-31"))
    book = lossbook.Book(location_of(quick_book).database.name, "moving")
    for day in ("2000-01-31", "2000-06-30"):
        book.close(older, rules, day)
    assert "assumptions" in book.journal(batch=2)["movement"]
    assert book.report("loans")["carrying_amount"].equals(
        lossbook.value(older, rules, "2000-06-30")["carrying_amount"]
    )
    with pytest.raises(BadInput, match="has no yields for 2001-06-30"):
        book.close(older, as_of="2001-06-30")


def test_a_file_of_zero_rates_is_stored_with_the_close(book, file, tmp_path):
    rules = policy(risk_free={"zero_rates": file("years,rate | 1,2% | 3,4%")})
    book.close(tape(loan(rate=0)), rules, START)
    (tmp_path / "input.csv").unlink()
    book.close(tape(loan(rate=0)), as_of="2022-12-31")
    assert balances(book)["loans.value_adjustment"] == cents(1000 / 1.03**2 - 1000)


def test_a_changed_file_is_a_changed_policy(quick_book, file):
    for day, rate in (("2020-12-31", "2%"), ("2021-12-31", "3%")):
        quick_book.close(tape(loan()), policy(risk_free={"zero_rates": file(f"years,rate | 1,{rate}")}), day)
    assert "assumptions" in quick_book.journal()["movement"]


STEP_UP = "loan_id,date,principal,rate | A,2021-12-31,0,0.04 | A,2022-03-14,600, | A,2023-12-31,400,0.2"


def test_a_custom_schedule_sets_the_dates_the_principal_and_the_rates(quick_book, file):
    rules = policy(schedules=file(STEP_UP))
    loans = tape(loan(), loan(loan_id="B"))
    flows = {1: 40, 1.2: 620, 3: 400 + 400 * 0.2 * 1.8}
    valued = lossbook.value(loans, rules, START)
    assert valued["present_value"][0] == cents(sum(cash / 1.05**years for years, cash in flows.items()))
    assert valued[1].equals(lossbook.value(loans, policy(), START)[1])
    for day in (START, "2021-03-14", "2022-12-31", "2023-12-31"):
        quick_book.close(loans, rules, day)
    assert ("loans.accrued_interest", "interest_revenue", "8.00") in entries(quick_book, loan="A", batch=2)
    assert set(quick_book.journal(loan="A")["movement"]) == {"origination", "time"}
    cash = quick_book.journal(loan="A", account="cash")
    assert cash["debit"].sum() - cash["credit"].sum() == sum(flows.values()) - 1000


def test_under_ifrs_9_a_custom_schedule_is_discounted_at_its_own_rates(file):
    rules = policy(
        method="cecl",
        schedules=file("loan_id,date,principal,rate | A,2021-12-31,0,0.04 | A,2022-12-31,1000,0.2"),
    )
    expected = 0.06 * 240 / 1.04 + 0.94 * 0.06 * 400 / (1.04 * 1.2)
    assert lossbook.value(tape(loan()), rules, START)["allowance"][0] == cents(expected)


def test_a_schedule_for_a_loan_that_is_not_on_the_tape_is_pointed_out(quick_book, file):
    notes = quick_book.close(tape(loan(loan_id="a")), policy(schedules=file(STEP_UP)), START).notes
    assert any("1 loan that is not on the tape, such as A" in note for note in notes)


def test_a_schedule_must_repay_the_balance_unless_the_loan_is_in_arrears(file):
    rules = policy(schedules=file(STEP_UP))
    with pytest.raises(
        BadInput, match=r"balance: 1000\.00 is owed, but the payments after 2022-06-30 in .* repay 400\.00"
    ):
        lossbook.value(tape(loan(balance=1000)), rules, "2022-06-30")
    assert (
        lossbook.value(tape(loan(balance=1000, days_past_due=20)), rules, "2022-06-30")["balance"][0] == 1000
    )


@pytest.mark.parametrize(
    ("key", "text", "message"),
    [
        (
            "transition_matrix",
            "grade,A,D | A,0.8,0.1 | D,0,1",
            "line 2: the row of grade A sums to 0.9, not 1",
        ),
        ("transition_matrix", "grade,A,D | A,0.9,0.1 | D,0.5,0.5", "line 3: D is the default grade"),
        (
            "transition_matrix",
            "grade,A,D,NR | A,0.8,0.1,0.1 | D,0,1,0",
            "sums to 0.9, not 1, over the columns A, D",
        ),
        (
            "transition_matrix",
            "grade,A,D | A,0.9,0.1 | A,0.9,0.1",
            "line 3, grade: the same grade is also on line 2",
        ),
        ("pd_curves", "grade,years,cumulative | A,1,0.2 | A,2,0.1", "line 3, cumulative: 0.1 follows 0.2"),
        (
            "pd_curves",
            "grade,years,marginal | A,1,0.6 | A,2,0.6",
            "line 3, marginal: brings the sum for grade A to 1.2",
        ),
        ("pd_curves", "grade,years,pd | A,1,0.6", "needs either a cumulative or a marginal column"),
        ("zero_rates", "years,rate | 1,0.25 | 2,0.5", "rate: "),
        ("par_yields", "date,short | 2020-12-31,1.5", "No column is a term"),
    ],
)
def test_a_bad_file_is_refused_with_its_line(file, key, text, message):
    section = "risk_free" if key in ("zero_rates", "par_yields") else "risk"
    with pytest.raises(BadInput) as refusal:
        lossbook.load_policy({section: {key: file(text)}})
    assert message in str(refusal.value)


@pytest.mark.parametrize(
    ("kind", "header", "rows"),
    [
        ("par_yields", "Date,3 Mo,1 Yr", "2025-01-31,4.3,4.1"),
        ("transition_matrix", "grade,A,B,D", "A,90,8,2 | B,5,85,10"),
        ("recovery_curve", "month,weighted,until", "0,0.7,48 | 12,0.4,48"),
        ("provision_schedule", "up_to_months,all", "6,25% | ,100%"),
        ("gdp", "date,level", "2019-03-31,100 | 2019-06-30,101"),
    ],
)
def test_a_title_as_wide_as_the_table_is_not_taken_for_its_header(file, kind, header, rows):
    read, title = resolve_name(FILE_READERS[kind]), ",".join(["Bank"] * len(header.split(",")))
    plain = read(Path(file(f"{header} | {rows}")), None).rows
    assert read(Path(file(f"{title} | {header} | {rows}")), None).rows.equals(plain)


def test_a_history_keeps_its_groups_under_a_wide_title(file):
    path = file("Bank,Lisbon,Workouts,to,2025 | loan_id,month,outstanding,cash,group | A,1,9,9,x | B,1,9,3,y")
    assert lossbook.recovery_curve(path)["group"].to_list() == ["x", "y"]


@pytest.mark.parametrize(
    ("kind", "plain", "with_units", "rows"),
    [
        ("par_yields", "Date,3 Mo,1 Yr", "Date,3 Mo (%),1 Yr (%)", "2025-01-31,4.3,4.1"),
        ("transition_matrix", "grade,A,B,D", "grade,A,B,D | ,%,%,%", "A,90,8,2 | B,5,85,10"),
        ("gdp", "date,growth,note", "Date,Growth (%),Note", "2019-03-31,2.5,a | 2019-06-30,2.1,b"),
    ],
)
def test_a_percent_sign_does_not_hide_a_heading(file, kind, plain, with_units, rows):
    read = resolve_name(FILE_READERS[kind])
    expected = read(Path(file(f"{plain} | {rows}")), None).rows
    assert read(Path(file(f"{with_units} | {rows}")), None).rows.equals(expected)
