"""On simulated lenders, each estimate recovers the truth. `make soak` runs many more of them."""

import polars as pl
import pytest

import lossbook
from tests.lenders.lender import FALLING_BEHIND, month_end
from tests.lenders.trials import TRIALS, verdicts


@pytest.mark.parametrize("trials", TRIALS, ids=lambda trials: trials.__name__)
def test_estimates_recover_the_truth_and_their_intervals_cover_it(trials):
    """Of 50 true 95% intervals, fewer than 42 cover the truth less than one time in a thousand."""
    for trial in trials(50, seed=1):
        assert trial.rows.height >= 50, trial.name
        assert trial.ratio == pytest.approx(1, abs=0.08), trial.name
        assert trial.coverage >= 0.84, trial.name
        # Intervals that are far too wide would also cover it.
        errors = (pl.col("estimate") - pl.col("truth")) / (pl.col("upper") - pl.col("lower")) * 3.92
        assert 0.7 < trial.rows.select(errors.std()).item() < 1.4, trial.name


def test_the_backtest_passes_a_right_pd_and_fails_half_of_it():
    right, halved = verdicts(4, seed=1, loans=2500)
    assert (set(right["verdict"]), set(halved["verdict"])) == ({"in line"}, {"too low"})
    assert right["expected_loss"].sum() / right["loss"].sum() == pytest.approx(1, abs=0.15)


def test_an_estimated_policy_gives_each_arrears_bucket_its_true_pd(tmp_path, quick_book):
    tapes = FALLING_BEHIND.tapes(8000)
    lossbook.estimate_policy(tapes, tmp_path / "policy.toml", {"tape": {"missing": "repaid"}})
    later = FALLING_BEHIND.tapes(8000, seed=1).filter(pl.col("as_of").is_in([month_end(12), month_end(24)]))
    quick_book.close(later, tmp_path / "policy.toml")
    rows = quick_book.report("backtest", by="arrears")
    assert rows["group"].to_list() == ["0", "1-29", "30-59", "60-89"]
    assert rows["predicted"].to_list() == pytest.approx(FALLING_BEHIND.after(12)[:, -2], rel=0.1)
    assert set(rows["verdict"]) == {"in line"}
