import numpy as np
import polars as pl
import pytest
from scipy.stats import linregress, norm

import lossbook
from lossbook import BadInput, estimate_macro
from tests.lenders.lender import month_end
from tests.lenders.trials import economy
from tests.short_histories import history, texts

COUNTS, SERIES, Z = economy(np.random.default_rng(3))


def test_each_periods_z_and_the_correlation_are_recovered(tmp_path):
    study = estimate_macro(COUNTS, SERIES, save=tmp_path / "macro.toml")
    assert study["periods"]["z"].to_numpy() == pytest.approx((Z - Z.mean()) / Z.std(ddof=1), abs=0.35)
    correlation = lossbook.load_policy(tmp_path / "macro.toml").macro.correlation
    assert correlation / (1 - correlation) == pytest.approx(0.05 / 0.95 * Z.var(ddof=1), rel=0.1)


def test_the_regression_is_least_squares():
    study = estimate_macro(COUNTS, SERIES)
    fit, ours = linregress(SERIES["unemployment"], study["periods"]["z"]), study["regression"]
    assert ours["coefficient"].to_list() == pytest.approx([fit.intercept, fit.slope])
    assert ours["standard_error"].to_list() == pytest.approx([fit.intercept_stderr, fit.stderr])


def test_a_lag_takes_the_series_from_earlier():
    earlier = SERIES.with_columns(pl.col("date").dt.offset_by("-6mo"))
    lagged = estimate_macro(COUNTS, earlier, lag=6)["regression"]["coefficient"]
    assert lagged.to_list() == pytest.approx(
        estimate_macro(COUNTS, SERIES)["regression"]["coefficient"].to_list()
    )


def test_growth_is_against_a_year_before_in_percent():
    level = SERIES["unemployment"]
    found = estimate_macro(COUNTS, SERIES, growth=["unemployment"])["periods"]["unemployment_growth"]
    assert found.to_list() == pytest.approx((100 * (level[4:] / level[:-4] - 1)).to_list())


def test_tapes_give_the_z_of_each_period():
    defaults = [4, 30, 8, 2, 40, 12, 3, 25]
    stories = ["." * month + "D" for month, count in enumerate(defaults, 1) for _ in range(count)]
    tapes = history(*stories, *["." * 9] * 1000)
    series = pl.DataFrame({"date": [month_end(month) for month in range(1, 9)], "jobless": defaults})
    study = estimate_macro(tapes, series, months=1)
    assert study["periods"]["defaults"].to_list() == defaults
    assert np.corrcoef(study["periods"]["z"], norm.ppf(np.array(defaults) / 100))[0, 1] < -0.99
    assert "less than an economic cycle" in texts(study, "thin_history")


def test_a_series_with_no_link_is_warned_of():
    noise = SERIES.with_columns(weather=np.random.default_rng(0).normal(size=SERIES.height))
    assert "link to weather may be chance" in texts(estimate_macro(COUNTS, noise), "weak_model")


@pytest.mark.parametrize(
    ("counts", "series", "options", "message"),
    [
        (COUNTS[:7], SERIES, {}, "gives 7 periods, .* needs at least 8"),
        (COUNTS, SERIES[:5], {}, "periods that every series covers"),
        (history("....", "..DD"), SERIES, {}, "gives 1 period of 3 months"),
        (COUNTS, SERIES.with_columns(unemployment=5), {}, "is constant"),
        (COUNTS.with_columns(defaults=100), SERIES, {}, "no cycle"),
        (COUNTS.with_columns(defaults=10**6), SERIES, {}, "more than the loans"),
        (COUNTS, SERIES, {"use": ["gdp"]}, 'no series "gdp"'),
        (COUNTS, pl.concat([SERIES, SERIES[:1]]), {}, "line"),
    ],
)
def test_a_regression_that_cannot_be_fitted_is_refused_with_its_cause(counts, series, options, message):
    with pytest.raises(BadInput, match=message):
        estimate_macro(counts, series, **options)


def test_us_mortgage_losses_rise_with_unemployment(shared, run, tmp_path):
    cycle = pl.read_csv(shared / "data" / "us-credit-cycle.csv").filter(
        pl.col("write_offs") > 0, category="real_estate"
    )
    cycle.select("date", default_rate=4 * pl.col("write_offs") / pl.col("loans")).write_csv(
        tmp_path / "rates.csv"
    )
    done = run(
        "estimate",
        "macro",
        "rates.csv",
        "--series",
        shared / "data" / "us-unemployment.csv",
        "--format",
        "csv",
    )
    assert float(done.rows[1]["upper"]) < 0
    assert "the residuals run in streaks" in done.err
