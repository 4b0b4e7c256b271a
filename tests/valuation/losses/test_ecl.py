"""Engelmann (2018): Table 1 through the command, and the four propositions."""

import random
from datetime import date

import pytest
import tomli_w

import lossbook
from tests.plain_model import Contract
from tests.support import loan, policy, tape

START = date(2020, 12, 31)
CASE_I, CASE_II = "balance", "balance_and_interest"

# The last figure is printed 4.695, which takes its contractual value from the other prepayment model.
TABLE_1 = {
    ("practice", CASE_I, "conditional"): [4.612, 3.981, 4.688, 4.042],
    ("weighted_loss", CASE_I, "conditional"): [5.188, 4.479, 5.274, 4.547],
    ("present_value", CASE_I, "conditional"): [5.188, 4.479, 5.465, 4.699],
    ("weighted_loss", CASE_II, "conditional"): [4.842, 4.180, 4.913, 4.236],
    ("present_value", CASE_II, "conditional"): [4.842, 4.180, 5.114, 4.396],
    ("weighted_loss", CASE_I, "competing"): [5.188, 4.472, 5.274, 4.541],
    ("present_value", CASE_I, "competing"): [5.188, 4.472, 5.465, 4.692],
}
SCENARIOS = [(0.0, 0.05), (0.02, 0.05), (0.0, 0.048), (0.02, 0.048)]


def ecl_policy(formula="present_value", basis=CASE_I, model="conditional", method="ifrs9", **risk):
    settings = {"formula": formula, "lgd_basis": basis, "prepayment_model": model}
    return policy(method=method, ifrs9=settings, risk={"pd": 0.01, "lgd": 0.4} | risk)


def allowances(rows, rules, as_of=START):
    return lossbook.value(tape(*rows), rules, as_of)["allowance"].cast(float).to_list()


def table_1_loans():
    return [
        loan(
            loan_id=str(place), principal=10**6, rate=0.05, term=240, stage=2, prepayment=prepayment, eir=eir
        )
        for place, (prepayment, eir) in enumerate(SCENARIOS)
    ]


@pytest.mark.parametrize("row", TABLE_1)
def test_value_gives_table_1(run, tmp_path, row):
    tape(*table_1_loans()).write_csv(tmp_path / "tape.csv")
    (tmp_path / "policy.toml").write_text(tomli_w.dumps(ecl_policy(*row)))
    outcome = run("value", "tape.csv", "--policy", "policy.toml", "--as-of", START, "--format", "csv")
    assert [round(float(line["allowance"]) / 10**4, 3) for line in outcome.rows] == TABLE_1[row]
    assert ("Warning: weighted loss" in outcome.err) == (row[0] == "weighted_loss")


def test_the_warning_gives_the_size_of_the_error():
    # Scenario 3: 5.274 against 5.465.
    with pytest.warns(
        UserWarning, match=r"1 loan .* gives 52,7\d\d\.\d\d, which is 1,9\d\d\.\d\d \(3\.5%\) below"
    ):
        allowances(table_1_loans()[2:3], ecl_policy("weighted_loss"))


def test_discounting_at_the_contract_rate_ignores_the_effective_rate():
    rules = ecl_policy()
    rules["ifrs9"]["discount_rate"] = "contract"
    assert [round(figure / 10**4, 3) for figure in allowances(table_1_loans(), rules)] == [5.188, 4.479] * 2


def random_loans(seed, prepaying):
    rng = random.Random(seed)
    return [
        loan(
            loan_id=f"{place:03}",
            start_date=START,
            principal=rng.randint(10**5, 10**7),
            rate=round(rng.uniform(0, 0.2), 4),
            term=12 * rng.randint(1, 12),
            repayment=rng.choice(["annuity", "linear", "bullet"]),
            frequency=rng.choice(["monthly", "quarterly", "annual"]),
            pd=round(rng.uniform(0, 0.3), 4),
            lgd=round(rng.random(), 3),
            prepayment=round(rng.uniform(0, 0.3), 3) * prepaying,
            stage=2,
        )
        for place in range(60)
    ]


def shortfall(row, basis, model):
    """Equation 7, V_C − V_S − V_D, with the loan as a sum of bullets."""
    contract = Contract(row)
    rate, years = contract.rate, contract.months / 12
    pd, prepays = (1 - (1 - row[name]) ** years for name in ("pd", "prepayment"))
    if model == "conditional":
        prepays *= 1 - pd
    recovery = (1 - row["lgd"]) * (1 if basis == CASE_I else 1 + rate)
    # Equations 14 and 15. `running` is the value so far of a unit bullet that has not yet matured.
    value = running = 0
    alive = 1
    for period, payment in enumerate(contract.schedule(row["principal"], START), start=1):
        discount = alive / (1 + rate) ** period
        value += payment.principal * (running + discount * ((1 - pd) * (1 + rate) + pd * recovery))
        running += discount * ((1 - pd) * rate + prepays + pd * recovery)
        alive *= 1 - pd - prepays
    return row["principal"] - value


@pytest.mark.parametrize(
    ("basis", "model", "prepaying"),
    [
        pytest.param(CASE_I, "conditional", False, id="proposition 1"),
        pytest.param(CASE_II, "conditional", False, id="proposition 2"),
        pytest.param(CASE_I, "conditional", True, id="proposition 3"),
        pytest.param(CASE_II, "conditional", True, id="proposition 3, case II"),
        pytest.param(CASE_I, "competing", True, id="proposition 4"),
    ],
)
def test_weighted_loss_equals_the_shortfall_in_present_value(basis, model, prepaying):
    rows = random_loans(seed=4, prepaying=prepaying)
    expected = pytest.approx([shortfall(row, basis, model) for row in rows], abs=0.006)
    assert allowances(rows, ecl_policy("weighted_loss", basis, model)) == expected
    assert allowances(rows, ecl_policy("present_value", basis, model)) == expected


def test_practice_is_below_case_two_which_is_below_case_one():
    rows = random_loans(seed=5, prepaying=True)
    formulas = [("practice", CASE_I), ("weighted_loss", CASE_II), ("weighted_loss", CASE_I)]
    for figures in zip(*(allowances(rows, ecl_policy(*formula)) for formula in formulas), strict=True):
        assert list(figures) == sorted(set(figures))


def test_a_monthly_annuity_has_the_lifetime_loss_that_other_libraries_give():
    row = loan(principal=10_000, rate=0.12, term=60, repayment="annuity", frequency="monthly")
    assert allowances([row], ecl_policy("practice", method="cecl", pd=0.02, lgd=0.45)) == [200.04]


def test_stage_1_is_the_loss_from_defaults_in_the_next_twelve_months():
    rules = ecl_policy("practice", pd=0.1, lgd=0.5)
    assert allowances([loan()], rules) == [round(0.1 * 500 / 1.1, 2)]
    # A fifth of a year on, the second period lies partly inside the twelve months.
    inside = (1 - 0.9**0.8) * 500 / 1.1**0.8 + (0.9**0.8 - 0.9) * 500 / 1.1**1.8
    assert allowances([loan()], rules, "2021-03-14") == [round(inside, 2)]


def test_cecl_is_the_lifetime_loss_from_day_one():
    lifetime = sum(0.9**year * 0.1 * 600 / 1.1 ** (year + 1) for year in range(4))
    assert allowances([loan()], ecl_policy(method="cecl", pd=0.1, lgd=0.5)) == [round(lifetime, 2)]


class TestIllustrativeExamples:
    """IFRS 9's Illustrative Examples. They are undiscounted, so the loans bear no interest."""

    def test_example_8_twelve_month_loss(self):
        row = loan(principal=1_000_000, rate=0, term=120)
        assert allowances([row], ecl_policy(pd=0.005, lgd=0.25)) == [1250]

    def test_example_9_loss_rates(self):
        rates = {"X": {"loss_rate": 600 / 4 * 5 / 200_000}, "Y": {"loss_rate": 450 / 2 * 3 / 300_000}}
        rows = [
            loan(loan_id=f"{group}{place:04}", segment=group, principal=amount)
            for group, amount in (("X", 200), ("Y", 300))
            for place in range(1000)
        ]
        each = allowances(rows, policy(method="ifrs9", risk={"segments": rates}))
        # A loan of Y is provided for with 0.675, which is booked as 0.68.
        assert (sum(each[:1000]), sum(each[1000:])) == pytest.approx((750, 675 + 1000 * 0.005))
        groups = [
            loan(loan_id=group, segment=group, principal=total)
            for group, total in (("X", 200_000), ("Y", 300_000))
        ]
        assert allowances(groups, policy(method="ifrs9", risk={"segments": rates})) == [750, 675]

    def test_example_10_exposure_includes_the_expected_drawdown(self):
        rows = [
            loan(loan_id="lifetime", segment="risen", principal=20_000, undrawn=10_000),
            loan(loan_id="twelve months", segment="other", principal=40_000, undrawn=30_000),
        ]
        risk = {"loss_rate": 1.0, "segments": {"risen": {"ccf": 5 / 10}, "other": {"ccf": 5 / 30}}}
        valued = lossbook.value(tape(*rows), policy(method="ifrs9", risk=risk), START)
        assert (valued["allowance"] + valued["undrawn_provision"]).to_list() == [25_000, 45_000]

    @staticmethod
    def by_matrix(days, gross, rates):
        rows = [
            loan(loan_id=f"{day:03}", principal=amount, days_past_due=day)
            for day, amount in zip(days, gross, strict=True)
        ]
        matrix = {"days_past_due": days, "rates": rates}
        return allowances(rows, policy(method="ifrs9", risk={"provision_matrix": matrix}))

    def test_example_12_provision_matrix(self):
        gross = [15_000_000, 7_500_000, 4_000_000, 2_500_000, 1_000_000]
        found = self.by_matrix([0, 1, 31, 61, 91], gross, [0.003, 0.016, 0.036, 0.066, 0.106])
        assert (found, sum(found)) == ([45_000, 120_000, 144_000, 165_000, 106_000], 580_000)

    @pytest.mark.parametrize(
        ("gross", "rates", "printed"),
        [
            ([20777, 1416, 673, 235], [0.001, 0.02, 0.05, 0.13], [21, 28, 34, 31]),
            ([19222, 2010, 301, 154], [0.002, 0.03, 0.08, 0.15], [38, 60, 24, 23]),
        ],
    )
    def test_ifrs_7_ig20d(self, gross, rates, printed):
        assert [round(figure) for figure in self.by_matrix([0, 31, 61, 91], gross, rates)] == printed

    def test_the_transition_groups_weighted_scenarios(self):
        scenarios = {
            name: {"weight": weight, "risk": {"pd": pd}}
            for name, weight, pd in (("up", 0.2, 0.03), ("base", 0.5, 0.07), ("down", 0.3, 0.17))
        }
        assert allowances([loan(rate=0)], ecl_policy(lgd=1.0) | {"scenarios": scenarios}) == [92]
