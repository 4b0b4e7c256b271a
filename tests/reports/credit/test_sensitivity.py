"""Each case equals the valuation of the same tape under a policy that was changed by hand."""

import pytest

import lossbook
from lossbook import BadInput
from tests.support import loan, policy, tape

DAY = "2021-06-30"
LOANS = [loan(), loan(loan_id="B", days_past_due=10), loan(loan_id="C", days_past_due=70)]
DEFAULTED = loan(loan_id="D", days_past_due=100)


def rules(pd=1, lgd=1, slump=0.3):
    late = {"days_past_due": [60], "pd": [{"years": [0.25, 1], "cumulative": [0.8 * pd, 0.85 * pd]}]}
    scenarios = {
        "base": {"weight": 1 - slump},
        "slump": {"weight": slump, "factor": [-2], "correlation": 0.1},
    }
    risk = {"pd": 0.02 * pd, "lgd": 0.4 * lgd, "pd_by_arrears": late}
    return policy(method="ifrs9", risk=risk, scenarios=scenarios if slump else {})


def allowance(rules, stages=(1, 1, 2)):
    rows = [row | {"stage": stage} for row, stage in zip([*LOANS, DEFAULTED], [*stages, 3], strict=True)]
    return lossbook.value(tape(*rows), rules, DAY)["allowance"].sum()


def test_each_case_is_the_allowance_with_one_thing_changed(quick_book):
    quick_book.close(tape(*LOANS, DEFAULTED), rules(), DAY)
    found = dict(quick_book.report("sensitivity").select("case", "allowance").rows())
    expected = {
        "As booked": quick_book.report("closes")["allowance"].item(),
        "PD 10% higher": allowance(rules(pd=1.1)),
        "PD 10% lower": allowance(rules(pd=0.9)),
        "LGD 10% higher": allowance(rules(lgd=1.1)),
        "LGD 10% lower": allowance(rules(lgd=0.9)),
        "All weight on base": allowance(rules(slump=0)),
        "10 points more weight on slump": allowance(rules(slump=0.4)),
        "No scenarios": allowance(rules(slump=0)),
        "Every performing loan in stage 2": allowance(rules(), (2, 2, 2)),
        "Every performing loan in stage 1": allowance(rules(), (1, 1, 1)),
        "Every loan in arrears in stage 2": allowance(rules(), (1, 2, 2)),
    }
    assert {case: found[case] for case in expected} == expected


def test_the_command_moves_a_loss_rate_by_the_share_asked(run, tmp_path):
    book = lossbook.Book(tmp_path / "lossbook.db")
    book.close(tape(loan()), policy(method="cecl", risk={"annual_loss_rate": 0.01}), "2020-12-31")
    rows = run("sensitivity", "--change", 0.25, "--format", "csv").rows
    assert {row["case"]: row["change"] for row in rows}["Loss rate 25% higher"] == "10.00"
    with pytest.raises(BadInput, match=r"0\.1 is 10%"):
        book.report("sensitivity", change=10)


def test_collateral_is_raised_and_lowered(quick_book):
    row = loan(status="defaulted", balance=1_000, accrued_interest=0, collateral_value=600)
    quick_book.close(tape(row), policy(method="ifrs9", risk={"lgd": 0.5}, collateral={}), DAY)
    found = dict(quick_book.report("sensitivity").select("case", "allowance").rows())
    assert (found["Collateral 10% higher"], found["Collateral 10% lower"]) == (170, 230)
