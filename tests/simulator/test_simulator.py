"""The simulator by itself: against figures worked out from the contract, and against its own identities."""

from collections import Counter
from datetime import date

import pytest

from tests.simulator import events
from tests.simulator.accounting import POLICIES
from tests.simulator.comparison import Books, Outcome, judge
from tests.simulator.contract import Terms
from tests.simulator.history import Figures, History, Kind
from tests.simulator.sampling import simulate
from tests.simulator.servicing import Loan
from tests.simulator.tolerance import tolerance
from tests.simulator.translation import Booked

DECEMBER, JANUARY, FEBRUARY = date(2024, 12, 31), date(2025, 1, 31), date(2025, 2, 28)
MARCH, APRIL, MAY, JUNE = date(2025, 3, 31), date(2025, 4, 30), date(2025, 5, 31), date(2025, 6, 30)
MID_APRIL, YEAR_END = date(2025, 4, 15), date(2025, 12, 31)


def lend(rate=0.12, start=JANUARY, last=60, *, principal=100_000_00, undrawn=0, paying=True, **terms):
    history = History(Loan("A", Terms(principal, rate, start, last, **terms), undrawn))
    history.paying = paying
    return history


def truth(history, day, policy="ifrs9"):
    """The figures at a close, in dollars."""
    if not history.closes or history.closes[-1].day < day:
        history.finish(day)
    close = next(close for close in history.closes if close.day == day)
    return Figures(*(figure / 100 for figure in close.truth[policy]))


def near(amount, within=0.011):
    return pytest.approx(amount, abs=within)


def test_payment_dates_keep_the_day_of_the_month():
    terms = Terms(1, 0.1, JANUARY, 12)
    assert [terms.date_of(period) for period in (1, 2, 3)] == [FEBRUARY, MARCH, APRIL]
    assert terms.position(MID_APRIL) == 2.5


def test_an_annuity_has_level_payments():
    history = lend(repayment="annuity")
    assert truth(history, APRIL).cash == near(-100_000 + 3 * 2_224.44, 0.02)


def test_a_fee_is_earned_at_the_effective_rate():
    history = lend(0.06, DECEMBER, 5, months=12, fee=5_000_00)
    assert history.books["ifrs9"].rate == near(0.0722687, 1e-7)
    assert truth(history, JANUARY).gross == near(95_578.14)
    assert history.books["ifrs9"].allowance(history.loan) / 100 == near(35_272.39)
    assert truth(history, YEAR_END).revenue == near(95_000 * 0.0722687)


def test_a_prepayment_pays_its_own_interest_and_lowers_the_payments():
    history = lend(last=10, repayment="linear")
    history.run_to(MID_APRIL)
    events.prepay(history, 40_000_00)
    history.run_to(APRIL)
    assert [transaction.amount for transaction in history.transactions[-4:]] == [
        200_00,
        40_000_00,
        400_00,
        5_000_00,
    ]


def test_a_payment_goes_to_interest_first():
    history = lend(last=10, repayment="linear", paying=False)
    history.run_to(MARCH)
    events.pay(history, 2_500_00)
    assert (history.loan.accrued, history.loan.balance, history.loan.days_past_due) == (0, 99_500_00, 32)


def test_a_reset_between_payment_dates_applies_from_its_day():
    history = lend(0.06, DECEMBER, 20, principal=1_000_000_00, months=3, floating=True)
    history.run_to(date(2025, 1, 30))  # a third of the quarter's 90 days
    events.reset(history, 0.09)
    assert truth(history, MARCH).revenue == near(20_000)


def test_interest_in_advance_is_not_yet_revenue():
    history = lend(last=12)
    events.pay_in_advance(history, 12_000_00)
    assert truth(history, JANUARY) == near((-88_000, 0, 0, 88_000))
    assert truth(history, MARCH) == near((-88_000, 2_000, 0, 90_000))


def test_a_modification_is_a_loss_under_ifrs9_and_none_under_cecl():
    history = lend(0.10, DECEMBER, 6, months=12)
    history.run_to(YEAR_END)
    events.modify(history, rate=0.02)
    assert truth(history, YEAR_END) == near((-90_000, 10_000, -30_326.29, 69_673.71))
    assert truth(history, YEAR_END, "cecl") == near((-90_000, 10_000, 0, 100_000))


def test_capitalised_interest_is_revenue_and_not_cash():
    history = lend(repayment="annuity")
    events.grant_moratorium(history, first=7, capitalising=True)
    assert truth(history, date(2025, 7, 31)) == near((-100_000, 6_152.02, 0, 106_152.02))
    assert truth(history, date(2025, 9, 30))[:2] == near((-94_892.70, 8_260.14))


def test_a_moratorium_without_capitalisation_loses_the_interest_on_interest():
    history = lend(last=3)
    events.grant_moratorium(history, first=3, capitalising=False)
    loss = 100_000 - 103_000 / 1.01**3
    assert truth(history, APRIL) == near((3_000, 3_000 + loss, -loss, 0))


def test_stage_3_earns_on_amortised_cost_until_a_cure():
    history = lend(paying=False)
    assert truth(history, MAY) == near((-100_000, 4_000, 0, 104_000))
    assert truth(history, JUNE) == near((-100_000, 4_000 + 0.6 * 1_040, 0, 105_040))
    history.run_to(date(2025, 7, 31))
    events.pay(history, 6_000_00)
    assert truth(history, date(2025, 7, 31)) == near((-94_000, 4_624 + 0.6 * 1_050, 0, 100_000))


def test_non_accrual_reverses_unpaid_interest_and_a_cure_catches_up():
    history = lend(paying=False, fee=1_000_00)
    at_default = truth(history, MAY, "non_accrual")
    assert at_default.revenue == near(truth(history, MAY, "cecl").revenue - 4_000)
    assert truth(history, JUNE, "non_accrual") == near(at_default)
    history.run_to(date(2025, 7, 10))
    events.pay(history, history.loan.arrears)
    cured = date(2025, 7, 31)
    assert truth(history, cured, "non_accrual") == near(truth(history, cured, "cecl"))


def test_waived_interest_stays_in_revenue():
    history = lend(paying=False)
    history.run_to(APRIL)
    events.waive(history)
    assert truth(history, APRIL) == near((-100_000, 3_000, 0, 100_000))


def test_a_facility_fee_is_earned_by_days():
    history = lend(0.0, DECEMBER, 12, repayment="revolving", fee=365_00)
    assert truth(history, JANUARY).revenue == near(31)


def test_a_commitment_fee_earns_nothing_until_it_is_drawn():
    history = lend(fee=2_000_00, undrawn=100_000_00)
    assert truth(history, MARCH) == near((2_000, 0, 0, -2_000))
    history.run_to(APRIL)
    events.draw(history, 25_000_00)
    events.expire(history)
    assert truth(history, APRIL) == near((-23_000, 0, 0, 24_500))


def test_a_bought_loan_costs_its_price_and_its_accrued_interest():
    history = events.buy("A", Terms(100_000_00, 0.12, JANUARY, 60), MID_APRIL, 0.95)
    assert history.cash == -95_500_00
    assert truth(history, date(2030, 1, 31)).revenue == near(57_500 + 5_000)


def test_a_credit_impaired_purchase_earns_its_own_rate_or_is_grossed_up():
    terms = Terms(100_000_00, 0.12, JANUARY, 60)
    history = events.buy("A", terms, MAY, 0.5, missed=4, recovery_date=date(2026, 5, 31))
    assert truth(history, MAY, "cecl").gross == near(50_000 + 0.4 * 104_000)
    assert truth(history, date(2026, 5, 31)) == near((-50_000, 10_000, 0, 60_000))


def test_a_cancellation_leaves_nothing():
    history = lend(repayment="annuity", fee=1_000_00)
    history.run_to(MID_APRIL)
    events.cancel(history)
    assert [truth(history, APRIL, policy) for policy in POLICIES] == [(0, 0, 0, 0)] * 3


def test_a_refinancing_at_the_same_rate_moves_no_cash_and_makes_no_profit():
    history = lend(paying=False)
    history.run_to(FEBRUARY)
    events.refinance(history, 0.12, 60)
    assert truth(history, FEBRUARY) == near((-100_000, 1_000, 0, 101_000))
    assert [(row["status"], row["balance"]) for row in history.rows[-2:]] == [
        ("repaid", 0),
        ("performing", 101_000_00),
    ]


@pytest.mark.parametrize(
    "mistake", [events.pay_off, events.write_off, lambda history: events.sell(history, 9_00)]
)
@pytest.mark.parametrize("policy", POLICIES)
def test_an_undoing_leaves_no_trace(mistake, policy):
    plain, undone = (lend(repayment="annuity", fee=1_000_00, paying=False) for _ in range(2))
    undone.run_to(date(2025, 2, 10))
    undone.save()
    mistake(undone)
    undone.run_to(date(2025, 4, 5))
    undone.undo(Kind.PAYOFF_UNDONE)
    assert truth(undone, YEAR_END, policy) == near(truth(plain, YEAR_END, policy))
    assert truth(undone, FEBRUARY, policy).gross == 0


@pytest.fixture(scope="module")
def histories():
    return [simulate(number, seed=2) for number in range(400)]


def test_transactions_explain_every_balance(histories):
    signs = {"disbursement": 1, "capitalisation": 1, "principal": -1, "write_off": -1}
    for history in histories:
        if history.events[0].kind is not Kind.START:
            continue
        for close in history.closes:
            rows = [row for row in history.rows if row["as_of"] == close.day]
            posted = [transaction for transaction in history.transactions if transaction.date <= close.day]
            if rows[-1]["status"] != "sold":
                moved = sum(signs.get(transaction.kind, 0) * transaction.amount for transaction in posted)
                assert moved == sum(row["balance"] for row in rows), history.name


def test_without_a_credit_loss_or_a_lapsed_fee_profit_is_cash_plus_gross(histories):
    losses = {Kind.DEFAULT, Kind.IMPAIRED_PURCHASE, Kind.INTEREST_WAIVED, Kind.SALE}
    losses |= {Kind.WRITE_OFF, Kind.PARTIAL_WRITE_OFF}
    checked = Counter()
    for history in histories:
        kinds = {event.kind for event in history.events}
        if not kinds & losses and not history.books["ifrs9"].fee_share * history.rows[0]["undrawn"]:
            checked.update(kinds)
            for close in history.closes:
                cash, revenue, modification, gross = close.truth["ifrs9"]
                assert cash + gross == near(revenue + modification, 1), history.name
    assert checked[Kind.START] > 100


def test_a_history_depends_only_on_its_number_and_the_seed(histories):
    assert simulate(7, seed=2).rows == histories[7].rows != simulate(7, seed=3).rows


def test_the_tolerance_grows_only_with_what_a_tape_does_not_show():
    history = lend()
    history.run_to(MID_APRIL)
    events.prepay(history, 40_000_00)
    history.finish(APRIL)
    assert [tolerance(history, level, APRIL) for level in ("known", "stated", "inferred")] == near(
        [12, 12 + 400_00, 12 + 400_00 + 1_000_00]
    )
    assert tolerance(history, "stated", MARCH) == 9


@pytest.mark.parametrize(
    ("error", "warned_on", "level", "outcome"),
    [
        (6, None, "stated", Outcome.RIGHT),
        (7, None, "stated", Outcome.SILENTLY_WRONG),
        (7, FEBRUARY, "stated", Outcome.WARNED_OF),
        (7, MARCH, "stated", Outcome.SILENTLY_WRONG),
        (7, FEBRUARY, "known", Outcome.SILENTLY_WRONG),
    ],
)
def test_only_a_warning_in_time_excuses_a_difference(error, warned_on, level, outcome):
    movements = {
        ("A", JANUARY): Booked(cash=-100_000_00, gross=100_000_00),
        ("A", FEBRUARY): Booked(cash=1_000_00 + error, revenue=1_000_00),
    }
    books = Books(movements, {"A": [{"date": warned_on, "code": "undone"}]} if warned_on else {})
    assert judge(lend().finish(FEBRUARY), books, level, "ifrs9").outcome is outcome
