import random
from datetime import date, timedelta

import numpy as np
import pytest

import lossbook
from tests import plain_model
from tests.plain_model import Contract, random_terms
from tests.support import POLICY, loan, policy, tape
from valuation.contracts.calendar import add_months, periods_between

AS_OF = date(2024, 2, 29)
HALF_A_CENT = 0.00501


def one(row, as_of, rules=POLICY):
    valued = lossbook.value(tape(row), rules, as_of).drop("loan_id").row(0, named=True)
    return {name: float(figure) for name, figure in valued.items()}


def random_rows(seed, count):
    rng = random.Random(seed)
    rows = [random_terms(rng, AS_OF - timedelta(days=rng.randint(0, 500))) for _ in range(count)]
    return [
        row | {"loan_id": f"{place:04}", "balance": round(row["principal"] * rng.uniform(0.1, 1), 2)}
        for place, row in enumerate(rows)
    ]


def test_the_day_of_the_month_is_kept_and_cut_to_the_months_length():
    start = np.full(4, np.datetime64("2023-01-31"))
    dates = add_months(start, np.array([1, 2, 3, 13]))
    assert dates.astype(str).tolist() == ["2023-02-28", "2023-03-31", "2023-04-30", "2024-02-29"]
    assert periods_between(start, dates, np.ones(4, dtype=np.int64)).tolist() == [1, 2, 3, 13]


@pytest.mark.parametrize(
    ("pd", "lgd", "zero_rates"),
    [
        (0.06, 0.2, [0.05]),
        ([0.01, 0.2, 0.05], [0.1, 0.6], [-0.005, 0.02, 0.04]),
        (1.0, 1.0, [0.0]),
        (0.0, 0.5, [0.03]),
    ],
)
def test_the_engine_agrees_with_a_plain_model(pd, lgd, zero_rates):
    rows = random_rows(seed=1, count=400)
    rules = policy(risk={"pd": pd, "lgd": lgd}, risk_free={"rates": zero_rates})

    def discount(years):
        return (1 + np.interp(years, range(1, len(zero_rates) + 1), zero_rates)) ** -years

    for row, valued in zip(
        rows, lossbook.value(tape(*rows), rules, AS_OF).iter_rows(named=True), strict=True
    ):
        contract = Contract(row)
        expected = plain_model.economic(contract.schedule(row["balance"], AS_OF), pd, lgd, discount)
        expected = [min(figure, expected[0]) for figure in expected]  # no loan is carried below 0
        found = [float(valued[name]) for name in ("present_value", "llp", "tel", "accrued_interest")]
        assert found == pytest.approx(
            [*expected, contract.accrued(row["balance"], AS_OF)], abs=HALF_A_CENT
        ), row


def test_a_loans_value_does_not_depend_on_the_loans_valued_with_it():
    rows = [
        row | {"term": 360, "maturity_date": None} if place % 3 else row
        for place, row in enumerate(random_rows(2, 900))
    ]
    together = lossbook.value(tape(*rows), POLICY, AS_OF)
    assert lossbook.value(tape(*rows[::50]), POLICY, AS_OF).equals(together[::50])


@pytest.mark.parametrize("repayment", ["annuity", "linear", "bullet"])
@pytest.mark.parametrize("rate", [0.02, 0.05, 0.11])
def test_the_correction_is_the_closed_form_of_appendix_1(repayment, rate):
    row = loan(principal=10**9, rate=rate, term=120, repayment=repayment, start_date=date(2020, 12, 31))
    payments = Contract(row).schedule(10**9, row["start_date"])
    closed_form = sum(
        (1 - 0.94**period) * payment.opening * (rate - 0.05) / 1.05 ** (period + 1)
        for period, payment in enumerate(payments)
    )
    valued = one(row, "2020-12-31")
    assert valued["correction"] == pytest.approx(closed_form, abs=0.011)
    assert valued["tel"] == pytest.approx(valued["llp"] - closed_form, abs=0.011)


def test_the_release_is_equation_5_on_a_flat_curve():
    schedule = lossbook.value(
        tape(loan(principal=10**8, repayment="linear")), POLICY, "2020-12-31", schedule=True
    )
    equation_5 = [
        sum(0.94**ahead * 0.06 * 0.2 * 25e6 * 1.1 / 1.05 ** (ahead + 1) for ahead in range(left))
        for left in (4, 3, 2, 1)
    ]
    assert schedule["release"][1:].cast(float).to_list() == pytest.approx(equation_5, abs=0.011)


def test_a_loan_at_the_fons_rate_has_an_expected_value_of_par():
    valued = one(loan(rate=lossbook.fons_rate(0.05, 0.06, 0.2), repayment="annuity", term=240), "2020-12-31")
    assert valued["present_value"] - valued["llp"] == pytest.approx(1000)


def test_between_payments_interest_accrues_by_days_and_the_next_payment_is_nearer():
    valued = one(loan(term=12), "2021-04-10")  # 100 of the year's 365 days
    assert valued["accrued_interest"] == pytest.approx(100 * 100 / 365, abs=HALF_A_CENT)
    assert valued["present_value"] == pytest.approx(1100 / 1.05 ** (265 / 365), abs=HALF_A_CENT)
    assert valued["tel"] == pytest.approx(
        (1 - 0.94 ** (265 / 365)) * 0.2 * 1100 / 1.05 ** (265 / 365), abs=HALF_A_CENT
    )


def test_a_loan_past_maturity_is_due_whole_in_one_period():
    valued = one(loan(balance=400), "2025-03-15")
    assert (valued["accrued_interest"], valued["present_value"]) == (0, round(440 / 1.05, 2))


def test_the_last_payment_of_a_balloon_repays_what_is_left():
    schedule = lossbook.value(tape(loan(term=36, instalment=200)), POLICY, "2020-12-31", schedule=True)
    assert schedule["cash_flow"].to_list() == [-1000, 200, 200, 869]


def test_a_maturity_between_payment_dates_makes_a_short_last_period():
    row = loan(term=None, maturity_date="2022-03-14")  # 73 days, a fifth of a year, after the first payment
    schedule = lossbook.value(tape(row), POLICY, "2020-12-31", schedule=True)
    assert schedule.select("date", "cash_flow").rows()[1:] == [
        (date(2021, 12, 31), 100),
        (date(2022, 3, 14), 1020),
    ]


def test_the_write_off_probability_is_the_pd_less_cures():
    cured = policy(risk={"pd": 0.08, "cure_rate": 0.25, "lgd": 0.2})
    assert one(loan(), "2020-12-31", cured) == one(loan(), "2020-12-31")


def test_prepayment_shortens_the_expected_schedule():
    valued = one(loan(term=24, prepayment=0.5), "2020-12-31")
    assert valued["present_value"] == round(600 / 1.05 + 550 / 1.05**2, 2)
    assert valued["tel"] == round(0.06 * 0.2 * (1100 / 1.05 + 0.94 * 550 / 1.05**2), 2)


def test_a_long_annuity_at_a_very_high_rate_is_still_exact():
    row = loan(principal=10**6, rate=0.99, term=480, repayment="annuity", frequency="monthly")
    level = 10**6 * 0.0825 / (1 - 1.0825**-480)
    expected = sum(level / 1.05 ** (month / 12) for month in range(1, 481))
    assert one(row, "2020-12-31")["present_value"] == pytest.approx(expected, abs=HALF_A_CENT)
