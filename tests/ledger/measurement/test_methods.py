"""Fees, undrawn amounts, scenarios, IAS 39 and stated loss rates, through `value` and through closes."""

import math
import random
from datetime import date
from statistics import NormalDist

import pytest
from scipy.optimize import brentq

import lossbook
from lossbook import BadInput, Book
from tests.plain_model import random_terms
from tests.support import balances, cents, entries, loan, policy, tape

START = date(2020, 12, 31)
YEAR_ENDS = [date(year, 12, 31) for year in range(2020, 2025)]
IFRS9 = policy(method="ifrs9")


def allowance(row, rules, as_of=START):
    return float(lossbook.value(tape(row), rules, as_of)["allowance"][0])


def effective_rate(fee):
    return brentq(
        lambda rate: sum(100 / (1 + rate) ** t for t in range(1, 5)) + 1000 / (1 + rate) ** 4 - 1000 + fee,
        0,
        1,
    )


@pytest.mark.parametrize("fee", [40, -25])
def test_a_fee_is_earned_as_interest_at_the_effective_rate(quick_book, fee):
    rate, amortised_cost, earned = effective_rate(fee), 1000 - fee, 0
    for day in YEAR_ENDS:
        quick_book.close(tape(loan(fee=fee)), IFRS9, day)
        assert -balances(quick_book).get("interest_revenue", 0) == cents(earned)
        earned += amortised_cost * rate
        amortised_cost += amortised_cost * rate - 100
    assert balances(quick_book) == {"cash": 400 + fee, "interest_revenue": -400 - fee}


def test_a_fee_is_received_in_cash_and_deferred_except_by_the_economic_method(tmp_path):
    deferred, earned = (Book(tmp_path / "books.db", method) for method in ("ifrs9", "economic"))
    for book in (deferred, earned):
        book.close(tape(loan(fee=40)), policy(method=book.name), START)
    assert ("cash", "loans.value_adjustment", "40.00") in entries(deferred)
    assert "origination_revenue" not in balances(deferred)
    assert ("cash", "origination_revenue", "40.00") in entries(earned)


@pytest.mark.parametrize("method", ["economic", "ifrs9"])
def test_an_effective_rate_implies_its_fee(tmp_path, method):
    by_fee, by_rate = Book(tmp_path / "books.db", "fee"), Book(tmp_path / "books.db", "rate")
    for day in YEAR_ENDS[:2]:
        by_fee.close(tape(loan(fee=40)), policy(method=method), day)
        by_rate.close(tape(loan(eir=effective_rate(40))), policy(method=method), day)
    assert balances(by_fee) == balances(by_rate)


def test_the_effective_rate_is_solved_for_every_kind_of_loan_at_once():
    rng = random.Random(3)
    rows = [
        random_terms(rng, START) | {"loan_id": f"{place:03}", "prepayment": place % 3 / 10}
        for place in range(300)
    ]
    rows = [row | {"fee": round(row["principal"] * rng.uniform(-0.1, 0.4), 2)} for row in rows]
    valued = lossbook.value(tape(*rows), IFRS9, START)
    assert (valued["balance"] - valued["present_value"]).to_list() == [cents(row["fee"]) for row in rows]


def test_a_prepayment_earns_the_rest_of_the_fee(quick_book):
    quick_book.close(tape(loan(fee=40, balance=1000)), IFRS9, START)
    quick_book.close(tape(loan(fee=40, balance=0)), as_of="2021-12-31")
    assert balances(quick_book) == {"cash": 140, "interest_revenue": -140}


def test_a_new_rate_leaves_the_unearned_fee_as_it_was(quick_book):
    quick_book.close(tape(loan(fee=40)), IFRS9, START)
    quick_book.close(tape(loan(fee=40, rate=0.15)), as_of="2023-12-31")
    assert balances(quick_book)["loans.value_adjustment"] == cents(1100 / (1 + effective_rate(40)) - 1000)


def test_the_provision_for_an_undrawn_amount_is_a_liability_that_follows_the_commitment(quick_book):
    rules = policy(method="ifrs9", risk={"pd": 0.1, "lgd": 0.5, "ccf": 0.4})
    quick_book.close(tape(loan(rate=0, balance=1000, undrawn=500)), rules, START)
    assert ("loan_loss_provision", "undrawn_provision", "10.00") in entries(
        quick_book, movement="origination"
    )
    assert quick_book.report("balance-sheet").filter(section="liabilities")["amount"].to_list() == [10]
    quick_book.close(tape(loan(rate=0, balance=0, undrawn=1500)), as_of="2021-01-31")
    assert balances(quick_book) == {"undrawn_provision": -30, "loan_loss_provision": 30}
    quick_book.close(tape(loan(rate=0, balance=0, undrawn=0)), as_of="2021-02-28")
    assert balances(quick_book) == {}


def test_an_undrawn_amount_needs_a_conversion_factor():
    with pytest.raises(BadInput, match="1 loan has no ccf"):
        allowance(loan(undrawn=500), IFRS9)


def test_a_parameter_comes_from_the_row_then_the_grade_then_the_segment_then_risk():
    risk = {
        "pd": 0.01,
        "lgd": 1.0,
        "segments": {"s": {"pd": 0.02}},
        "grades": {"g": {"pd": 0.03}, "h": {"lgd": 0.5}},
    }
    rows = [
        {"pd": 0.04, "grade": "g"},
        {"grade": "g", "segment": "s"},
        {"grade": "h", "segment": "s"},
        {"grade": "z"},
    ]
    loans = [loan(loan_id=str(place), rate=0, **row) for place, row in enumerate(rows)]
    assert lossbook.value(tape(*loans), policy(method="ifrs9", risk=risk), START)["allowance"].to_list() == [
        40,
        30,
        10,
        10,
    ]


def conditional_pd(pd, factor, correlation):
    normal = NormalDist()
    return normal.cdf((normal.inv_cdf(pd) - math.sqrt(correlation) * factor) / math.sqrt(1 - correlation))


SCENARIOS = {
    "base": {"weight": 0.6},
    "slump": {"weight": 0.3, "factor": [-2.0, -1.0], "correlation": 0.12},
    "own curves": {"weight": 0.1, "risk": {"pd": {"cumulative": [0.2, 0.3, 0.35, 0.4]}, "lgd": 0.5}},
}


def test_the_allowance_is_the_weighted_mean_of_the_scenarios_and_a_report_shows_each(quick_book):
    rules = policy(method="cecl", scenarios=SCENARIOS)
    slump = 1 - (1 - conditional_pd(0.06, -2, 0.12)) * (1 - conditional_pd(0.06, -1, 0.12)) * 0.94**2
    alone = {"base": 200 * (1 - 0.94**4), "slump": 200 * slump, "own curves": 500 * 0.4}
    quick_book.close(tape(loan(rate=0)), rules, START)
    assert -balances(quick_book)["loans.allowance"] == cents(
        sum(SCENARIOS[name]["weight"] * alone[name] for name in alone)
    )
    assert quick_book.report("scenarios").select("scenario", "allowance").rows() == [
        (name, cents(loss)) for name, loss in alone.items()
    ]


def test_a_scenario_can_have_its_own_risk_free_curve():
    scenarios = {"base": {"weight": 0.5}, "low": {"weight": 0.5, "risk_free": 0.0}}
    valued = lossbook.value(tape(loan(term=12)), policy(scenarios=scenarios), START)
    assert valued["present_value"][0] == cents((1100 / 1.05 + 1100) / 2)


def test_ias_39s_general_provisions_are_equations_6_and_7():
    rules = policy(method="ias39", risk={"pd": 0.06, "lgd": 0.2, "lip": 0.5})
    assert allowance(loan(), rules, "2021-03-14") == pytest.approx(1020 * 0.06 * 0.2 * 0.5)
    assert allowance(loan(status="defaulted"), rules, "2021-03-14") == 1020 * 0.2


def test_ias_39s_specific_provision_is_the_carrying_amount_less_the_expected_cash():
    rules = policy(method="ias39", ias39={"specific_from": 1000, "recovery_years": 2})
    expected_cash = (
        sum(0.94 ** (t - 1) * (0.94 * 100 + 0.06 * 0.8 * 1100) / 1.1**t for t in range(1, 5))
        + 0.94**4 * 1000 / 1.1**4
    )
    assert allowance(loan(days_past_due=30), rules) == round(1000 - expected_cash, 2)
    assert allowance(loan(status="defaulted"), rules) == round(1000 - 800 / 1.1**2, 2)
    assert allowance(loan(), rules) == 12
    assert allowance(loan(principal=500, days_past_due=30), rules) == 6


def test_a_categorys_loss_rate_needs_no_pd_and_gives_way_to_the_lgd_in_default():
    rules = policy(method="ifrs9", risk={"lgd": 0.6, "grades": {"A4": {"loss_rate": 0.0175}}})
    assert allowance(loan(grade="A4"), rules) == 17.5
    assert allowance(loan(grade="A4", status="defaulted"), rules) == 600


LOGIT = policy(
    method="ifrs9",
    risk={"lgd": 1.0, "logit": {"intercept": -3.0, "coefficients": {"missed": 0.7, "ltv": 1.5}}},
)


def test_a_logit_on_tape_columns_gives_the_pd_and_its_change_is_credit_risk(quick_book):
    def loss(missed, ltv):
        return cents(1000 / (1 + math.exp(3 - 0.7 * missed - 1.5 * ltv)))

    for day, missed, ltv in (("2020-12-31", 0, 0.5), ("2021-01-31", 2, 0.5), ("2021-02-28", 2, 0.9)):
        quick_book.close(tape(loan(rate=0, missed=missed, ltv=ltv)), LOGIT, day)
        assert balances(quick_book)["loans.allowance"] == -loss(missed, ltv)
    assert set(quick_book.journal(start="2021-01-01")["movement"]) == {"credit_risk"}


def test_a_logits_missing_input_is_named():
    with pytest.raises(BadInput, match="There is no missed column"):
        allowance(loan(ltv=0.5), LOGIT)
    with pytest.raises(BadInput, match="missed: is empty, and the policy's logit needs it"):
        lossbook.value(tape(loan(ltv=0.5, missed=None), loan(loan_id="B", ltv=0.5, missed=1)), LOGIT, START)
