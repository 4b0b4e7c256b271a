"""What spans loans, and what is ours of one. The right figures are worked by hand."""

import polars as pl
import pytest

import lossbook
from tests.cases import by_close, case, loan_at, rules, total
from tests.support import balances, loan, tape, warning_codes

BY_BORROWER = {"staging": {"by_borrower": True}}
DEFAULTED = {"status": "defaulted", "balance": 1_000, "accrued_interest": 0}
DAY = "2021-12-31"


def allowances(rows, risk=(), **policy):
    return lossbook.value(tape(*rows), rules(risk, **policy), DAY)["allowance"].cast(pl.Float64).to_list()


def test_a_borrowers_loans_share_the_worst_stage(quick_book):
    rows, policy = case("contracts/borrower"), rules(**BY_BORROWER)
    assert lossbook.value(rows, policy)["allowance"].sum() == 55_000
    assert lossbook.value(rows, rules())["stage"].to_list() == [3, 1]
    quick_book.close(rows, policy)
    quick_book.verify(replay=True)
    assert balances(quick_book)["loans.allowance"] == -55_000
    assert quick_book.explain("B")["summary"]["stage_reason"][0] == "the borrower's loan A is in stage 3"
    (row,) = (
        quick_book.report("borrowers").select("borrower_id", "loans", "stage", "exposure", "allowance").rows()
    )
    assert row == ("C1", 2, 3, 110_000, 55_000)


def test_a_shared_stage_lasts_as_long_as_the_probation_of_the_loan_that_caused_it(quick_book):
    policy = rules(staging={"by_borrower": True, "default_probation_months": 2})
    stages = []
    for day, late in {"2021-01-31": 0, "2021-02-28": 95, "2021-03-31": 0, "2021-04-30": 0}.items():
        rows = [
            loan(loan_id=name, borrower_id="C", balance=1_000, days_past_due=late * (name == "A"))
            for name in "AB"
        ]
        quick_book.close(tape(*rows), policy, day)
        stages.append(quick_book.report("loans")["stage"].to_list())
    assert stages == [[1, 1], [3, 3], [3, 3], [1, 1]]
    quick_book.verify(replay=True)


def test_the_largest_exposures_come_first_and_a_loan_with_no_borrower_stands_alone(quick_book):
    owed = {"A": ("X", 100), "B": ("Y", 150), "C": ("X", 100), "D": (None, 50)}
    rows = [loan(loan_id=name, borrower_id=who, balance=amount) for name, (who, amount) in owed.items()]
    result = quick_book.close(tape(*rows), rules(**BY_BORROWER), DAY)
    assert "no_borrower" in warning_codes(result)
    found = quick_book.report("borrowers").select("borrower_id", "loan_id", "exposure", "share")
    assert found.rows() == [("X", None, 200, 0.5), ("Y", None, 150, 0.375), (None, "D", 50, 0.125)]
    assert quick_book.report("borrowers", top=1)["share"].to_list() == [0.5]


def test_nothing_is_provided_for_what_collateral_covers(quick_book):
    rows = case("contracts/collateral")
    assert "unused_collateral" in warning_codes(quick_book.close(rows, rules()))
    assert loan_at(quick_book)["allowance"] == 50_000
    assert lossbook.value(rows, rules(collateral={}))["allowance"][0] == 0


def test_collateral_is_cut_costed_and_discounted_at_the_effective_rate(quick_book):
    settings = {"haircut": 0.5, "cost_to_sell": 0.1, "types": {"house": {"haircut": 0.2, "years_to_sell": 2}}}
    rows = [
        loan(loan_id=kind, collateral_type=kind, collateral_value=800, **DEFAULTED)
        for kind in ("house", "van")
    ]
    expected = [0.5 * (1_000 - 800 * 0.8 * 0.9 / 1.1**2), 0.5 * (1_000 - 800 * 0.5 * 0.9)]
    assert allowances(rows, collateral=settings) == pytest.approx(expected, abs=0.005)
    assert warning_codes(quick_book.close(tape(*rows), rules(collateral=settings), DAY)) == {
        "unlisted_collateral"
    }
    parts = quick_book.explain("house")
    assert float(parts["terms"]["collateral"][0]) == 476.03
    assert ("haircut", "0.2", "[collateral.types.house]") in parts["inputs"].select(
        "input", "value", "source"
    ).rows()


def test_each_scenario_shocks_the_price():
    scenarios = {"base": {"weight": 0.75}, "crash": {"weight": 0.25, "collateral_shock": -0.4}}
    rows = [loan(collateral_value=1_250, **DEFAULTED)]
    assert allowances(rows, collateral={}, scenarios=scenarios) == [0.25 * 0.5 * (1_000 - 750)]


@pytest.mark.parametrize("method", ["ifrs9", "cecl", "ias39", "pool", "economic"])
def test_collateral_lowers_a_performing_loans_allowance_to_nothing(method):
    rows = [loan(loan_id=str(value), balance=1_000, collateral_value=value) for value in (0, 1_100, 550)]
    bare, covered, half = allowances(rows, method=method, risk_free=0.05, collateral={})
    # It is set against what is owed at each payment date, or with no schedule, against what is owed today.
    assert half == pytest.approx(bare * (0.45 if method in ("ias39", "pool") else 0.5), abs=0.01)
    assert covered == 0 < bare


def test_loans_share_a_collateral_by_exposure():
    shared = DEFAULTED | {"collateral_id": "H"}
    rows = [
        loan(collateral_value=2_000, **shared),
        loan(loan_id="B", **shared | {"balance": 3_000, "principal": 3_000}),
    ]
    assert allowances(rows, collateral={}) == [0.5 * (1_000 - 500), 0.5 * (3_000 - 1_500)]


def test_one_collateral_has_one_value():
    rows = [
        loan(loan_id=name, collateral_id="H", collateral_value=value) for name, value in (("A", 5), ("B", 6))
    ]
    with pytest.raises(lossbook.BadInput, match=r"collateral H is 6\.00 USD here, but 5\.00 USD on loan A"):
        allowances(rows, collateral={})


def test_spare_collateral_covers_the_undrawn_amount():
    row = loan(balance=400, undrawn=600, collateral_value=500, status="defaulted", accrued_interest=0)
    found = lossbook.value(tape(row), rules(collateral={}), DAY)
    assert (found["allowance"][0], found["undrawn_provision"][0]) == (0, 0.5 * (0.5 * 600 - 100))


def test_a_collateral_dependent_loan_under_cecl_is_carried_at_its_collateral():
    rows = [loan(balance=1_000, collateral_value=700, collateral_dependent="yes")]
    policy = {"method": "cecl", "currency": "USD", "collateral": {"cost_to_sell": 0.1, "years_to_sell": 3}}
    assert lossbook.value(tape(*rows), policy, DAY).select("allowance", "assessment").row(0) == (
        370,
        "individual",
    )


def test_a_stated_loss_rate_applies_before_collateral_unless_the_policy_says_after():
    rows, risk = [loan(balance=1_000, collateral_value=700)], {"loss_rate": 0.1}
    assert allowances(rows, risk, collateral={}) == [100]
    assert allowances(rows, risk, collateral={}, loss_rates={"after_collateral": True}) == [30]


@pytest.mark.parametrize("method", ["ifrs9", "cecl", "ias39", "pool", "economic"])
def test_an_individual_assessment_replaces_the_model(quick_book, method):
    capital = {"approach": "standardised", "exposure_class": "corporate"}
    policy = {"method": method, "currency": "USD", "risk_free": 0.1, "capital": capital}
    for day, assessed in {DAY: 120, "2022-12-31": 300}.items():
        quick_book.close(tape(loan(balance=1_000, specific_allowance=assessed)), policy, day)
    quick_book.verify(replay=True)
    assert by_close(quick_book, "loans.allowance", movement="credit_risk") == [0, 180]
    assert loan_at(quick_book)["assessment"] == "individual"
    assert quick_book.report("loans", by="assessment").select("assessment", "allowance").rows() == [
        ("individual", 300)
    ]
    assert quick_book.report("capital", by_loan=True)["specific_provisions"][0] == 300
    assert quick_book.explain("A")["terms"]["allowance"].to_list() == [300]


def test_a_participation_carries_our_share(quick_book):
    quick_book.close(case("contracts/participation"), rules())
    assert (loan_at(quick_book)["principal"], loan_at(quick_book)["allowance"]) == (20_000, 10_000)


def test_a_change_in_our_share_is_at_par_and_moves_no_interest(quick_book):
    years = {2021: (0.5, 100), 2022: (0.2, 200), 2023: (0.2, 300)}
    rows = [
        loan(as_of=f"{year}-12-31", balance=1_000, our_share=share, interest_paid=paid)
        for year, (share, paid) in years.items()
    ]
    result = quick_book.close(tape(*rows), rules(opened="2020-12-31"))
    assert "share_changed" in warning_codes(result)
    assert by_close(quick_book, "interest_revenue") == [50, 20, 20]
    assert by_close(quick_book, "cash") == [450, -320, -20]


def test_transactions_are_for_the_whole_loan_and_our_share_of_them_may_round(quick_book):
    row = loan(our_share=1 / 3, start_date="2021-12-01")
    moves = [("disbursement", 1_000), *[("principal", 0.01)] * 5]
    cash = tape(
        *({"loan_id": "A", "date": "2021-12-01", "kind": kind, "amount": amount} for kind, amount in moves)
    )
    quick_book.close(tape(row | {"balance": 999.95}), rules(), DAY, transactions=cash)
    assert total(quick_book, "cash") == 333.32
