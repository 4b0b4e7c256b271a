"""The standards' own examples, from real closes. The figures are as published, or recomputed."""

import pytest

from tests.cases import by_close, loan_at, rules
from tests.support import loan, tape

BOUGHT = {"acquired_on": "2020-12-31", "credit_impaired": "yes"}


def close_years(book, terms, years):
    """`years` gives each year's changes to the loan's row, and its policy."""
    for year, (row, policy) in years.items():
        book.close(tape(loan(**terms | row)), policy | {"opened": "2020-12-31"}, f"{year}-12-31")
    book.verify(replay=True)


def test_ifrs_9_example_11_a_modification_that_forgives_principal(quick_book):
    cut = {"balance": 700, "written_off": 300, "term": 72, "modified_on": "2023-12-31"}
    years = {2021: ({}, 20 / 1000), 2022: ({}, 30 / 1000), 2023: (cut, 100 / 700)}
    terms = {"rate": 0.05, "term": 60, "balance": 1000, "written_off": 0}
    close_years(
        quick_book, terms, {year: (row, rules({"loss_rate": rate})) for year, (row, rate) in years.items()}
    )
    assert by_close(quick_book, "loan_loss_provision") == [-20, -10, -70]
    assert by_close(quick_book, "lossbook.modification") == [0, 0, -300]
    assert by_close(quick_book, "interest_revenue") == [50, 50, 50]
    assert (loan_at(quick_book)["gross"], loan_at(quick_book)["carrying_amount"]) == (700, 600)


POCI = BOUGHT | {
    **{"principal": 10_000, "balance": 10_000, "rate": 0.08, "start_date": "2017-12-31", "term": 60},
    **{"purchase_price": 3_000, "status": "defaulted", "recovery_date": "2022-12-31"},
}


def test_a_poci_loan_earns_its_credit_adjusted_rate_and_has_no_day_one_allowance(quick_book):
    close_years(quick_book, POCI, dict.fromkeys((2020, 2021, 2022), ({}, rules({"lgd": 0.6}))))
    assert by_close(quick_book, "interest_revenue") == [0, 464.10, 535.90]
    assert by_close(quick_book, "loan_loss_provision") == [0, 0, 0]
    assert loan_at(quick_book, "2021-12-31")["carrying_amount"] == 3_464.10


@pytest.mark.parametrize(("cash", "carried", "gain"), [(4_250, 3_680.61, 216.51), (3_500, 3_031.09, -433.01)])
def test_a_new_estimate_for_a_poci_loan_is_an_impairment_gain_or_loss(quick_book, cash, carried, gain):
    lgds = {2020: 0.6, 2021: 1 - cash / 10_000}
    close_years(quick_book, POCI, {year: ({}, rules({"lgd": lgd})) for year, lgd in lgds.items()})
    assert by_close(quick_book, "loan_loss_provision") == [0, gain]
    assert loan_at(quick_book)["carrying_amount"] == carried


def test_asc_326_example_12_a_pcd_loan_is_grossed_up(quick_book):
    terms = BOUGHT | {
        "principal": 10**6,
        "balance": 10**6,
        "start_date": "2019-12-31",
        "purchase_price": 750_000,
    }
    close_years(quick_book, terms, {2020: ({}, rules({"loss_rate": 0.175}, method="cecl"))})
    found = loan_at(quick_book)
    assert (found["gross"], found["allowance"], found["value_adjustment"]) == (925_000, 175_000, -75_000)
    assert by_close(quick_book, "loan_loss_provision") == [0]


PCD = BOUGHT | {
    **{"principal": 5_000_000, "rate": 0.06, "start_date": "2017-12-31", "term": 60, "repayment": "annuity"},
    "purchase_price": 1_918_559,
}
PCD_ROWS = {
    2020: {"balance": 2_176_204, "written_off": 0, "interest_paid": 0},
    2021: {"balance": 1_119_794, "written_off": 0, "interest_paid": 130_572},
    2022: {"balance": 0, "written_off": 217_620, "interest_paid": 197_760},
}


def close_pcd(book, risks, **policy):
    policies = (rules(risk, method="cecl", **policy) for risk in risks)
    close_years(book, PCD, {year: (row, next(policies)) for year, row in PCD_ROWS.items()})
    return loan_at(book, "2020-12-31")


def test_asc_326_example_13_a_pcd_loan_at_a_loss_rate(quick_book):
    last = {"loss_rate": 217_620 / 1_119_794}
    bought = close_pcd(quick_book, [{"loss_rate": 0.1}, last, last])
    assert (bought["allowance"], bought["gross"]) == pytest.approx((217_620, 2_136_179), abs=1)
    assert by_close(quick_book, "interest_revenue") == pytest.approx([0, 156_676, 81_109], abs=1)
    assert by_close(quick_book, "loan_loss_provision") == pytest.approx([0, 0, 0], abs=1)


def test_asc_326_example_14_a_pcd_loan_by_discounted_cash_flow(quick_book):
    lgd = 217_620 / 1_186_982 / 0.5
    risks = [{"pd": pd, "lgd": lgd} for pd in ([0, 0.5], 0.5, 0.5)]
    bought = close_pcd(quick_book, risks, ifrs9={"lgd_basis": "balance_and_interest"})
    assert (bought["allowance"], bought["gross"]) == pytest.approx((185_012, 2_103_571), abs=1)
    assert by_close(quick_book, "interest_revenue") == pytest.approx([0, 177_857, 92_536], abs=1)
    assert by_close(quick_book, "loan_loss_provision") == pytest.approx([0, -15_643, -16_965], abs=1)
