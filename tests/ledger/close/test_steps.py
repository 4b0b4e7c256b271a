"""Each step of the walk, on a bullet of 1,000 at 10% with a PD of 6%, an LGD of 20% and a risk-free 5%."""

from datetime import date
from decimal import Decimal

import pytest

from lossbook import BadInput, Refused
from tests.support import POLICY, balances, cents, entries, loan, policy, tape


def present_value(years, balance=1000, rate=0.1, risk_free=0.05):
    coupons = sum(balance * rate / (1 + risk_free) ** year for year in range(1, years + 1))
    return cents(coupons + balance / (1 + risk_free) ** years)


def tel(years, balance=1000, rate=0.1, pd=0.06, risk_free=0.05):
    loss = pd * 0.2 * balance * (1 + rate)
    return cents(sum((1 - pd) ** year * loss / (1 + risk_free) ** (year + 1) for year in range(years)))


@pytest.fixture
def lent(quick_book):
    quick_book.close(tape(loan(balance=1000)), POLICY, "2020-12-31")
    return quick_book


def a_year_on(book, rules=None, **changes):
    book.close(tape(loan(**{"balance": 1000} | changes)), rules, "2021-12-31")


def test_a_take_on_has_no_profit_or_loss(book):
    result = book.close(tape(loan()), POLICY, "2021-12-31")
    assert entries(book, movement="take_on") == [
        ("loans.principal", "funding", "1000.00"),
        ("loans.value_adjustment", "retained_earnings", str(present_value(3) - 1000)),
        ("retained_earnings", "loans.allowance", str(tel(3))),
    ]
    assert result.summary["profit"].to_list() == [0]


def test_a_policy_can_open_the_book_earlier_so_that_old_loans_are_originated(quick_book):
    quick_book.close(tape(loan()), policy(opened=date(2020, 1, 1)), "2022-12-31")
    assert set(quick_book.journal()["movement"]) == {"origination", "time"}
    assert balances(quick_book)["cash"] == -800


def test_an_old_loan_that_appears_in_a_later_close_is_taken_on(lent):
    lent.close(
        tape(loan(balance=1000), loan(loan_id="B", start_date="2019-12-31", balance=1000)), as_of="2021-12-31"
    )
    assert set(lent.journal(loan="B")["movement"]) == {"take_on"}


def test_a_prepayment_gives_up_its_share_of_the_adjustment_and_the_allowance(lent):
    a_year_on(lent, balance=600)
    assert entries(lent, movement="repayment") == [
        ("cash", "loans.principal", "400.00"),
        ("revaluation", "loans.value_adjustment", str(present_value(3) - present_value(3, 600) - 400)),
        ("loans.allowance", "loan_loss_provision", str(tel(3) - tel(3, 600))),
    ]


def test_a_loan_repaid_between_payment_dates_pays_the_interest_that_has_accrued(lent):
    lent.close(
        tape(
            {
                "loan_id": "A",
                "status": "repaid",
                "principal": None,
                "rate": None,
                "start_date": None,
                "term": None,
            }
        ),
        as_of="2021-03-14",
    )
    assert balances(lent)["cash"] == 20
    assert [account for account in balances(lent) if account.startswith("loans.")] == []


def test_a_further_advance_is_cash_out(lent):
    a_year_on(lent, balance=1500)
    assert entries(lent, movement="repayment")[0] == ("loans.principal", "cash", "500.00")
    assert balances(lent)["loans.allowance"] == -tel(3, 1500)


def test_new_terms_apply_from_the_close_and_the_period_earns_the_old_rate(lent):
    a_year_on(lent, rate=0.2, term=72)
    assert balances(lent)["interest_revenue"] == -100
    assert entries(lent, movement="repayment") == [
        ("loans.value_adjustment", "revaluation", str(present_value(5, rate=0.2) - present_value(3))),
        ("loan_loss_provision", "loans.allowance", str(tel(5, rate=0.2) - tel(3))),
    ]


def test_unpaid_interest_stays_accrued_until_the_arrears_are_cleared(lent):
    a_year_on(lent, days_past_due=1)
    assert [
        balances(lent)[account] for account in ("cash", "loans.accrued_interest", "interest_revenue")
    ] == [-1000, 100, -100]
    lent.close(tape(loan(balance=1000, days_past_due=0)), as_of="2022-12-31")
    assert (balances(lent)["cash"], balances(lent)["interest_revenue"]) == (-800, -200)
    assert "loans.accrued_interest" not in balances(lent)


def test_a_missed_repayment_is_no_cash(quick_book):
    for day, late in (("2020-12-31", 0), ("2022-01-10", 10)):
        quick_book.close(tape(loan(repayment="linear", balance=1000, days_past_due=late)), POLICY, day)
    assert balances(quick_book)["cash"] == -1000
    assert balances(quick_book)["loans.accrued_interest"] == cents(100 + 100 * 10 / 365)


def test_a_balloon_that_is_not_repaid_goes_on_earning_interest(lent):
    lent.close(tape(loan(balance=1000, days_past_due=0)), as_of="2025-03-14")
    assert balances(lent)["interest_revenue"] == -420
    lent.close(tape(loan(balance=1000, days_past_due=0)), as_of="2025-12-31")
    assert (balances(lent)["interest_revenue"], balances(lent)["loans.principal"]) == (-500, 1000)


def test_the_tapes_interest_paid_and_accrued_interest_are_what_is_booked(lent):
    a_year_on(lent, interest_paid=97.5, accrued_interest=1.25)
    found = balances(lent)
    assert (found["cash"], found["loans.accrued_interest"], found["interest_revenue"]) == (
        -902.5,
        1.25,
        -98.75,
    )
    assert set(lent.journal(batch=2)["movement"]) == {"time"}


def test_a_balance_within_rounding_of_its_schedule_makes_no_noise(quick_book):
    annuity = loan(repayment="annuity", frequency="monthly", rate=0.12, term=12)
    quick_book.close(tape(annuity | {"balance": 1000}), POLICY, "2020-12-31")
    quick_book.close(tape(annuity | {"balance": 921.14}), as_of="2021-01-31")  # the schedule says 921.151
    assert set(quick_book.journal(batch=2)["movement"]) == {"time"}
    assert ("cash", "loans.principal", "78.86") in entries(quick_book, batch=2)


def test_a_higher_pd_is_credit_risk(lent):
    a_year_on(lent, pd=0.2)
    assert entries(lent, movement="credit_risk") == [
        ("loan_loss_provision", "loans.allowance", str(tel(3, pd=0.2) - tel(3)))
    ]


def test_a_defaulted_loan_has_lgd_times_exposure_and_no_adjustment(lent):
    a_year_on(lent, days_past_due=90)
    assert lent.report("loans").select("accrued_interest", "value_adjustment", "allowance", "stage").row(
        0
    ) == (100, 0, 220, 3)


def test_a_new_policy_is_an_assumption_and_time_passes_under_the_old(lent):
    a_year_on(lent, policy(risk_free=0.02))
    assert ("loans.allowance", "dp_revenue", str(tel(4) - tel(3))) in entries(lent, movement="time")
    assert entries(lent, movement="assumptions") == [
        ("loans.value_adjustment", "revaluation", str(present_value(3, risk_free=0.02) - present_value(3))),
        ("loan_loss_provision", "loans.allowance", str(tel(3, risk_free=0.02) - tel(3))),
    ]


def test_a_new_method_is_an_assumption(lent):
    a_year_on(lent, policy(method="ias39"))
    assert entries(lent, movement="assumptions") == [
        ("revaluation", "loans.value_adjustment", str(present_value(3) - 1000)),
        ("loans.allowance", "loan_loss_provision", str(tel(3) - 12)),
    ]


def test_a_grade_that_only_the_new_policy_knows_is_valued_with_the_assumptions(quick_book):
    def graded(**grades):
        return policy(risk={"lgd": 0.2, "grades": {grade: {"pd": pd} for grade, pd in grades.items()}})

    quick_book.close(tape(loan(grade="A")), graded(A=0.06), "2020-12-31")
    a_year_on(quick_book, graded(B=0.2), grade="B")
    assert entries(quick_book, movement="assumptions") == [
        ("loan_loss_provision", "loans.allowance", str(tel(3, pd=0.2) - tel(3)))
    ]


def test_a_write_off_tops_up_the_allowance_uses_it_and_later_cash_is_a_recovery(lent):
    a_year_on(lent, days_past_due=90)
    lent.close(tape(loan(balance=0, status="written_off", recovered=0)), as_of="2022-12-31")
    assert entries(lent, movement="write_off_charge") == [
        ("loan_loss_provision", "loans.allowance", "960.00")
    ]
    assert entries(lent, movement="write_off") == [
        ("loans.allowance", "loans.principal", "1000.00"),
        ("loans.allowance", "loans.accrued_interest", "200.00"),
    ]
    lent.close(tape(loan(loan_id="B", start_date="2023-01-31", balance=1000)), as_of="2023-01-31")
    lent.close(
        tape(
            loan(balance=0, status="written_off", recovered=70),
            loan(loan_id="B", start_date="2023-01-31", balance=1000),
        ),
        as_of="2023-02-28",
    )
    assert entries(lent, loan="A", start="2023-01-01") == [("cash", "recoveries", "70.00")]


def test_what_a_finished_loan_did_not_lose_it_repaid(lent):
    a_year_on(lent, balance=0, written_off=300, interest_paid=100)
    assert balances(lent)["cash"] == -200
    assert set(lent.journal(movement="write_off")["stage"]) == {3}


def test_a_loan_that_stays_up_to_date_through_a_partial_write_off_has_paid_its_interest(lent):
    a_year_on(lent, balance=990, written_off=10)
    assert entries(lent, movement="write_off")[0] == ("loans.allowance", "loans.principal", "10.00")
    assert balances(lent)["cash"] == -900


def test_a_loss_reported_after_the_loan_ended_takes_back_the_cash_assumed(lent):
    a_year_on(lent, balance=0, written_off=0)
    lent.close(tape(loan(balance=0, written_off=300)), as_of="2022-01-31")
    assert balances(lent)["cash"] == 100 - 300
    assert [account for account in balances(lent) if account.startswith("loans.")] == []


def test_a_repaid_loan_that_is_drawn_again_is_a_further_advance(lent):
    a_year_on(lent, balance=0)
    lent.close(tape(loan(balance=500)), as_of="2022-12-31")
    assert entries(lent, batch=3)[0] == ("loans.principal", "cash", "500.00")
    assert balances(lent)["loans.allowance"] == -tel(2, 500)


def test_a_finished_loan_is_remembered_through_closes_that_do_not_list_it(lent):
    a_year_on(lent, balance=0, written_off=1000, recovered=10)
    for day in ("2022-01-31", "2022-02-28", "2022-03-31"):
        lent.close(tape(loan(loan_id="B", balance=1000)), as_of=day)
    lent.close(
        tape(loan(balance=0, written_off=1000, recovered=25), loan(loan_id="B", balance=1000)),
        as_of="2022-04-30",
    )
    assert entries(lent, loan="A", start="2022-01-01") == [("cash", "recoveries", "15.00")]
    lent.verify(replay=True)


def test_a_loan_that_vanishes_with_a_balance_is_refused_unless_the_policy_calls_it_repaid(book):
    book.close(tape(loan(), loan(loan_id="B")), POLICY, "2020-12-31")
    with pytest.raises(BadInput, match=r"loan B owed 1000\.00 at the last close and is not on the tape"):
        book.close(tape(loan()), as_of="2021-12-31")
    assert book.report("closes").height == 1
    result = book.close(tape(loan()), policy(tape={"missing": "repaid"}), "2021-12-31")
    assert "1 loan was missing from the tape, and taken as repaid." in result.notes
    assert balances(book)["cash"] == -2000 + 200 + 1000


@pytest.mark.parametrize(
    ("first", "then", "restored"),
    [
        ({"balance": 700, "written_off": 300}, {"balance": 700, "written_off": 200}, 100),
        ({"balance": 0, "status": "written_off"}, {"balance": 700}, 1000),
    ],
)
def test_a_later_tape_can_undo_a_write_off(lent, first, then, restored):
    a_year_on(lent, **first)
    lent.close(tape(loan(**then)), as_of="2022-12-31")
    lines = lent.journal(start="2022-12-31", movement="write_off", account="loans.principal")
    assert (lines["debit"].sum(), balances(lent)["loans.principal"]) == (restored, 700)


def test_a_currency_without_decimals_is_booked_in_whole_units(quick_book):
    quick_book.close(tape(loan()), policy(currency="JPY"), "2020-12-31")
    assert balances(quick_book)["loans.allowance"] == -tel(4).quantize(Decimal(1))


def test_a_book_keeps_its_currency_and_its_opening_date(lent):
    with pytest.raises(BadInput, match="kept in USD, but the policy says EUR"):
        a_year_on(lent, policy(currency="EUR"))
    with pytest.raises(Refused, match="opened on 2020-12-01"):
        a_year_on(lent, policy(opened=date(2019, 1, 1)))


def test_a_tape_with_no_loans_closes(quick_book):
    result = quick_book.close(tape(loan()).clear(), POLICY, "2020-12-31")
    assert result.summary.select("loans", "balance").row(0) == (0, 0)
    a_year_on(quick_book)
    assert balances(quick_book)["loans.principal"] == 1000
