import polars as pl
import pytest

from lossbook import estimate_losses
from tests.lenders.lender import month_end
from tests.short_histories import history, texts


def figure(study, measure):
    return study["summary"].filter(measure=measure).row(0, named=True)


def test_a_cure_is_no_loss_and_an_open_workout_counts_while_it_is_seen():
    """Of three in their first month one is cured. The one that is seen in its second loses 60%."""
    study = estimate_losses(history(".D..", ".DDW", "..DD"))
    assert figure(study, "lgd")["estimate"] == pytest.approx(2 / 3 * 0.6)
    assert figure(study, "cure_rate")["estimate"] == pytest.approx(1 / 3)
    assert study["workouts"]["lgd"].to_list() == pytest.approx([0.4, 0.6])


def test_cash_and_later_recoveries_are_discounted_to_the_default():
    recovered = pl.when(as_of=month_end(3)).then(100).otherwise(0)
    study = estimate_losses(history(".DWW", rate=0.12).with_columns(recovered=recovered))
    assert figure(study, "lgd")["estimate"] == pytest.approx(1 - 0.4 / 1.01 - 0.1 / 1.01**2)


def test_few_workouts_give_a_bound_above_the_estimate():
    study = estimate_losses(history(*[".DW"] * 5))
    assert figure(study, "lgd")["estimate"] == pytest.approx(0.6)
    assert 0.6 < figure(study, "lgd")["bound"] < 1
    assert "LGD is an upper bound for: all (5 workouts finished)" in texts(study, "thin_history")


def test_with_no_default_there_is_no_lgd_and_the_charge_off_rate_is_a_bound():
    study = estimate_losses(history(*["...."] * 50))
    assert "lgd" not in study["summary"]["measure"]
    assert figure(study, "net_charge_off_rate")["bound"] > 0
    assert "no LGD" in texts(study, "thin_history")


def test_a_write_off_that_is_undone_is_no_charge_off():
    assert figure(estimate_losses(history(".DWD", "....")), "net_charge_off_rate")["estimate"] == 0


def test_a_vintage_has_its_losses_by_calendar_year_against_the_amount_lent():
    tapes = history("..W", "." * 13 + "W", "." * 14, "." * 14)
    rows = estimate_losses(tapes)["vintages"].select("vintage", "year", "cumulative_rate", "complete")
    assert rows.rows() == [("2022", 1, pytest.approx(0.15), "yes"), ("2022", 2, pytest.approx(0.3), "no")]


def test_roll_rates_chain_to_a_lifetime_loss_for_each_bucket():
    """From 0, a half is repaid and a half is late. Of the late, a half is cured and a half loses 60%."""
    rows = estimate_losses(history(".R", ".1", "1.", "1W"))["buckets"]
    assert dict(rows.select("days_past_due", "loss_rate").rows()) == pytest.approx({"0": 0.2, "1-29": 0.4})


def test_a_cards_paydown_and_conversion_factor():
    cards = history("...", "..D", repayment="revolving").with_columns(
        balance=pl.Series([1000, 900, 810, 1000, 900, 1500])
    )
    study = estimate_losses(cards.with_columns(undrawn=2000 - pl.col("balance")))
    assert figure(study, "paydown")["estimate"] == pytest.approx(1 - 0.9**12)
    assert figure(study, "ccf")["estimate"] == pytest.approx((500 + 600) / (1000 + 1100))


@pytest.mark.parametrize("show", ["summary", "years", "vintages", "workouts", "buckets"])
def test_the_command_shows_each_table_with_no_nan(run, tmp_path, show):
    history(".DW", "...", "..R", " ..", segment=["a", "a", "b", None]).write_csv(tmp_path / "tapes.csv")
    done = run("estimate", "losses", "tapes.csv", "--show", show, "--format", "csv")
    assert (done.status, bool(done.rows)) == (0, True)
    assert not {"nan", "inf"} & {cell.lower() for row in done.rows for cell in row.values()}
