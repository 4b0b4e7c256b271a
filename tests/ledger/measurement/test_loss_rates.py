"""CECL's loss-rate methods. The FASB's figures are recalled and recomputed, and were not read in print."""

import numpy as np
import polars as pl
import pytest

import lossbook
from lossbook import BadInput
from tests.support import cents, loan, policy, tape

DAY = "2020-12-31"


def cecl(risk, **sections):
    return policy(method="cecl", risk=risk, **sections)


def allowances(rules, *loans, as_of=DAY):
    return [float(one) for one in lossbook.value(tape(*loans), rules, as_of)["allowance"]]


def test_the_warm_example_of_the_fasb_staff():
    """Staff Q&A, Topic 326, No. 1. Its 161 rests on rounded steps, and is 160.25 without them."""
    paydowns = [3700, 3900, 3000, 2160, 1220]
    loans = [loan(loan_id=str(n), principal=due, term=12 * n) for n, due in enumerate(paydowns, 1)]
    rate = {"annual_loss_rate": 0.0035555}
    assert sum(allowances(cecl(rate), *loans)) == pytest.approx(125.30, abs=0.02)
    adjusted = cecl(rate | {"q_factors": {"outlook": 0.0025}})
    assert sum(allowances(adjusted, *loans)) == pytest.approx(160.25, abs=0.02)


def test_the_warm_examples_annual_rate_comes_from_its_tapes():
    balances, lost = [5126, 8969, 11220, 12312, 12936, 13980], np.cumsum([0, 21, 51, 42, 32, 49])
    days = [f"{year}-12-31" for year in range(2015, 2021)]
    history = pl.DataFrame({"loan_id": "A", "as_of": days, "balance": balances, "written_off": lost})
    study = lossbook.estimate_losses(history)
    rates = [0.0029798, 0.0050523, 0.0035696, 0.0025349, 0.003641]
    assert study["years"]["rate"].to_list() == pytest.approx(rates, abs=1e-7)
    mean = study["summary"].filter(measure="net_charge_off_rate")["estimate"].item()
    assert mean == pytest.approx(0.0035555, abs=1e-7)


def test_a_stated_remaining_life_replaces_the_schedule_as_in_the_ncuas_tool():
    assert allowances(cecl({"annual_loss_rate": 0.01, "remaining_life": 2.5}), loan()) == [25]


def test_prepayment_and_paydown_shorten_the_remaining_life():
    assert allowances(cecl({"annual_loss_rate": 0.01, "prepayment": 0.5}), loan()) == [18.75]
    card = loan(repayment="revolving", frequency="monthly", balance=1000)
    life = sum(0.5 ** (month / 12) for month in range(2000)) / 12
    found = allowances(cecl({"annual_loss_rate": 0.01, "paydown": 0.5}), card)
    assert found == pytest.approx([10 * life], abs=0.005)
    with pytest.raises(BadInput, match="paydown"):
        allowances(cecl({"annual_loss_rate": 0.01}), card)


def test_under_ifrs9_stage_1_takes_one_year_of_an_annual_rate():
    rules = policy(method="ifrs9", risk={"annual_loss_rate": 0.01})
    assert allowances(rules, loan(), loan(loan_id="B", stage=2)) == [10, 40]


def test_example_1_shows_each_q_factor_apart_with_its_reason(quick_book):
    """ASC 326-20-55-18 to 55-22."""
    factors = {"real_estate": {"rate": 0.001, "reason": "Prices are falling"}, "unemployment": 0.0005}
    quick_book.close(tape(loan(principal=3_000_000)), cecl({"loss_rate": 0.015, "q_factors": factors}), DAY)
    assert quick_book.report("q-factors").sort("factor").select("factor", "reason", "allowance").rows() == [
        ("Before Q-factors", None, 45_000),
        ("real_estate", "Prices are falling", 3_000),
        ("unemployment", "None given", 1_500),
    ]
    assert quick_book.report("closes")["allowance"].item() == 49_500
    assert sorted(quick_book.explain("A")["terms"]["allowance"]) == [1_500, 3_000, 45_000]


def test_a_q_factor_spares_defaulted_loans_and_leaves_no_allowance_below_zero():
    risk = {"loss_rate": 0.01, "lgd": 0.5, "q_factors": {"outlook": 0.02}}
    rules = cecl(risk | {"segments": {"safe": {"q_factors": {"outlook": -0.05}}}})
    loans = loan(), loan(loan_id="B", segment="safe"), loan(loan_id="C", status="defaulted")
    assert allowances(rules, *loans) == [30, 0, 500]


def test_example_3_provides_what_each_vintage_has_still_to_lose():
    """ASC 326-20-55-28 to 55-31, with 10,000 lent in each year and a quarter of it repaid each year."""
    losses = {3: [70, 150, 180, 60], 2: [80, 140, 190, 70], 1: [70, 150, 200, 80], 0: [70, 160, 200, 80]}
    curves = {
        str(age): {
            "vintage": {"losses": [one / 10_000 for one in years], "outstanding": [1, 0.75, 0.5, 0.25]}
        }
        for age, years in losses.items()
    }
    terms = {"principal": 10_000, "repayment": "linear"}
    loans = [loan(loan_id=age, segment=age, start_date=f"{2020 - int(age)}-12-31", **terms) for age in curves]
    assert allowances(cecl({"segments": curves}), *loans) == [510, 430, 260, 60]


def test_example_5_applies_a_rate_to_each_band_of_arrears():
    """ASC 326-20-55-37 to 55-40. Its 18,681 adds rounded cells."""
    rates = [0.9 * rate for rate in (0.003, 0.08, 0.26, 0.58, 0.82)]
    matrix = {"days_past_due": [0, 1, 31, 61, 91], "rates": rates}
    owed = {0: 5_984_698, 15: 8272, 45: 2882, 75: 842, 120: 1100}
    loans = [loan(loan_id=str(days), principal=due, rate=0, days_past_due=days) for days, due in owed.items()]
    assert sum(allowances(cecl({"provision_matrix": matrix}), *loans)) == pytest.approx(18_679.98, abs=0.02)


@pytest.mark.parametrize(("election", "base"), [("included", 1050), ("excluded", 1000)])
def test_accrued_interest_can_be_left_out(election, base):
    risk = {"loss_rate": 0.1, "lgd": 0.5, "q_factors": {"outlook": 0.02}}
    rules, accrued = cecl(risk, cecl={"accrued_interest": election}), {"accrued_interest": 50}
    loans = loan(**accrued), loan(loan_id="B", status="defaulted", **accrued)
    found = allowances(rules, *loans, as_of="2021-06-30")
    assert list(map(cents, found)) == [cents(0.12 * base), cents(0.5 * base)]
