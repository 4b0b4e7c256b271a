"""One loan through one event. The right figures are worked by hand."""

import polars as pl
import pytest

import lossbook
from tests.cases import by_close, case, loan_at, rules, total
from tests.support import balances, warning_codes

MODIFICATION, DERECOGNITION = "lossbook.modification", "lossbook.derecognition"


@pytest.fixture
def closed(quick_book):
    def close(name, as_of=None, change=None, **policy):
        rows = case(f"events/{name}")
        quick_book.result = quick_book.close(change(rows) if change else rows, rules(**policy), as_of)
        quick_book.verify(replay=True)
        return quick_book

    return close


def profits(book):
    return [float(profit) for profit in book.report("closes")["profit"]]


def test_default_does_not_lift_a_loan_that_is_carried_below_par(closed):
    book = closed("default-below-par", risk={"lgd": 0.2})
    assert loan_at(book)["carrying_amount"] == loan_at(book)["gross"] == 70_728.08
    assert by_close(book, MODIFICATION) == [0, -29_970.03, 0]


def test_the_allowance_in_default_is_gross_less_the_recoveries(closed):
    found = loan_at(closed("default-with-fee", risk={"lgd": 0.4}), "2025-01-31")
    assert (found["gross"], found["allowance"]) == (95_578.14, 35_272.39)


def test_stage_3_interest_is_the_effective_rate_on_amortised_cost(closed):
    book = closed("stage-3-interest", risk={"lgd": 0.4})
    assert by_close(book, "interest_revenue") == [0, 6_000, 6_600]
    assert loan_at(book)["gross"] == 121_000


def test_a_modification_is_valued_at_the_original_effective_rate(closed):
    book = closed("modification")
    assert total(book, MODIFICATION) == -round(8_000 * (1 - 1.1**-5) / 0.1, 2) == -30_326.29
    assert total(book, "interest_revenue") == 10_000


def test_under_cecl_a_modification_has_no_gain_or_loss(closed):
    book = closed("modification", method="cecl")
    assert (total(book, MODIFICATION), loan_at(book)["gross"]) == (0, 100_000)


def test_interest_capitalised_in_a_moratorium_is_revenue_and_no_cash(closed):
    book = closed("moratorium")
    assert by_close(book, "interest_revenue")[1:4] == [1_000, 1_010, 1_020.10]
    assert (total(book, "interest_revenue"), total(book, "cash")) == (8_260.14, 94_892.70)


def test_a_purchase_is_carried_at_its_price(closed):
    book = closed("purchase")
    bought = loan_at(book, loan_id="BUY")
    assert (total(book, "interest_revenue"), total(book, "cash", loan="BUY")) == (0, 95_000)
    assert (bought["gross"], bought["value_adjustment"]) == (95_000, -5_000)
    assert total(book, "loan_loss_provision", loan="BUY") == -bought["allowance"] < 0


@pytest.mark.parametrize("method", ["ifrs9", "cecl", "ias39", "pool", "economic"])
def test_a_sale_is_a_gain_or_loss_on_derecognition(closed, method):
    book = closed("sale", method=method, risk_free=0.03)
    assert (total(book, "cash"), total(book, DERECOGNITION), profits(book)) == (
        -40_000,
        -10_000,
        [0, -10_000],
    )
    assert book.journal(movement="write_off").is_empty()


def test_a_refinanced_loan_keeps_its_stage_and_probation(closed):
    book = closed("refinanced", staging={"default_probation_months": 12})
    assert (loan_at(book)["loan_id"], loan_at(book)["stage"], loan_at(book)["allowance"]) == (
        "NEW",
        3,
        50_500,
    )
    assert book.journal(account="cash").is_empty()


def test_a_renumbered_loan_makes_no_cash_and_no_profit(closed):
    linked = pl.when(loan_id="S-1").then(pl.lit("N-1"))
    book = closed("renumbered", change=lambda rows: rows.with_columns(previous_id=linked))
    assert profits(book) == [0, 500]
    assert book.journal(account="cash").is_empty()
    assert "lossbook.renumbering" not in balances(book)


def test_a_loan_that_seems_renumbered_is_named_with_its_twin(closed):
    (warning,) = (one for one in closed("renumbered").result.findings if one.code == "looks_renumbered")
    assert "N-1 (50,000.00), S-1" in warning.text


def test_a_write_off_that_is_undone_is_restored_against_the_allowance(closed):
    book = closed("write-off-undone")
    assert by_close(book, "loans.principal", movement="write_off") == [0, 12_000, 0, -12_000]
    assert total(book, "interest_revenue") == 3 * 120
    assert total(book, "loan_loss_provision") == pytest.approx(
        loan_at(book, "2025-01-31")["allowance"] - loan_at(book)["allowance"]
    )
    assert (loan_at(book)["stage"], "undone" in warning_codes(book.result)) == (1, True)


def test_a_rate_reset_runs_from_the_reset(closed):
    book = closed("rate-reset")
    assert by_close(book, "interest_revenue") == [0, 5_000, 7_500, 7_500]


def test_interest_received_in_advance_is_not_yet_revenue(closed):
    assert by_close(closed("interest-in-advance"), "interest_revenue") == [0, 1_000, 1_000]


def test_non_accrual_reverses_unpaid_interest(closed):
    book = closed("non-accrual", default={"interest": "non_accrual"})
    assert by_close(book, "interest_revenue") == [0, 1_000, 1_000, 1_000, -3_000, 0]
    assert loan_at(book)["allowance"] == 50_000
    assert book.report("defaults", by_loan=True)["suspended_interest"].to_list() == [5_000]


def test_waived_interest_is_a_credit_loss(closed):
    book = closed("interest-waived")
    assert total(book, "interest_revenue") == 3_000
    assert total(book, "loans.accrued_interest", movement="write_off") == 3_000


def test_arrears_restart_a_probation(closed):
    book = closed("probation", staging={"default_probation_months": 4, "restart_probation_days": 1})
    assert loan_at(book)["stage"] == 3


def test_a_facility_fee_is_spread_over_the_facility(closed):
    def a_year_on(rows):
        return pl.concat([rows, rows.with_columns(as_of=pl.lit("2026-12-31"))])

    book = closed("facility-fee", change=a_year_on)
    assert total(book, "origination_revenue") == 0
    assert by_close(book, "loans.value_adjustment") == [20_000, -round(20_000 * 365 / 1_826, 2)]


def test_a_commitment_fee_is_deferred_until_it_is_drawn_or_expires(closed):
    book = closed("commitment-fee")
    assert (total(book, "interest_revenue"), total(book, "origination_revenue")) == (0, 0)
    assert (total(book, "lossbook.deferred_fees"), loan_at(book)["carrying_amount"]) == (20_000, 0)
    book.close(case("events/commitment-fee").tail(1).with_columns(as_of=pl.lit("2027-12-31")))
    assert total(book, "origination_revenue") == 20_000


def allowances(name, **policy):
    valued = lossbook.value(case(f"events/{name}"), rules(**policy), "2025-12-31")
    return {loan_id: float(amount) for loan_id, amount in valued.select("loan_id", "allowance").rows()}


def test_a_facility_with_a_fixed_term_stops_at_its_maturity():
    found = allowances("facility-maturity", risk={"lgd": 0.4})
    pd, stays = 1 - 0.98 ** (1 / 12), 0.7 ** (1 / 12)
    three_months = 1_000_000 * 0.4 * pd * sum(((1 - pd) * stays / 1.005) ** month for month in range(3))
    assert found["R3m"] == round(three_months, 2) < found["B3m"] == 2_020.14
    assert found["R30y"] == pytest.approx(18_826.59, abs=1)


def test_the_pd_tests_see_the_weighted_pd():
    staging, scenarios = {"relative_pd": 2}, {"slump": {"weight": 1, "risk": {"pd": 0.05}}}
    found = allowances(
        "scenario-staging", risk={"pd": 0.01, "lgd": 0.4}, staging=staging, scenarios=scenarios
    )
    assert found == {"A": 11_191.39}


def test_no_loan_is_carried_below_zero(closed):
    book = closed("economic-below-zero", method="economic", risk_free=0.045)
    (warning,) = (one for one in book.result.findings if one.code == "allowance_capped")
    assert (loan_at(book)["carrying_amount"], warning.amount) == (0, pytest.approx(839_605, abs=1))
    with pytest.warns(lossbook.LossbookWarning, match="cut to the gross carrying amount"):
        lossbook.value(case("events/economic-below-zero"), rules(method="economic", risk_free=0.045))
