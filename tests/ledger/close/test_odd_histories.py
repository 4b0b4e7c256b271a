"""Histories in which the tape says less, or other, than a close would like."""

from datetime import date

import pytest

from lossbook import BadInput
from tests.plain_model import add_months
from tests.support import POLICY, balances, cents, entries, loan, policy, tape, warning_codes

IFRS9 = policy(method="ifrs9")
MONTH_ENDS = [add_months(date(2020, 12, 31), months) for months in range(13)]


def close_each(book, rules=POLICY, **rows):
    """Each keyword, such as d2021_06_30, is a date with what the tape then says of the loan."""
    for day, row in rows.items():
        result = book.close(tape(loan(**{"balance": 1000} | row)), rules, day[1:].replace("_", "-"))
    return result


def interest(book):
    return -balances(book).get("interest_revenue", 0)


def test_an_extension_does_not_earn_the_first_terms_interest_again(quick_book):
    close_each(
        quick_book, d2020_12_31={"term": 6}, d2021_06_30={"term": 12}, d2021_12_31={"term": 12, "balance": 0}
    )
    assert interest(quick_book) == balances(quick_book)["cash"] == 100


@pytest.mark.parametrize(("first", "then"), [("monthly", "annual"), ("annual", "monthly")])
def test_a_new_frequency_neither_repeats_nor_drops_interest(quick_book, first, then):
    terms = {"rate": 0.12, "frequency": then}
    close_each(
        quick_book,
        d2020_12_31=terms | {"frequency": first},
        d2021_11_15=terms,
        d2021_12_31=terms,
        d2022_12_31=terms,
    )
    # Ten months are not exactly 304 of 365 days.
    assert float(interest(quick_book)) == pytest.approx(240, abs=0.1)
    assert balances(quick_book)["cash"] == interest(quick_book) - 1000


@pytest.mark.parametrize("change", [{"term": 120}, {"balance": 5000}])
def test_an_extension_or_an_advance_leaves_the_unearned_fee_as_it_was(tmp_path, quick_book, change):
    untouched = type(quick_book)(tmp_path / "other.db")
    for book, later in ((quick_book, change), (untouched, {})):
        close_each(book, IFRS9, d2020_12_31={"fee": 20}, d2021_12_31={"fee": 20} | later)
    assert (
        -20
        < balances(quick_book)["loans.value_adjustment"]
        == balances(untouched)["loans.value_adjustment"]
        < 0
    )


def test_a_limit_that_is_not_drawn_earns_no_interest(quick_book):
    card = {
        "repayment": "revolving",
        "frequency": "monthly",
        "balance": 0,
        "undrawn": 1000,
        "start_date": "2021-01-01",
    }
    close_each(
        quick_book, policy(risk={"pd": 0.06, "lgd": 0.2, "ccf": 0.5, "paydown": 0.5}), d2021_01_31=card
    )
    assert set(balances(quick_book)) == {"undrawn_provision", "loan_loss_provision"}


def test_a_loan_that_never_pays_earns_on_its_whole_balance_however_seldom_it_is_closed(quick_book):
    annuity = {"repayment": "annuity", "frequency": "monthly", "term": 12, "rate": 0.12}
    close_each(quick_book, d2020_12_31=annuity, d2021_11_30=annuity | {"days_past_due": 303})
    assert balances(quick_book)["loans.accrued_interest"] == 110


@pytest.mark.parametrize("flag", [{"default_date": "2021-01-31"}, {"stage": 3}, {"status": "defaulted"}])
def test_a_loan_in_default_is_not_taken_to_pay(quick_book, flag):
    close_each(quick_book, d2020_12_31={}, d2021_12_31=flag)
    assert balances(quick_book)["cash"] == -1000


def test_arrears_that_were_taken_on_are_cash_when_the_loan_catches_up(quick_book):
    late, cured = {"days_past_due": 1, "accrued_interest": 100}, {"days_past_due": 0, "accrued_interest": 20}
    close_each(quick_book, d2021_12_31=late, d2022_03_14=cured)
    assert (balances(quick_book)["cash"], interest(quick_book)) == (100, 20)


def test_arrears_that_were_taken_on_are_written_off_with_the_loan(quick_book):
    late = {"days_past_due": 366, "accrued_interest": 200}
    close_each(quick_book, d2022_12_31=late, d2023_03_14={"balance": 0, "status": "written_off"})
    assert entries(quick_book, movement="write_off")[1] == (
        "loans.allowance",
        "loans.accrued_interest",
        "220.00",
    )


def test_the_tapes_accrual_shows_that_a_late_payer_is_paying(quick_book):
    for day in MONTH_ENDS:
        late = {"days_past_due": 1, "accrued_interest": 10} if day > MONTH_ENDS[0] else {}
        quick_book.close(tape(loan(rate=0.12, frequency="monthly", balance=1000, **late)), POLICY, day)
    assert (balances(quick_book)["cash"], interest(quick_book)) == (-890, 120)


def test_interest_inferred_while_its_column_was_absent_is_not_collected_again(quick_book):
    close_each(
        quick_book, d2020_12_31={"interest_paid": 0}, d2021_12_31={}, d2022_12_31={"interest_paid": 200}
    )
    assert interest(quick_book) == 200


def test_totals_that_first_appear_after_a_take_on_are_history_unless_this_period_explains_them(quick_book):
    old = {"balance": 600, "written_off": 400, "recovered": 50}
    result = close_each(quick_book, d2021_12_31={"balance": 600}, d2022_01_31=old)
    assert set(quick_book.journal(batch=2)["movement"]) == {"time"}
    assert any("taken as from before the take-on" in note for note in result.notes)
    quick_book.reopen("Another history")
    close_each(quick_book, d2022_01_31={"balance": 450, "written_off": 150})
    assert quick_book.report("closes")["written_off"].to_list() == [0, 150]


def test_a_balance_that_a_written_off_loan_still_shows_is_never_cash(quick_book):
    partly = {"balance": 700, "written_off": 300}
    close_each(quick_book, d2020_12_31={}, d2021_12_31=partly)
    with pytest.raises(BadInput, match=r"700\.00 is left of a loan with the status written_off"):
        close_each(quick_book, d2022_01_31=partly | {"status": "written_off"})
    result = close_each(quick_book, d2022_01_31={"balance": 700, "status": "written_off"})
    assert result.summary["written_off"][0] == cents(700)


def test_a_second_default_does_not_take_the_first_ones_date(quick_book):
    first = {"default_date": "2021-01-15", "status": "defaulted"}
    close_each(
        quick_book,
        policy(default={"source": "bank_of_portugal_2003"}, tape={"defaults": {"security": "none"}}),
        d2021_01_31=first | {"rate": 0},
        d2021_06_30=first | {"rate": 0, "status": "performing"},
        d2023_01_31=first | {"rate": 0},
    )
    assert balances(quick_book)["loans.allowance"] == -10  # Class I


def test_a_close_warns_of_a_column_that_has_gone_and_of_arrears_with_no_balance(quick_book):
    first = quick_book.close(tape(loan(days_past_due=330)), POLICY, "2021-12-31")
    assert any(": in arrears, but with no balance column" in note for note in first.notes)
    second = quick_book.close(tape(loan()), as_of="2022-01-31")
    assert "Warning: the last tape had days_past_due, which this one lacks. [column_gone]" in second.notes


@pytest.mark.parametrize("rules", [POLICY, IFRS9], ids=["economic", "ifrs9"])
@pytest.mark.parametrize(
    ("first", "then", "fees"),
    [
        ({}, {"fee": 60}, 60),
        ({"fee": 10}, {"fee": 60}, 60),
        ({"fee": 10}, {}, 10),
        ({"fee": 10}, {"fee": 60, "start_date": "2021-06-01"}, 70),
        ({"fee": 10, "balance": 0}, {"fee": 60, "start_date": "2021-06-01"}, 70),
    ],
    ids=["late", "raised", "left out", "refinanced", "id used again"],
)
def test_every_fee_is_received_once(quick_book, rules, first, then, fees):
    free = {"rate": 0}
    close_each(
        quick_book,
        rules,
        d2020_12_31=free | first,
        d2021_06_30=free | then,
        d2021_12_31=free | then | {"balance": 0},
    )
    assert balances(quick_book)["cash"] == fees


@pytest.mark.parametrize(("days_past_due", "codes"), [(73, set()), (0, {"undone"})])
def test_a_payment_that_bounces_is_owed_again(quick_book, days_past_due, codes):
    close_each(quick_book, d2020_12_31={"interest_paid": 0}, d2021_12_31={"interest_paid": 100})
    result = close_each(quick_book, d2022_03_14={"interest_paid": 0, "days_past_due": days_past_due})
    assert warning_codes(result) - {"arrears_without_balance"} == codes
    assert (balances(quick_book)["cash"], balances(quick_book)["loans.accrued_interest"]) == (-1000, 120)


@pytest.mark.parametrize(
    ("row", "code"),
    [
        ({"stage": 1, "days_past_due": 200}, "stage_overrules_default"),
        ({"status": "defaulted"}, "undated_default"),
        ({"accrued_interest": 300}, "high_accrual"),
        ({"segment": "Credit cards"}, None),
        ({"status": "written_off"}, "balance_not_carried"),
        ({"stage": 2, "accrued_interest": 50, "segment": "credit_cards"}, None),
    ],
)
def test_a_close_warns_of_rows_that_look_like_mistakes(quick_book, row, code):
    risk = POLICY["risk"] | {"segments": {"credit_cards": {"lgd": 0.9}}}
    capital = {"exposure_class": "other_retail", "segments": {"Homes": {"exposure_class": "mortgage"}}}
    rules = policy(risk=risk, capital=capital, default={"floor": "bank_of_portugal_2003"})
    result = close_each(quick_book, rules, d2021_06_30=row | {"security": "none"})
    assert warning_codes(result) - {"unlisted_segment"} == ({code} if code else set())
