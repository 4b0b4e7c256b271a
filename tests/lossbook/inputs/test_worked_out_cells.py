"""What a tape leaves to be worked out: running totals, repeats, start dates, balances and spellings."""

from datetime import date

import pytest

from lossbook import BadInput, Book, check, value
from tests.cases import by_close, rules
from tests.support import loan, tape, warning_codes
from tests.tape_files import read

DATES = ["2021-01-31", "2021-02-28", "2021-03-31", "2021-04-30"]
PER_PERIOD = rules(tape={"per_period": ["written_off", "recovered"]})


def months(**columns):
    rows = (dict(zip(columns, cells, strict=True)) for cells in zip(*columns.values(), strict=True))
    return [loan(as_of=day, **row) for day, row in zip(DATES, rows, strict=False)]


WORKOUT = months(balance=[1000, 600, 0, 0], written_off=[0, 400, 600, 0], recovered=[0, None, 50, 70])


def test_amounts_of_the_period_post_what_their_running_totals_do(tmp_path, quick_book):
    quick_book.close(tape(*WORKOUT), PER_PERIOD)
    totals = months(balance=[1000, 600, 0, 0], written_off=[0, 400, 1000, 1000], recovered=[0, 0, 50, 120])
    other = Book(tmp_path / "totals.db")
    other.close(tape(*totals), rules())
    assert quick_book.report("trial-balance").equals(other.report("trial-balance"))
    assert by_close(quick_book, "recoveries") == [0, 0, 50, 70]


def test_month_by_month_the_totals_go_on_from_the_books(quick_book):
    for month in WORKOUT:
        quick_book.close(tape(month), PER_PERIOD)
    assert by_close(quick_book, "loans.principal", movement="write_off") == [0, 400, 600, 0]
    assert by_close(quick_book, "recoveries") == [0, 0, 50, 70]
    quick_book.verify(replay=True)


@pytest.mark.parametrize("again", [WORKOUT[2:3], WORKOUT[1:3], WORKOUT[:3]])
def test_a_period_that_is_given_again_is_not_counted_twice(quick_book, again):
    quick_book.close(tape(*WORKOUT[:3]), PER_PERIOD)
    quick_book.close(tape(*again))
    quick_book.close(tape(*again, WORKOUT[3]))
    assert by_close(quick_book, "recoveries") == [0, 0, 50, 70]


def test_a_reopened_period_is_counted_once(quick_book):
    quick_book.close(tape(*WORKOUT), PER_PERIOD)
    quick_book.reopen("Wrong extract")
    quick_book.close(tape(WORKOUT[3] | {"recovered": 20}))
    assert sum(by_close(quick_book, "recoveries")) == 70


def test_a_loan_that_is_absent_for_a_month_keeps_its_totals(quick_book):
    other = [loan(loan_id="B", as_of=day, balance=1000) for day in DATES]
    rows = months(balance=[1000, 0, 0, 0], written_off=[0, 1000, 0, 0], recovered=[0, 30, 0, 5])
    for day in DATES:
        present = [row for row in (*rows[:2], rows[3], *other) if row["as_of"] == day]
        quick_book.close(tape(*({"written_off": 0, "recovered": 0} | row for row in present)), PER_PERIOD)
    assert by_close(quick_book, "recoveries") == [0, 30, 0, 5]
    assert by_close(quick_book, "loans.principal", movement="write_off") == [0, 1000, 0, 0]


@pytest.mark.parametrize(("recovered", "booked"), [([0, 0, 50, -20], 30), ([0, 0, -15, 0], -15)])
def test_a_negative_recovery_is_a_refund_or_a_cost(quick_book, recovered, booked):
    rows = months(balance=[1000, 0, 0, 0], written_off=[0, 1000, 0, 0], recovered=recovered)
    quick_book.close(tape(*rows), PER_PERIOD)
    assert sum(by_close(quick_book, "recoveries")) == booked
    quick_book.verify(replay=True)


def test_interest_of_the_period_is_the_cash_of_that_period(quick_book):
    rows = months(balance=[1200] * 3, interest_paid=[10, 10, 4], days_past_due=[0, 0, 1])
    history = tape(*(row | {"principal": 1200, "frequency": "monthly"} for row in rows))
    quick_book.close(history, rules(tape={"per_period": ["interest_paid"]}))
    assert by_close(quick_book, "cash")[1:] == [-10, -4]


def test_a_column_of_amounts_that_the_tape_lacks_is_refused(quick_book):
    with pytest.raises(BadInput, match="There is no recovered column"):
        quick_book.close(tape(*months(balance=[1000], written_off=[0], Recoveries=[5])), PER_PERIOD)


def test_a_negative_write_off_undoes_one(quick_book):
    rows = months(balance=[1000, 600, 700], written_off=[0, 400, -100], recovered=[0, 0, 0])
    result = quick_book.close(tape(*rows), PER_PERIOD)
    assert result.summary["written_off"].sum() == 300


def test_more_cannot_be_undone_than_was_written_off(quick_book):
    with pytest.raises(BadInput, match=r"line 3, written_off: -100\.00 takes back more"):
        quick_book.close(
            tape(*months(balance=[900, 1000], written_off=[0, -100], recovered=[0, 0])), PER_PERIOD
        )


def test_rows_that_differ_are_refused_even_with_keep_one():
    found = check(tape(loan(), loan(principal=999)), rules(tape={"repeated_rows": "keep_one"}), DATES[0])
    assert found.problems["message"].item() == "loan A is also on line 2."


def test_rows_that_differ_only_in_an_ignored_column_are_read_once():
    rows = tape(loan(property="North"), loan(property="South"))
    found = check(rows, rules(tape={"repeated_rows": "keep_one"}), DATES[0])
    assert found.totals["balance"][0] == 1000
    assert "Left out: 1 row identical to an earlier one." in found.notes


@pytest.mark.parametrize(
    ("frequency", "first", "start"),
    [
        ("monthly", "2024-03-15", date(2024, 2, 15)),
        ("quarterly", "2024-03-15", date(2023, 12, 15)),
        ("annual", "2024-03-15", date(2023, 3, 15)),
        ("monthly", "2024-03-31", date(2024, 2, 29)),
    ],
)
def test_an_empty_start_is_one_period_before_the_first_payment(frequency, first, start):
    rows = tape(loan(start_date=None, frequency=frequency, first_payment_date=first), loan(loan_id="B"))
    assert read(rows).rows["start_date"].to_list() == [start, date(2020, 12, 31)]


def test_only_empty_balances_are_taken_from_the_schedule():
    linear = {"repayment": "linear", "start_date": "2022-12-31", "status": "performing", "balance": None}
    rows = tape(
        loan(**linear),
        loan(**linear | {"loan_id": "B", "balance": 123}),
        loan(**linear | {"loan_id": "C", "status": "repaid"}),
    )
    balances = read(rows, defaults={"balance": "scheduled"}).rows["balance"].fill_null(0)
    assert balances.to_list() == [50_000, 12_300, 0]


def test_a_scheduled_balance_is_doubted_for_a_loan_in_arrears():
    rows = tape(loan(balance=None, days_past_due=60), loan(loan_id="B", balance=1000, days_past_due=60))
    found = check(rows, rules(tape={"defaults": {"balance": "scheduled"}}), DATES[0])
    (doubt,) = (one for one in found.findings if one.code == "arrears_without_balance")
    assert list(doubt.loans) == ["A"]


@pytest.mark.filterwarnings("ignore::lossbook.LossbookWarning")
@pytest.mark.parametrize(
    ("column", "listed", "written"),
    [
        ("segment", "mortgage", "MORTGAGE"),
        ("segment", "small business", "Small  Business"),
        ("grade", "B 1", "b1"),
    ],
)
def test_a_key_in_another_case_or_spacing_is_the_same(column, listed, written):
    policy = rules(risk={f"{column}s": {listed: {"lgd": 0.1}}})
    rows = tape(*(loan(loan_id=f"{key}!", status="defaulted", **{column: key}) for key in (listed, written)))
    assert value(rows, policy, "2020-12-31")["allowance"].to_list() == [100, 100]


def test_keys_that_the_policy_lists_in_two_cases_stay_apart(quick_book):
    policy = rules(risk={"grades": {"Aa": {"lgd": 0.1}, "AA": {"lgd": 0.2}}})
    rows = tape(*(loan(loan_id=f"{key}!", status="defaulted", grade=key) for key in ("AA", "Aa", "aa")))
    result = quick_book.close(rows, policy, "2020-12-31")
    assert quick_book.report("loans")["allowance"].to_list() == [200, 100, 500]
    assert "misspelt_key" in warning_codes(result)
