"""The fractional regression."""

import tomllib

import numpy as np
import polars as pl
import pytest
from scipy import optimize, stats

from lossbook import BadInput, compare_provisions, fit_recovery, fit_recovery_rates


def loglog(index):
    return np.exp(-np.exp(-index))


def simulated(loans, seed=0):
    """Recoveries that are mostly near 0 or 1, as the paper finds, around a log-log mean."""
    random = np.random.default_rng(seed)
    size, secured = random.normal(size=loans), random.random(loans) < 0.4
    mean = loglog(0.5 - 0.4 * size + 0.8 * secured).clip(1e-6, 1 - 1e-6)
    recovery = random.beta(mean, 1 - mean)
    return pl.DataFrame({"y": recovery, "size": size, "security": np.where(secured, "collateral", "none")})


def test_the_logit_fit_reproduces_the_published_estimates(shared, run):
    """Stata's fractional logit on Papke's 401(k) data, as printed by M. Clark (2019)."""
    published = {
        "constant": (2.391717, 0.1061292),
        "mrate": (1.157832, 0.0749231),
        "ltotemp": (-0.2072429, 0.0141468),
        "age": (0.0345786, 0.0027604),
        "sole": (0.1655762, 0.0506445),
    }
    options = ["--response", "prate", "--covariates", "mrate,ltotemp,age,sole", "--link", "logit"]
    found = run("recovery", "fit", shared / "reference/401k.csv", *options, "--format", "csv").rows
    assert [row["term"] for row in found] == list(published)
    for row in found:
        assert (float(row["coefficient"]), float(row["error"])) == pytest.approx(
            published[row["term"]], abs=5e-7
        )


def test_the_loglog_fit_recovers_known_coefficients():
    found = fit_recovery_rates(simulated(20_000), "y", ["size", "security"]).estimates
    assert found["term"].to_list() == ["constant", "size", "security=collateral"]
    assert found["coefficient"].to_list() == pytest.approx([0.5, -0.4, 0.8], abs=0.03)
    assert found["reset_p_value"][0] > 0.05


def by_hand(y, x):
    """The root of the quasi-likelihood's score, and its sandwich from a numerical Hessian."""

    def scores(beta):
        mean = loglog(x @ beta)
        return x * ((y - mean) / (1 - mean) * np.exp(-x @ beta))[:, None]

    beta = optimize.root(lambda beta: scores(beta).sum(axis=0), np.zeros(x.shape[1]), tol=1e-12).x
    bread = np.linalg.inv(optimize.approx_fprime(beta, lambda beta: scores(beta).sum(axis=0)))
    return beta, bread @ scores(beta).T @ scores(beta) @ bread.T * len(y) / (len(y) - 1)


def test_errors_and_tests_agree_with_a_calculation_from_the_likelihood():
    loans = simulated(150, seed=3)
    y, x = loans["y"].to_numpy(), np.column_stack([np.ones(150), loans["size"], loans["security"] != "none"])
    beta, covariance = by_hand(y, x)
    errors = np.sqrt(covariance.diagonal())
    wald = beta[1:] @ np.linalg.inv(covariance[1:, 1:]) @ beta[1:]
    wider, wider_covariance = by_hand(y, np.column_stack([x, (x @ beta) ** 2]))
    reset = wider[-1] / np.sqrt(wider_covariance[-1, -1])
    expected = {
        "coefficient": beta,
        "error": errors,
        "p_value": 2 * stats.norm.sf(abs(beta / errors)),
        "pseudo_r2": 1 - ((y - loglog(x @ beta)) ** 2).sum() / ((y - y.mean()) ** 2).sum(),
        "wald": wald,
        "wald_p_value": np.exp(-wald / 2),
        "reset": reset,
        "reset_p_value": 2 * stats.norm.sf(abs(reset)),
    }
    found = fit_recovery_rates(loans, "y", ["size", "security"]).estimates
    for column, value in expected.items():
        assert found[column].to_numpy() == pytest.approx(value, rel=1e-4), column


def test_reset_finds_a_missing_square_and_is_left_empty_where_it_cannot_be_taken():
    loans = simulated(2_000)
    curved = loans.with_columns(size=pl.col("size").exp())
    assert fit_recovery_rates(curved, "y", ["size"]).estimates["reset_p_value"][0] < 0.001
    saturated = fit_recovery_rates(loans, "y", ["security"])
    assert saturated.estimates["reset"].is_null().all()
    assert "RESET is undefined at month 0" in saturated.notes[-1]


def test_a_covariates_unit_only_scales_its_coefficient():
    loans = simulated(300)
    plain, huge = (
        fit_recovery_rates(loans.with_columns(pl.col("size") * unit), "y", ["size"]).estimates
        for unit in (1, 1e9)
    )
    assert huge["coefficient"][1] * 1e9 == pytest.approx(plain["coefficient"][1])
    assert huge["z"][1] == pytest.approx(plain["z"][1])


@pytest.mark.parametrize("link", ["loglog", "logit"])
@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"other": pl.col("size") * 2 + 1}, "the covariates are collinear: size, other"),
        ({"other": 0}, "other is the same for every loan"),
        ({"other": 7}, "other is the same for every loan"),
        ({"y": 1}, "every loan recovers 100%"),
        (
            {"y": pl.when(pl.col("other") == 1).then(1.0).otherwise("y")},
            "does not converge: other singles out",
        ),
        (
            {"y": pl.when(pl.col("other") == 1).then(0.0).otherwise("y")},
            "does not converge: other singles out",
        ),
        ({"y": (pl.col("size") > 0).cast(pl.Float64)}, "does not converge"),
    ],
)
def test_data_that_determine_no_estimate_are_refused(change, message, link):
    loans = (
        simulated(60).with_columns(other=(pl.int_range(60) % 4 == 0).cast(pl.Int64)).with_columns(**change)
    )
    with pytest.raises(BadInput, match=message):
        fit_recovery_rates(loans, "y", ["size", "other"], link=link)


def test_too_few_loans_are_refused():
    with pytest.raises(BadInput, match="month 0: too few loans: 9, where this model needs at least 10"):
        fit_recovery_rates(simulated(9), "y", ["size"])


@pytest.fixture(scope="module")
def history():
    """Each loan pays a random share in month 1, and in month 2 a share that rises with the first."""
    random, loans = np.random.default_rng(4), 5_000
    past, secured = random.uniform(0, 0.9, loans), random.random(loans) < 0.5
    mean = loglog(-0.3 + 2 * past + 0.5 * secured)
    first = pl.DataFrame({"month": 1, "outstanding": 100.0, "cash": 100 * past})
    left = 101 * (1 - past)
    second = pl.DataFrame(
        {"month": 2, "outstanding": left, "cash": left * random.beta(4 * mean, 4 * (1 - mean))}
    )
    traits = {"loan_id": np.arange(loans), "security": np.where(secured, "guarantee", "none")}
    return pl.concat(pl.DataFrame(traits).hstack(month) for month in (first, second))


def test_a_history_is_fitted_at_each_horizon_with_past_recovery(history):
    found = fit_recovery(history, ["past_recovery", "security"], months=[0, 1]).estimates
    assert found.filter(month=0)["term"].to_list() == ["constant", "security=guarantee"]
    assert found.filter(month=1)["coefficient"].to_list() == pytest.approx([-0.3, 2, 0.5], abs=0.06)


def test_loans_not_observed_to_the_end_are_left_out_and_counted(history):
    recent = pl.col("loan_id") < 100
    censored = history.filter(~recent | (pl.col("month") == 1))
    fit = fit_recovery(censored, ["security"])
    assert fit.estimates["loans"][0] == 4_900
    assert "Month 0: 100 loans not observed to month 2 left out." in fit.notes

    quick = censored.with_columns(
        cash=pl.when(recent).then("outstanding").otherwise("cash"),
        observed=pl.when(recent).then(1).otherwise(2),
    )
    assert fit_recovery(quick, ["security"]).estimates["loans"][0] == 4_900


def test_a_saved_model_is_text_that_gives_the_fitted_provisions(history, run, tmp_path):
    history.write_csv(tmp_path / "h.csv")
    options = ["--covariates", "past_recovery,security", "--months", "0,1", "--save", "model.toml"]
    assert "Wald χ²" in run("recovery", "fit", "h.csv", *options).out
    saved = tomllib.loads((tmp_path / "model.toml").read_text())["month"]["1"]
    index = saved["constant"] + 0.5 * saved["past_recovery"] + saved["security"]["guarantee"]

    compared = compare_provisions(tmp_path / "model.toml", months=[1], past_recoveries=[0.5])
    assert compared.filter(security="guarantee")["estimated"].item() == pytest.approx(1 - loglog(index))
    assert run("recovery", "fit", "h.csv", "--save", "model.txt").status == 2
