"""The simulator's other contracts, against figures worked out from their terms."""

from datetime import date

import pytest

from tests.simulator import currencies, events
from tests.simulator.contract import Terms
from tests.simulator.days import DAY_COUNTS
from tests.simulator.flat import SPLITS, open_loan
from tests.simulator.history import History
from tests.simulator.tolerance import tolerance
from tests.simulator.translation import Booked, true_books

JANUARY, FEBRUARY, MARCH = date(2024, 1, 31), date(2024, 2, 29), date(2024, 3, 31)
APRIL, MAY, JUNE = date(2024, 4, 30), date(2024, 5, 31), date(2024, 6, 30)


def lend(principal=100_000, rate=0.12, start=JANUARY, last=12, *, paying=True, **terms):
    history = History(open_loan("A", Terms(principal * 100, rate, start, last, **terms)))
    history.paying = paying
    return history


def lend_flat(split, **terms):
    return lend(12_000, repayment="annuity", flat_split=split, **terms)


def truth(history, day, policy="ifrs9"):
    """The figures at a close, in dollars."""
    if not history.closes or history.closes[-1].day < day:
        history.finish(day)
    days = [close.day for close in history.closes]
    return Booked(*(figure / 100 for figure in true_books(history, policy)[days.index(day)]))


def paid(history, kind):
    return [transaction.amount / 100 for transaction in history.transactions if transaction.kind == kind]


def near(amount, within=0.011):
    return pytest.approx(amount, abs=within)


@pytest.mark.parametrize(
    ("name", "begins", "ends", "years"),
    [
        ("30/360", FEBRUARY, MARCH, 32 / 360),
        ("30/360", APRIL, MAY, 30 / 360),
        ("30/360", JANUARY, FEBRUARY, 29 / 360),
        ("30E/360", FEBRUARY, MARCH, 31 / 360),
        ("ACT/360", FEBRUARY, MARCH, 31 / 360),
        ("ACT/365", JANUARY, FEBRUARY, 29 / 365),
        ("ACT/ACT", date(2003, 11, 1), date(2004, 5, 1), 61 / 365 + 121 / 366),
    ],
)
def test_day_counts(name, begins, ends, years):
    assert DAY_COUNTS[name](begins, ends) == pytest.approx(years)


@pytest.mark.parametrize(("days", "interest", "payments"), [(1, 32.88, 29), (7, 230.77, 4), (14, 461.54, 2)])
def test_a_day_a_week_and_a_fortnight_are_a_365th_a_52nd_and_a_26th(days, interest, payments):
    assert paid(lend(days=days, last=50).finish(FEBRUARY), "interest") == [interest] * payments


def test_one_payment_at_maturity_counts_whole_months_or_else_days():
    by_months = lend(last=1, months=3, at_maturity=True)
    assert truth(by_months, FEBRUARY).revenue == near(3_000 * 29 / 90)
    assert truth(by_months, APRIL).cash == 3_000
    assert truth(lend(last=1, days=73, at_maturity=True), APRIL).cash == 2_400


def test_an_overdue_single_payment_earns_the_same_each_day():
    history = lend(last=1, months=3, at_maturity=True, paying=False)
    assert truth(history, MAY).revenue == near(3_000 * 121 / 90)


def test_an_annuity_is_level_under_a_day_count():
    history = lend(rate=0.36, last=2, repayment="annuity", day_count="ACT/360").finish(MARCH)
    level = 100_000 * 1.029 * 1.031 / 2.031
    assert paid(history, "interest") == near([2_900, (102_900 - level) * 0.031])
    assert paid(history, "principal") == near([level - 2_900, 102_900 - level])


def test_the_effective_rate_follows_the_day_count():
    # At 72%, 29 days earn 5.8% and 31 days 6.2%. The payments are 2,900 and 103,100.
    lent = (2_900 + 103_100 / 1.062) / 1.058
    history = lend(rate=0.36, last=2, day_count="ACT/360", fee=round((100_000 - lent) * 100))
    assert truth(history, FEBRUARY).revenue == near(lent * 0.058)


def test_stage_3_interest_follows_the_day_count():
    history = lend(rate=0.36, day_count="ACT/360", paying=False)
    assert truth(history, MAY).gross == near(112_100)
    assert truth(history, JUNE).revenue == near(12_100 + 0.6 * 112_100 * 0.03)


def test_no_principal_is_due_in_an_interest_only_period():
    history = lend(last=4, repayment="linear", interest_only=2).finish(MAY)
    assert paid(history, "interest") == [1_000, 1_000, 1_000, 500]
    assert paid(history, "principal") == [50_000, 50_000]
    assert history.rows[0]["interest_only_until"] == MARCH


def test_the_first_payment_in_advance_is_all_principal():
    history = lend(last=2, repayment="annuity", first=0, also_stated={"number_of_payments"})
    level = 100_000 / (1 + 1 / 1.01 + 1 / 1.01**2)
    assert truth(history, JANUARY)[:2] == near((level - 100_000, 0))
    assert truth(history, MARCH).cash == near(3 * level - 100_000)
    row = history.rows[0]
    assert (row["first_payment_date"], row["number_of_payments"], row["maturity_date"]) == (JANUARY, 3, None)


def test_a_loan_lent_on_a_short_month_s_end_may_pay_at_each_month_s_end():
    terms = Terms(1, 0.1, FEBRUARY, 12, month_ends=True)
    assert [terms.date_of(period) for period in (1, 2, 3)] == [MARCH, APRIL, MAY]


@pytest.mark.parametrize(("odd_days", "interest"), [(3, 550), (-10, 500 * 21 / 31)])
def test_an_odd_last_period_has_interest_for_its_days_and_no_extra_payment(odd_days, interest):
    history = lend(last=2, repayment="linear", odd_days=odd_days).finish(APRIL)
    assert paid(history, "interest") == near([1_000, interest])
    assert paid(history, "principal") == [50_000, 50_000]


@pytest.mark.parametrize(
    ("split", "interest"), [("straight_line", 120), ("effective", 214.57), ("rule_of_78", 221.54)]
)
def test_a_flat_loan_earns_its_effective_rate_however_the_payment_is_split(split, interest):
    history = lend_flat(split)
    assert truth(history, FEBRUARY)[:4] == near((1_120 - 12_000, 214.57, 0, 11_094.57))
    assert paid(history, "interest") == [interest]


@pytest.mark.parametrize("split", SPLITS)
def test_a_flat_loan_earns_by_the_day_and_in_the_end_its_charge(split):
    history = lend_flat(split, start=date(2024, 1, 15))
    assert truth(history, JANUARY).revenue == near(214.57 * 16 / 31)
    assert truth(history, date(2025, 1, 31))[:4] == near((1_440, 1_440, 0, 0))


def test_a_flat_loan_s_prepayment_saves_no_interest():
    history = lend_flat("straight_line")
    events.prepay(history, 1_500_00)
    history.finish(APRIL)
    assert paid(history, "principal") == [1_500, 500, 1_000]
    assert paid(history, "interest") == [120] * 3


def test_a_flat_loan_that_is_paid_off_pays_no_later_interest():
    history = lend_flat("straight_line")
    history.run_to(date(2024, 4, 15))
    events.pay_off(history)
    assert truth(history, APRIL)[:4] == near((300, 300, 0, 0))


def test_a_participation_is_our_share_of_a_tape_that_shows_the_whole():
    history = lend(our_share=0.25)
    assert truth(history, FEBRUARY) == near((-24_750, 250, 0, 25_000, 0))
    assert history.rows[-1]["balance"] == 100_000_00


@pytest.fixture
def euros(monkeypatch):
    rates = {date(2024, 1, 12): 1.0, JANUARY: 0.8, date(2024, 2, 27): 0.5}
    monkeypatch.setitem(currencies.RATES, "EUR", rates)


@pytest.mark.usefixtures("euros")
def test_a_new_loan_has_its_own_day_s_rate_and_later_flows_that_of_the_close():
    history = lend(rate=0.36, start=date(2024, 1, 15), day_count="ACT/360", currency="EUR")
    assert truth(history, JANUARY) == near((-100_000, 2_000, 0, 127_000, 25_000))
    # 3,100 euros are paid and 2,900 earned, and the 101,600 brought forward gain 75 cents each.
    assert truth(history, FEBRUARY) == near((-93_800, 7_800, 0, 202_800, 101_200))


@pytest.mark.usefixtures("euros")
def test_a_new_loan_with_no_fresh_rate_has_that_of_the_close():
    history = lend(rate=0.0, start=date(2024, 1, 20), currency="EUR")
    assert truth(history, JANUARY) == near((-125_000, 0, 0, 125_000, 0))


def test_only_shares_and_flat_instalments_add_rounding_for_each_transaction():
    whole, shared = (lend(days=7, our_share=share).finish(FEBRUARY) for share in (1.0, 0.5))
    assert [tolerance(history, "known", FEBRUARY) for history in (whole, shared)] == [6, 6 + 5 / 2]


@pytest.mark.parametrize(("caught_up", "unseen"), [(True, 3 * 230_77), (False, 230_77)])
def test_a_waiver_is_allowed_for_only_if_no_tape_shows_the_arrears(caught_up, unseen):
    history = lend(days=7, paying=False)
    history.run_to(date(2024, 2, 22))
    events.waive(history)
    history.paying = caught_up
    history.finish(FEBRUARY)
    assert tolerance(history, "inferred", FEBRUARY) - tolerance(history, "stated", FEBRUARY) == near(unseen)


def test_a_flat_loan_s_day_count_sets_only_its_charge():
    history = lend_flat("straight_line", last=2, day_count="ACT/365").finish(MARCH)
    assert paid(history, "interest") == near([12_000 * 0.12 * 60 / 365 / 2] * 2)


def test_an_overdue_flat_loan_earns_its_effective_rate_after_maturity():
    history = lend_flat("straight_line", paying=False)
    assert truth(history, date(2025, 2, 28), "cecl").revenue == near(1_440 + 214.57)


def test_a_long_last_period_is_discounted_by_its_days():
    history = lend(last=1, odd_days=3)
    payment = 100_000_00 * (1 + 0.01 * (1 + 3 / 31))
    assert history.loan.schedule().value(0.02) == near(payment / 1.02 ** (1 + 3 / 31))
