"""Calibration, the loss function, the Monte Carlo test, and all of them on a real credit cycle."""

import statistics
from datetime import date

import numpy as np
import polars as pl
import pytest
from scipy import stats

from examples.generated_banks import generated_banks
from lossbook import BadInput, best_fund_limit, calibrate_fund, calibrate_peru, simulate_fund, stress_fund
from tests.histories import declared, history, month_ends
from valuation.fund.stress import buffer_statistics
from valuation.fund.systems import SYSTEMS
from valuation.fund.write_offs import fit_write_offs

# A year apart. The small bank provides 5% a year and writes off 4%; the large one 1% and 0.5%.
TWO_BANKS = pl.concat(
    [
        history([100] * 3, [77, 4, 6], step=12, write_offs=[77.0, 2, 6], bank="small"),
        history([900] * 3, [77, 9, 9], step=12, write_offs=[77.0, 9, 0], bank="large"),
    ]
)


def rates(frame=TWO_BANKS, **options):
    return calibrate_fund(frame, **options)["rates"].select("alpha", "beta").to_numpy()


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({}, [[17 / 2000, 28 / 2000]]),
        ({"pooling": "unweighted"}, [[0.0225, 0.03]]),
        ({"pooling": "bank"}, [[0.005, 0.01], [0.04, 0.05]]),
        ({"rolling_months": 12}, [[0.011, 0.013], [0.006, 0.015]]),
        ({"neutral_year": 2021}, [[0.011, 0.014]]),
        ({"start": "2022-01-01"}, [[0.006, 0.015]]),
    ],
)
def test_alpha_is_the_annual_rate_of_write_offs_and_beta_that_of_provisions(options, expected):
    assert rates(**options) == pytest.approx(np.array(expected))


def test_a_bank_that_does_not_lend_in_a_category_is_left_out_of_its_mean():
    homes = history([200] * 3, [0, 2, 2], step=12, write_offs=[0.0, 1, 1], bank="large", category="homes")
    assert rates(pl.concat([TWO_BANKS, homes]), pooling="unweighted")[1] == pytest.approx([0.005, 0.01])


def test_the_flow_of_provisions_follows_from_their_stock_as_in_footnote_31():
    frame = history([1000] * 2, step=12, specific_allowance=[100, 115], write_offs=[0, 5])
    assert rates(frame.drop("specific_provisions")) == pytest.approx(np.array([[0.005, 0.02]]))


def test_table_1_reproduces(run, tmp_path):
    (tmp_path / "table1.csv").write_text(
        "category,median_pd,stress_pd,median_lgd,stress_lgd\n"
        "Consumer,4.72%,7.08%,45%,70%\n"
        "Mortgage,0.18%,0.34%,35%,45%\n"
        "Commercial,0.68%,2.01%,45%,55%\n"
    )
    rows = run("dynamic", "calibrate", "--peru", "table1.csv", "--format", "csv").rows
    percentages = [100 * float(row[rate]) for row in rows for rate in ("fixed", "variable")]
    # The paper's inputs are rounded to 0.01 points.
    assert percentages == pytest.approx([2.12, 2.84, 0.06, 0.09, 0.30, 0.81], abs=0.015)


def test_perus_pds_are_the_median_and_second_highest_of_the_banks():
    banks = pl.concat(
        history([100] * 2, step=12, write_offs=[0, lost], bank=str(lost)) for lost in (1, 2, 3, 5, 40)
    )
    lgds = pl.DataFrame({"category": "consumer", "median_lgd": 0.4, "stress_lgd": 0.6})
    found = calibrate_peru(lgds, banks)["rates"].select("median_pd", "stress_pd", "fixed", "variable")
    assert found.row(0) == pytest.approx((0.03, 0.05, 0.012, 0.018))
    with pytest.raises(BadInput, match='"consumer" has loans at 2 banks'):
        calibrate_peru(lgds, TWO_BANKS)


def test_a_fund_that_never_meets_a_limit_smooths_the_cost_wholly():
    frame = history([1000] * 5, [0, 0, 0, 2, 2])
    smoothing = simulate_fund(frame, {"dynamic": {"alpha": 0.02, "beta": 0.012}})["smoothing"].row(
        0, named=True
    )
    assert smoothing["deviation_without"] == pytest.approx(statistics.stdev([0, 0, 0.024, 0.024]))
    assert smoothing["variance_ratio"] == pytest.approx(0)
    assert (smoothing["peak_fund"], smoothing["closing_fund"], smoothing["periods_exhausted"]) == (
        0.002,
        0,
        0,
    )


def test_each_bank_has_its_own_fund_and_the_total_is_their_sum():
    def funds(**options):
        return (
            simulate_fund(TWO_BANKS, calibrate="weighted", **options)["paths"]["fund"].cast(float).to_list()
        )

    # At a beta of 1.4% the large bank saves 3.6 a year, and the small one nothing.
    assert funds() == [3.6, 7.2, 0, 0]
    assert funds(total=True) == [3.6, 7.2]


def test_the_loss_weighs_unused_funds_against_what_empty_ones_could_not_absorb():
    """Both banks can save 10 a year for three years. Then one needs 15 and 5, and the other nothing."""
    banks = pl.concat(
        history([1000] * 6, [0, 0, 0, 0, *needs], step=12, bank=name)
        for name, needs in (("hit", [25, 15]), ("spared", [10, 10]))
    )
    policy = {"dynamic": {"alpha": 0.01, "beta": 0.01, "trigger": declared((4, 5), step=12)}}
    study = best_fund_limit(banks, policy, aversions=[0.25, 0.75])
    at_half = study["losses"].filter(basis="latent_loss", aversion=0.25, limit=0.5)
    assert at_half.select("surplus", "deficit", "loss").row(0) == pytest.approx(
        (0.005 / 2, 0.015 / 2, (0.25 * 0.005 + 0.75 * 0.015) / 2)
    )
    assert study["best"].select("basis", "aversion", "limit").rows() == [
        ("latent_loss", 0.25, 2.0),
        ("latent_loss", 0.75, 0.0),
        ("loans", 0.25, 0.02),
        ("loans", 0.75, 0.0),
    ]


def autoregression(coefficient, side=1, periods=600):
    shocks = side * np.random.default_rng(5).gumbel(-np.euler_gamma * 30, 30, periods)
    series = [1000.0]
    for shock in shocks:
        series.append(1000 * (1 - coefficient) + coefficient * series[-1] + shock)
    return np.array(series)


@pytest.mark.parametrize(("side", "form"), [(1, "maximum"), (-1, "minimum")])
def test_the_fit_finds_the_process_that_made_the_write_offs(side, form):
    process = fit_write_offs(autoregression(0.4, side))
    assert process.form == form
    assert (process.coefficient, process.scale) == pytest.approx((0.4, 30), rel=0.15)
    # As in Table 2, the location of the minimum form is positive and about half the scale.
    assert process.location / process.scale == pytest.approx(-side * 0.577, abs=0.06)

    draws = process.draw(1000, 40_000, np.random.default_rng(1))
    shocks = next(draws) - process.intercept - 1000 * process.coefficient
    fitted = (stats.gumbel_r if side == 1 else stats.gumbel_l)(process.location, process.scale)
    assert stats.kstest(shocks, fitted.cdf).pvalue > 0.001


def test_a_random_walk_keeps_its_unit_root():
    process = fit_write_offs(autoregression(1.0))
    assert (process.coefficient, process.intercept) == (1, 0)
    assert process.p_value > 0.1


def test_centred_shocks_drift_only_as_the_history_did():
    walk = 1000 + np.random.default_rng(2).normal(0, 10, 80).cumsum()
    drift = (walk[-1] - walk[0]) / 79
    assert fit_write_offs(walk, centre=True).mean_shock == pytest.approx(drift)
    assert fit_write_offs(walk).mean_shock != pytest.approx(drift, abs=0.1)


def test_the_statistics_are_those_of_table_3():
    buffers = np.random.default_rng(3).gumbel(0.002, 0.01, 5000)
    assert list(buffer_statistics(buffers).values()) == pytest.approx(
        [
            statistics.mean(buffers),
            statistics.median(buffers),
            statistics.stdev(buffers),
            stats.skew(buffers),
            stats.kurtosis(buffers, fisher=False),
            statistics.quantiles(buffers, n=20, method="inclusive")[0],
            sum(buffers < 0) / 5000,
        ]
    )


@pytest.mark.parametrize("replenish", [True, False])
def test_the_monte_carlo_agrees_with_one_drawn_a_path_at_a_time(replenish):
    bank = generated_banks(banks=1, months=30).filter(category="consumer")
    study = stress_fund(bank, {"dynamic": {"alpha": 0.04, "beta": 0.06}}, replenish=replenish)
    fit, random = study["processes"].row(0, named=True), np.random.default_rng(8)
    gumbel = stats.gumbel_r if fit["form"] == "maximum" else stats.gumbel_l
    loans, provided, observed = (
        bank.select("loans", "specific_provisions", "write_offs").to_numpy().T.tolist()
    )

    def lowest_buffers(shocks):
        stock, fund, surprise, level, buffers = 0.015 * loans[0], 0, 0, observed[1], []
        for month in range(1, 31):
            level = fit["intercept"] + fit["coefficient"] * level + shocks[month]
            specific = provided[month] + surprise * replenish
            fund += 0.04 * (loans[month] - loans[month - 1]) + 0.005 * loans[month] - specific
            fund = min(max(fund, 0), 0.05 * loans[month])
            stock, surprise = stock + specific - max(level, 0), max(level, 0) - observed[month]
            buffers.append((stock / loans[month], (stock + fund) / loans[month]))
        return np.min(buffers, axis=0)

    paths = gumbel.rvs(fit["location"], fit["scale"], (2000, 31), random_state=random).tolist()
    expected = np.array([lowest_buffers(shocks) for shocks in paths])
    found = study["buffers"]
    assert found["fund"].to_list() == ["without", "with"]
    standard_errors = expected.std(axis=0) / np.sqrt(2000)
    assert (np.abs(found["mean"].to_numpy() - expected.mean(axis=0)) <= 4 * standard_errors + 1e-9).all()
    assert found["mean"][1] > found["mean"][0]


def test_a_seed_fixes_a_banks_draws_whatever_other_banks_there_are():
    banks = generated_banks(banks=2)

    def second_bank(frame, seed):
        return stress_fund(frame, draws=200, seed=seed)["buffers"].filter(bank="2")["mean"].to_list()

    assert second_bank(banks, 1) == pytest.approx(second_bank(banks.filter(bank="2"), 1), rel=1e-9)
    assert second_bank(banks, 1) != pytest.approx(second_bank(banks, 2), rel=1e-6)


def test_every_system_runs_on_the_us_credit_cycle(shared):
    presets = {
        "business": ["spain.medium", "peru.commercial", "bolivia.non_retail"],
        "consumer": ["spain.high", "peru.credit_card", "bolivia.consumer"],
        "real_estate": ["spain.low", "peru.mortgage", "bolivia.mortgage"],
    }
    trigger = {"gdp": str(shared / "data/us-real-gdp.csv"), "loan_yield": 0.06, "funding_cost": 0.025}
    dynamic = {
        "generic": 0.015,
        "expected_loss": 0.01,
        "categories": {name: {"preset": preset} for name, preset in presets.items()},
        "trigger": trigger,
    }
    paths = simulate_fund(shared / "data/us-credit-cycle.csv", {"dynamic": dynamic}, system="all")["paths"]
    assert dict(paths["system"].value_counts().rows()) == dict.fromkeys(SYSTEMS, 111)
    crisis = paths.filter(pl.col("date").dt.year().is_in([2008, 2009]), pl.col("phase") == "downturn")
    assert set(crisis["system"]) == {"peru", "bolivia", "colombia", "hybrid", "generic"}


def test_the_calibrated_spanish_fund_builds_before_2007_is_spent_by_2010_and_smooths_the_cost(shared):
    study = simulate_fund(shared / "data/us-credit-cycle.csv", calibrate="weighted")
    paths = study["paths"].with_columns(pl.col(pl.Decimal).cast(float))
    share = dict(paths.select("date", pl.col("fund") / pl.col("loans")).rows())
    assert share[date(2006, 12, 31)] > max(0.01, share[date(2003, 12, 31)])
    assert share[date(2009, 12, 31)] == 0
    assert paths["total_cost"].var() < paths["specific_provisions"].var()
    cost, specific = (paths[name] / paths["loans"] for name in ("total_cost", "specific_provisions"))
    assert study["smoothing"]["variance_ratio"].item() == pytest.approx(cost.var() / specific.var())
    assert cost.var() < specific.var()


def test_a_span_starts_from_the_date_before_it():
    frame = history([1000, 1100, 1300, 1400], [0, 1, 1, 1])
    day = month_ends(3)[2]
    rows = simulate_fund(frame, {"dynamic": {"alpha": 0.02, "beta": 0.012}}, start=day, end=day)["paths"]
    assert rows.select("date", pl.col("fund").cast(float)).rows() == [(day, 4 + 1.3 - 1)]
