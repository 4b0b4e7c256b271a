"""`check`, `value` and `close` give the same findings, for every date of a history."""

import polars as pl
import pytest

import lossbook
from tests.support import loan, policy, tape, warning_codes

IFRS9 = policy(method="ifrs9", staging={"relative_pd": 3})
# Only the first date has the odd rate, and only the second the odd balance.
HISTORY = tape(
    loan(as_of="2021-01-31", balance=1000, rate=0.9),
    loan(as_of="2021-02-28", balance=1100),
    loan(as_of="2021-03-31", balance=1000),
)


def warnings_of(result):
    return [(one.code, one.text) for one in result.findings if one.severity == "warning"]


def test_check_and_close_give_the_same_warnings(quick_book):
    checked, closed = lossbook.check(HISTORY, IFRS9), quick_book.close(HISTORY, IFRS9)
    assert warning_codes(closed) >= {"high_rate", "balance_above_principal"}
    assert warnings_of(checked) == warnings_of(closed)


def test_value_gives_the_same_warnings_on_the_rows():
    with pytest.warns(lossbook.LossbookWarning) as raised:
        lossbook.value(HISTORY, IFRS9)
    checked = dict(warnings_of(lossbook.check(HISTORY, IFRS9)))
    assert [str(one.message) for one in raised] == [checked["high_rate"], checked["balance_above_principal"]]


def test_a_finding_names_its_loans_and_the_amount_at_stake(quick_book):
    rules = IFRS9 | {"tape": {"missing": "repaid"}}
    quick_book.close(tape(loan(), loan(loan_id="B", principal=250)), rules, "2021-01-31")
    result = quick_book.close(tape(loan(loan_id="B", principal=250)), rules, "2021-02-28")
    (missing,) = (one for one in result.findings if one.code == "missing_loans")
    assert (missing.severity, list(missing.loans), missing.amount) == ("warning", ["A"], 100_000)


def test_an_error_carries_its_findings(quick_book):
    with pytest.raises(lossbook.BadInput) as raised:
        quick_book.close(pl.concat([HISTORY, HISTORY]), IFRS9)
    assert {(one.code, one.severity) for one in raised.value.findings} == {("bad_row", "error")}
