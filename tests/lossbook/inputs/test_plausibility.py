"""Warnings on a file whose rows are each possible. Each is shown beside a tape that must not raise it."""

import pytest

from lossbook import BadInput, Refused, check
from tests.cases import rules
from tests.support import loan, tape, warning_codes

AS_OF = "2022-12-31"


def loans(count=6, **changes):
    return [loan(loan_id=f"L{place}", **changes) for place in range(count)]


def codes(rows, as_of=AS_OF, **settings):
    found = check(tape(*rows), rules(tape=settings), as_of)
    assert found.ok
    return warning_codes(found)


@pytest.mark.parametrize(
    ("term", "balance", "doubted"),
    [(48, 500, False), (48, 300, False), (30, 930, True), (360, 100, True)],
)
def test_terms_that_the_balances_contradict(term, balance, doubted):
    rows = loans(repayment="linear", frequency="monthly", term=term, balance=balance)
    assert ("balances_off_terms" in codes(rows)) == doubted


def test_loans_in_arrears_do_not_contradict_their_terms():
    assert "balances_off_terms" not in codes(loans(repayment="linear", balance=1000, days_past_due=400))


@pytest.mark.parametrize(("as_of", "doubted"), [("2025-06-30", False), ("2030-12-31", True)])
def test_loans_that_would_all_be_long_finished(as_of, doubted):
    assert ("long_finished" in codes(loans(), as_of)) == doubted


@pytest.mark.parametrize(
    ("usual", "odd", "doubted"), [(0.05, 5, True), (0.05, 0.0005, True), (0.05, 0.6, False), (3, 4, False)]
)
def test_rates_of_which_a_few_are_100_times_the_rest(usual, odd, doubted):
    rows = [*loans(rate=float(usual)), loan(rate=float(odd))]
    assert ("mixed_rates" in codes(rows, formats={"rate": "fraction"})) == doubted


@pytest.mark.parametrize(
    ("header", "cell", "doubted"),
    [
        ("ChgOffPrinGr", "250", True),
        ("Net principal loss", "250", True),
        ("Recoveries", "12", True),
        ("Months in arrears", "2", True),
        ("DLQ_STATUS", "3", True),
        ("Amount owed", "900", True),
        ("Net principal loss", "0.00", False),
        ("Expected loss", "250", False),
        ("Charge-off date", "2022-01-01", False),
        ("Late fee", "5", False),
    ],
)
def test_an_ignored_column_that_would_change_the_figures(header, cell, doubted):
    assert ("unread_column" in codes(loans(**{header: cell}))) == doubted


@pytest.mark.parametrize(
    ("header", "per_period", "doubted"),
    [
        ("recovered_in_month", [], True),
        ("currentPeriodRecoveries", [], True),
        ("recovered_in_month", ["recovered"], False),
        ("Cumulative recoveries at month end", [], False),
    ],
)
def test_a_total_that_is_named_like_the_amount_of_a_period(header, per_period, doubted):
    found = codes(loans(**{header: 0}), columns={"recovered": header}, per_period=per_period)
    assert ("looks_per_period" in found) == doubted


def test_a_column_that_is_turned_off_is_not_pointed_to():
    assert "unread_column" not in codes(loans(Losses=5), columns={"written_off": ""})


def test_a_tape_with_no_rows_is_warned_of(quick_book):
    empty = tape(loan()).clear()
    assert "empty_tape" in warning_codes(check(empty, rules(), AS_OF))
    with pytest.raises(Refused, match="empty_tape"):
        quick_book.close(empty, rules(), AS_OF, strict=True)


def test_like_problems_are_counted_and_shown_once(quick_book):
    rows = [*loans(1831, status="Disbursing"), loan(status="performing", term="3x")]
    with pytest.raises(BadInput) as refused:
        quick_book.close(tape(*rows), rules(), AS_OF)
    heading, status, term = str(refused.value).splitlines()
    assert heading == "the frame has 2 problems. Nothing was posted."
    assert status.startswith('  status: "Disbursing" (1,831 rows, the first on line 2) is not')
    assert term == '  line 1833, term: "3x" is not a number.'
    assert refused.value.problems.height == 1832
