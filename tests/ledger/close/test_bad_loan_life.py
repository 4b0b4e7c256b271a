"""One loan through default, cure, a second default and write-off. Every figure is worked by hand.

The loan is a bullet of 12,000 at 1% a month. With a PD of 0 it carries no allowance while it performs,
and in default it is carried at 60% of principal and accrued interest. Under IFRS 9 its gross carrying amount
then compounds, which the value adjustment holds: 3.60 in May, and 4.84 more in June.
"""

from collections import Counter
from datetime import date

import pytest

from lossbook import Book
from tests.support import balances, cents, loan, policy, tape

COLUMNS = ("balance", "days_past_due", "interest_paid", "written_off", "recovered")
LIFE = {
    "2021-01-31": (12_000, 0, 120, 0, 0),
    "2021-03-31": (12_000, 60, 120, 0, 0),
    "2021-04-30": (12_000, 90, 120, 0, 0),  # defaults, owing 360 of interest
    "2021-05-31": (12_000, 121, 120, 0, 0),
    "2021-06-30": (10_000, 151, 420, 0, 0),  # pays 2,000 and 300 of interest
    "2021-07-31": (10_000, 0, 820, 0, 0),  # clears its arrears
    "2021-08-31": (10_000, 0, 920, 0, 0),
    "2021-11-30": (10_000, 90, 920, 0, 0),  # defaults again, owing 300 of interest
    "2021-12-31": (6_000, 121, 920, 4_000, 0),
    "2022-01-31": (5_000, 152, 920, 4_000, 0),
    "2022-02-28": (0, 0, 920, 9_000, 0),
    "2022-03-31": (0, 0, 920, 9_000, 700),
}


def bad_loan(day):
    terms = loan(principal=12_000, rate=0.12, frequency="monthly", security="none")
    return terms | dict(zip(COLUMNS, LIFE[day], strict=True)) | {"as_of": day}


def rules(method="ifrs9", staging=(), **default):
    return policy(method=method, risk={"pd": 0.0, "lgd": 0.4}, default=default, staging=dict(staging))


def live(book, rules, until="9999"):
    book.close(tape(*(bad_loan(day) for day in LIFE if day <= until)), rules)
    return book


@pytest.fixture(scope="module")
def lives(tmp_path_factory):
    """Interest is net under IFRS 9 and gross under CECL, unless the policy says otherwise."""
    policies = {"net": rules(), "gross": rules("cecl"), "suspended": rules("cecl", interest="suspended")}
    folder = tmp_path_factory.mktemp("lives")
    return {name: live(Book(folder / f"{name}.db"), one) for name, one in policies.items()}


def posted(book, day, **filters):
    """Debits less credits of one close, by account."""
    net = Counter()
    lines = book.journal(start=day, end=day, **filters).fill_null(0)
    for account, debit, credit in lines.select("account", "debit", "credit").rows():
        net[account] += (debit or 0) - (credit or 0)
    return {account: amount for account, amount in net.items() if amount}


def in_default(book, day):
    return book.report("defaults", as_of=day, by_loan=True).row(0, named=True)


def test_ninety_days_of_arrears_make_a_default_and_its_allowance(lives):
    assert lives["net"].report("defaults", as_of="2021-03-31").is_empty()
    found = in_default(lives["net"], "2021-04-30")
    assert (found["defaulted_on"], found["exposure"], found["allowance"]) == (
        date(2021, 4, 30),
        12_360,
        4_944,
    )


def test_ifrs9_earns_interest_on_the_net_carrying_amount(lives):
    assert posted(lives["net"], "2021-05-31") == {
        "loans.accrued_interest": 120,
        "loans.value_adjustment": cents(3.60),
        "interest_revenue": -cents(0.01 * 0.6 * 12_360),
        "loans.allowance": -cents(12_483.60 - 0.6 * 12_480 - 4_944),
        "loan_loss_provision": cents(51.60 - 0.01 * 4_944),
    }


def test_gross_interest_is_earned_whole_and_then_provided_for(lives):
    assert posted(lives["gross"], "2021-05-31") == {
        "loans.accrued_interest": 120,
        "interest_revenue": -120,
        "loan_loss_provision": 48,
        "loans.allowance": -48,
    }


def test_suspended_interest_is_remembered_but_not_booked(lives):
    assert posted(lives["suspended"], "2021-05-31") == {}
    assert in_default(lives["suspended"], "2021-05-31")["suspended_interest"] == 120


def test_under_suspension_cash_settles_the_old_accrual_before_it_is_revenue(lives):
    assert "interest_revenue" not in posted(lives["suspended"], "2021-06-30")
    assert in_default(lives["suspended"], "2021-06-30")["exposure"] == 10_060
    # July's 400 clears the last 60. The rest is May's, June's and July's interest: 120 + 120 + 100.
    assert posted(lives["suspended"], "2021-07-31")["interest_revenue"] == -340


def test_a_partial_payment_lowers_the_allowance_and_counts_as_past_recovery(lives):
    found = in_default(lives["net"], "2021-06-30")
    assert (found["exposure"], found["allowance"]) == (10_300, cents(4_128.44))
    assert found["past_recovery"] == pytest.approx(2_300 / 12_600)
    assert posted(lives["net"], "2021-06-30")["cash"] == 2_300


def test_a_cure_releases_the_allowance_to_provisions_and_not_to_interest(lives):
    # July's revenue is 1% of the net amount of 6,180. The rest is a reversal of impairment.
    assert posted(lives["net"], "2021-07-31") == {
        "cash": 400,
        "loans.accrued_interest": -300,
        "loans.value_adjustment": -cents(8.44),
        "interest_revenue": -cents(61.80),
        "loans.allowance": cents(4_128.44),
        "loan_loss_provision": -cents(10_000 + 400 - 6_180 - 61.80),
    }
    assert lives["net"].report("loans", as_of="2021-07-31")["stage"].to_list() == [1]


def test_a_second_default_starts_its_clock_and_its_past_recovery_afresh(lives):
    found = in_default(lives["net"], "2021-11-30")
    assert (found["defaulted_on"], found["past_recovery"], found["allowance"]) == (
        date(2021, 11, 30),
        0,
        4_120,
    )


def test_a_partial_write_off_takes_its_share_of_interest_and_leaves_the_rest_provided_for(lives):
    assert posted(lives["net"], "2021-12-31", movement="write_off") == {
        "loans.allowance": cents(4_161.20),
        "loans.value_adjustment": -cents(0.4 * 3),  # December's interest on the 300 of unpaid interest
        "loans.principal": -4_000,
        "loans.accrued_interest": -160,
    }
    found = in_default(lives["net"], "2021-12-31")
    assert (found["exposure"], found["allowance"]) == (6_240, cents(2_496 + 0.6 * 3))


def test_a_write_off_does_not_flatter_past_recovery(lives):
    # 1,000 of the 6,300 then owed, on the 60% of the claim that was not written off.
    assert in_default(lives["net"], "2022-01-31")["past_recovery"] == pytest.approx(0.6 * 1_000 / 6_300)


def test_cash_after_a_write_off_is_a_recovery(lives):
    assert posted(lives["net"], "2022-03-31") == {"cash": 700, "recoveries": -700}


@pytest.mark.parametrize("interest", ["net", "gross", "suspended"])
def test_over_its_life_the_loan_loses_what_was_lent_less_all_cash(lives, interest):
    left = balances(lives[interest])
    cash = 3_000 + 800 + 700
    assert (left.pop("cash"), left.pop("funding")) == (cash, -12_000)
    assert left.keys() == {"interest_revenue", "loan_loss_provision", "recoveries"}
    assert sum(left.values()) == 12_000 - cash


def test_probation_keeps_a_cured_loan_in_default_from_its_first_date(quick_book):
    live(quick_book, rules(staging={"default_probation_months": 2}), until="2021-08-31")
    found = in_default(quick_book, "2021-07-31")
    assert (found["defaulted_on"], found["allowance"]) == (date(2021, 4, 30), cents(4_000 + 8.44 + 3.08))
    assert quick_book.report("defaults").is_empty()


def test_a_loan_taken_on_in_arrears_defaulted_when_they_reached_the_limit(quick_book):
    quick_book.close(tape(bad_loan("2021-06-30")), rules())
    assert in_default(quick_book, "2021-06-30")["defaulted_on"] == date(2021, 4, 30)


def test_the_floor_tops_the_allowance_up_apart_and_goes_with_the_loan(book):
    live(
        book, rules("cecl", floor="bank_of_portugal_2003", schedule_from="missed_payment"), until="2022-01-31"
    )
    # 152 days after the missed payment the schedule asks 25%, which is below the LGD.
    assert in_default(book, "2022-01-31")["floor_top_up"] == 0

    older = bad_loan("2022-01-31") | {"as_of": "2022-07-31", "days_past_due": 333}
    book.close(tape(older))
    exposure = 5_000 + 300 + 6 * 50
    found = in_default(book, "2022-07-31")
    assert (found["allowance"], found["floor_top_up"]) == (cents(0.75 * exposure), cents(0.35 * exposure))
    assert posted(book, "2022-07-31", movement="floor")["loans.allowance"] == -cents(0.35 * exposure)

    book.close(tape(bad_loan("2022-02-28") | {"as_of": "2022-08-31"}))
    assert not [account for account in balances(book) if account.startswith("loans.")]
