"""`compare` and `correction`, on the loans of Hlawatsch and Ostrowski's Figures 2 to 4."""

from decimal import Decimal

import polars as pl
import pytest
import tomli_w

import lossbook
from tests.support import POLICY, cents, loan, policy, tape

RATE = 1.05 / (1 - 0.06 * 0.20) - 1
BULLET = tape(loan(rate=RATE))


def test_every_method_and_formula_is_shown_beside_basels_expected_loss():
    found = dict(lossbook.compare(BULLET, POLICY, "2020-12-31").select("method", "allowance").rows())
    lifetime = sum(0.94**year * 60 / (1 + RATE) ** (year + 1) for year in range(4))
    expected = {
        "economic": 41.47,
        "ifrs9": 60 * (0.2 + RATE) / (1 + RATE),
        "ifrs9_practice": 12 / (1 + RATE),
        "ifrs9_present_value_case_2": 12,
        "cecl": lifetime * (0.2 + RATE),
        "cecl_practice": lifetime * 0.2,
        "cecl_weighted_loss_case_2": lifetime * 0.2 * (1 + RATE),
        "ias39": 12,
        "ias39_specific": lifetime * 0.2 * (1 + RATE),
        "ias39_credit_event": 200,
        "pool": 12 / (1 - 0.94 * 0.75 / (1 + RATE)),
        "pool_incurred": 12,
        "basel_expected_loss": 12,
    }
    assert {name: found[name] for name in expected} == {name: cents(loss) for name, loss in expected.items()}


def test_a_method_that_the_policy_cannot_value_is_left_out_with_a_note(run, tmp_path):
    BULLET.write_csv(tmp_path / "tape.csv")
    (tmp_path / "policy.toml").write_text('method = "ifrs9"\ncurrency = "USD"\n[risk]\nloss_rate = 0.01\n')
    outcome = run(
        "compare", "tape.csv", "--policy", "policy.toml", "--as-of", "2020-12-31", "--format", "csv"
    )
    assert {"economic", "basel_expected_loss"}.isdisjoint(row["method"] for row in outcome.rows)
    assert "the policy has no risk_free" in outcome.err
    assert "basel_expected_loss, ias39_credit_event" in outcome.err


def effects(loans, method):
    profit = lossbook.compare(loans, POLICY, "2020-12-31", profit=True)
    return profit.filter(method=method)["provisioning"].to_list()


def test_profit_by_method_is_figure_3():
    printed = [Decimal(cell) for cell in ("3.75", "-1.78", "-1.29", "-0.70", "0")]
    assert effects(BULLET, "economic") == pytest.approx(printed, abs=Decimal("0.01"))
    assert effects(BULLET, "ias39") == [-12, 0, 0, 0, 12]
    assert effects(BULLET, "ias39_credit_event") == [-200, 0, 0, 0, 200]


def test_profit_by_method_is_figure_4():
    linear = tape(loan(rate=RATE, repayment="linear"))
    assert effects(linear, "ias39") == [-12, 3, 3, 3, 3]
    assert effects(linear, "ias39_credit_event") == [-200, 50, 50, 50, 50]


def test_over_a_loans_life_every_method_earns_its_interest_and_its_fee():
    profit = lossbook.compare(tape(loan(fee=30)), policy(), "2020-12-31", profit=True)
    totals = profit.group_by("method").agg(pl.col("profit").sum())
    assert (totals.height, set(totals["profit"])) == (7, {430})


def test_the_correction_factor_is_figure_2(run, tmp_path):
    loans = [loan(loan_id=f"{years} years", term=12 * years, repayment="linear") for years in (2, 4)]
    tape(*loans).write_csv(tmp_path / "tape.csv")
    (tmp_path / "policy.toml").write_text(tomli_w.dumps(POLICY))
    options = ("--policy", "policy.toml", "--as-of", "2020-12-31", "--format", "csv", "--plot", "f.png")
    rows = run("correction", "tape.csv", "--fons", *options).rows
    found = {(row["loans"], float(row["write_off_probability"])): float(row["correction"]) for row in rows}
    assert (found["4 years", 0], found["4 years", 0.06]) == (0, 1.61)  # Table 2's 1.6061
    # Appendix 1: the probability × the second year's balance × the risk premium, discounted.
    assert found["2 years", 0.5] == round(0.5 * 500 * (1.05 / 0.9 - 1.05) / 1.05**2, 2)
    assert (tmp_path / "f.png").read_bytes().startswith(b"\x89PNG")
