"""ISDA's day counts, and the schedules of Apache Fineract's own tests, CGAP and the rule of 78."""

import json

import numpy as np
import polars as pl
import pytest

import lossbook
from tests.cases import rules
from tests.support import tape
from valuation.contracts.day_counts import DAY_COUNTS, year_fractions


@pytest.fixture(scope="module")
def published(shared):
    return json.loads((shared / "reference" / "loan-schedules.json").read_text())


def payments(**terms):
    path = lossbook.value(tape({"loan_id": "A"} | terms), rules(), terms["start_date"], schedule=True)
    return path.filter(pl.col("period") > 0).with_columns(pl.col(pl.Decimal).cast(pl.Float64))


@pytest.mark.parametrize(
    ("name", "column", "a_year"),
    [
        ("30/360", "30_360", 360),
        ("30E/360", "30e_360", 360),
        ("ACT/360", "act_360", 1),
        ("ACT/365", "act_365f", 1),
        ("ACT/ACT", "act_act_isda", 1),
    ],
)
def test_isdas_day_counts(shared, name, column, a_year):
    table = pl.read_csv(shared / "reference" / "day-counts.csv", try_parse_dates=True)
    dates = np.array([table["start"].to_numpy(), table["end"].to_numpy()])
    (found,) = year_fractions(dates, np.full(table.height, list(DAY_COUNTS).index(name)))
    assert found * a_year == pytest.approx(table[column].to_list(), abs=1e-9)


def test_fineracts_annuities_within_a_cent_a_payment(published):
    counts = {"30/360": "30/360", "ACT/ACT ISDA": "ACT/ACT"}
    for case in published["annuities"]["cases"]:
        path = payments(
            principal=case["principal"],
            rate=case["annual_rate"],
            start_date=case["start"],
            frequency=case["name"].split()[0].strip(","),
            number_of_payments=len(case["interest"]),
            day_count=counts.get(case["day_count"]),
        )
        assert path["interest"].to_list() == pytest.approx(case["interest"], abs=0.0101), case["name"]
        assert path["amortisation"].to_list() == pytest.approx(case["principal_repaid"], abs=0.0101), case[
            "name"
        ]


def test_fineracts_equal_principal_with_and_without_grace(published):
    """Fineract rounds these to hundreds, and its last payment takes up the difference."""
    for case in published["equal_principal"]["cases"]:
        start = pl.Series([case["start"]]).str.to_date()
        path = payments(
            principal=case["principal"],
            rate=12 * case["monthly_rate"],
            start_date=case["start"],
            repayment="linear",
            number_of_payments=case["payments"],
            interest_only_until=start.dt.offset_by(f"{case['principal_grace_payments']}mo")[0],
        )
        assert [round(amount, -2) for amount in path["interest"]] == case["interest"]
        assert [round(amount, -2) for amount in path["amortisation"]][:-1] == case["principal_repaid"][:-1]


def test_cgaps_flat_rate(published, quick_book):
    (case,) = (one for one in published["flat_interest"]["cases"] if one["name"] == "flat")
    terms = {
        "principal": 1_000,
        "rate": 0.36,
        "start_date": "2025-01-31",
        "term": 4,
        "interest_method": "flat",
    }
    assert payments(**terms)["cash_flow"].to_list() == [case["payment"]] * 4
    quick_book.close(tape({"loan_id": "A"} | terms), rules(), "2025-01-31")
    rate = quick_book.explain("A")["summary"]["effective_rate"][0]
    assert rate / 12 == pytest.approx(case["recomputed_period_rate"], abs=1e-9)


def test_the_rule_of_78(published):
    case = published["rule_of_78"]
    terms = {"principal": 1_000, "rate": 0.1, "start_date": "2025-01-31", "term": case["payments"]}
    path = payments(interest_method="flat", flat_split="rule_of_78", **terms)
    unearned = case["charge"] - path["interest"].cum_sum()
    assert unearned.to_list() == pytest.approx(case["computed_unearned_after_each_payment"], abs=0.0101)
