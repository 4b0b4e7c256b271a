"""PDs by loan age and by arrears, and scenarios that are paths of the economy."""

import pytest
from scipy.stats import norm

import lossbook
from lossbook import BadInput
from tests.support import loan, policy, tape

LATE = {"days_past_due": [30, 60], "pd": [0.3, 0.7]}
MACRO = {"intercept": 2.5, "coefficients": {"unemployment": -0.5}, "correlation": 0.1}


def rules(risk, method="cecl", **sections):
    return policy(method=method, risk={"lgd": 1} | risk, **sections)


def lifetime_pd(rules, as_of="2020-12-31", **changes):
    """With no interest and an LGD of 1, a bullet's allowance is its chance of default."""
    row = loan(rate=0, principal=10**6, **changes)
    return float(lossbook.value(tape(row), rules, as_of)["allowance"][0]) / 10**6


def codes(rules, as_of="2020-12-31", **changes):
    return {finding.code.value for finding in lossbook.check(tape(loan(**changes)), rules, as_of).findings}


def shifted(pd, z, correlation=0.1):
    return norm.cdf((norm.ppf(pd) - correlation**0.5 * z) / (1 - correlation) ** 0.5)


@pytest.mark.parametrize(
    ("as_of", "survival"),
    [
        ("2020-12-31", 0.99 * 0.9 * 0.96 * 0.96),
        ("2021-06-30", 0.99**0.5 * 0.9 * 0.96 * 0.96),
        ("2021-12-31", 0.9 * 0.96 * 0.96),
        ("2023-12-31", 0.96),
    ],
)
def test_a_seasoned_loan_starts_part_of_the_way_along_its_curve(as_of, survival):
    by_age = rules({"pd": {"values": [0.01, 0.1, 0.04], "by_age": True}})
    assert lifetime_pd(by_age, as_of, frequency="monthly") == pytest.approx(1 - survival, abs=1e-7)


def test_a_file_gives_a_curve_for_each_grade_and_one_for_the_rest(tmp_path):
    (tmp_path / "pd.csv").write_text("grade,months,annual_pd\nA,24,1%\nA,36,2%\n,12,5%\n")
    by_age = rules({"pd_by_age": str(tmp_path / "pd.csv")})
    assert lifetime_pd(by_age, "2021-12-31", grade="A") == pytest.approx(1 - 0.99 * 0.98**2)
    assert lifetime_pd(by_age, "2021-12-31", grade="Z") == pytest.approx(1 - 0.95**3)
    assert "unlisted_grade" in codes(by_age, grade="Z") - codes(by_age, grade="A")


def test_a_rise_in_pd_that_age_alone_brings_is_no_sicr():
    grades = {
        name: {"pd": {"values": [pd, 5 * pd], "by_age": True}} for name, pd in {"A": 0.01, "B": 0.04}.items()
    }
    staging = rules({"grades": grades}, "ifrs9", staging={"relative_pd": 3})
    loans = tape(*(loan(loan_id=grade, grade=grade, origination_grade="A") for grade in "AB"))
    assert lossbook.value(loans, staging, "2021-12-31")["stage"].to_list() == [1, 2]


@pytest.mark.parametrize(("days", "first_year"), [(0, 1 - 0.98**0.5), (29, 0.02), (30, 0.3), (85, 0.7)])
def test_arrears_set_the_pd_of_the_coming_year_alone(days, first_year):
    late = rules({"pd": 0.02, "pd_by_arrears": LATE | {"up_to_date": 0.5}})
    assert lifetime_pd(late, days_past_due=days) == pytest.approx(1 - (1 - first_year) * 0.98**3)


def test_arrears_never_lower_a_pd():
    assert lifetime_pd(rules({"pd": 0.5, "pd_by_arrears": LATE}), days_past_due=30) == pytest.approx(
        1 - 0.5**4
    )


def test_a_late_loan_with_the_pd_of_its_twin_is_warned_of():
    assert "arrears_ignored" in codes(rules({"pd": 0.02}), days_past_due=85)
    assert "arrears_ignored" not in codes(rules({"pd": 0.02, "pd_by_arrears": LATE}), days_past_due=85)
    assert "arrears_ignored" not in codes(rules({"pd": 0.02}), days_past_due=95)


def test_staging_by_arrears_alone_is_warned_of_under_ifrs9():
    assert "staged_by_arrears" in codes(rules({"pd": 0.02}, "ifrs9"))
    assert "staged_by_arrears" not in codes(rules({"pd": 0.02}, "ifrs9", staging={"relative_pd": 3}))
    assert "staged_by_arrears" not in codes(rules({"pd": 0.02}, "cecl"))


def test_a_path_of_unemployment_shifts_the_pd_and_then_reverts():
    slump = {"weight": 1, "economy": {"unemployment": [9]}, "reversion_years": 2}
    high = shifted(0.02, 2.5 - 0.5 * 9)
    survival = (1 - high) * (1 - 0.75 * high - 0.25 * 0.02) * (1 - 0.25 * high - 0.75 * 0.02) * 0.98
    found = lifetime_pd(rules({"pd": 0.02}, macro=MACRO, scenarios={"slump": slump}))
    assert found == pytest.approx(1 - survival)


def test_a_model_that_explains_nothing_leaves_the_mean_pd():
    base = {"base": {"weight": 1, "economy": {"unemployment": [5]}}}
    found = lifetime_pd(rules({"pd": 0.02}, macro=MACRO | {"unexplained": 1}, scenarios=base))
    assert found == pytest.approx(1 - 0.98**4)


def test_scenarios_that_sit_below_the_unshifted_pd_are_warned_of():
    def case(weight, z):
        return {"weight": weight, "factor": [z], "correlation": 0.1}

    median = rules({"pd": 0.02}, scenarios={"base": case(1, 0)})
    (found,) = (
        one for one in lossbook.check(tape(loan()), median, "2020-12-31").findings if "mild" in one.code
    )
    assert f"{1 - shifted(0.02, 0) / 0.02:.0%} below" in found.text
    assert "mild_scenarios" not in codes(
        rules({"pd": 0.02}, scenarios={"a": case(0.7, 0), "b": case(0.3, -2)})
    )


def test_a_scenario_that_cannot_move_a_loss_rate_is_warned_of():
    slump = {"slump": {"weight": 1, "factor": [-2], "correlation": 0.1}}
    assert "idle_scenarios" in codes(rules({"loss_rate": 0.02}, scenarios=slump))
    assert "idle_scenarios" not in codes(rules({"annual_loss_rate": 0.02}, scenarios=slump))


@pytest.mark.parametrize(
    ("sections", "scenario", "message"),
    [
        ({}, {"economy": {"unemployment": [5]}}, r"needs \[macro\]"),
        ({"macro": MACRO}, {"economy": {"gdp": [5]}}, "needs just these series: unemployment"),
        ({"macro": MACRO}, {"economy": {"unemployment": [500]}}, "unit"),
        ({"macro": MACRO}, {"reversion_years": 1}, "no effect without factor or economy"),
    ],
)
def test_an_economy_must_fit_the_macro_model(sections, scenario, message):
    with pytest.raises(BadInput, match=message):
        lossbook.load_policy(rules({"pd": 0.02}, scenarios={"base": {"weight": 1} | scenario}, **sections))
