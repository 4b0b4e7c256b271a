"""A history gives the same estimates however its tapes are laid out."""

import tomllib

import polars as pl
import pytest

import lossbook
from tests.cases import rules
from tests.lenders.lender import month_end
from tests.short_histories import history, texts

PLAIN = history("......", ".DDWWW", "..2DWW", "...RRR", ".1D...", segment="cars")
AMOUNTS = ("principal", "balance", "written_off")


def figures(tapes, policy=None, **options):
    summary = lossbook.estimate_losses(tapes, policy, **options).tables["summary"].frame
    assert summary.height >= 3
    return pytest.approx(summary["estimate"].to_list())


def test_amounts_of_each_period_are_added_up():
    rises = PLAIN.with_columns(pl.col("written_off").diff().over("loan_id").fill_null(0))
    assert figures(rises, {"tape": {"per_period": ["written_off"]}}) == figures(PLAIN).expected


def test_files_named_by_their_month_are_joined_to_their_terms(tmp_path, run):
    terms = ["principal", "rate", "start_date", "term", "repayment"]
    for (day,), rows in PLAIN.group_by("as_of"):
        rows.drop("as_of", *terms).write_csv(tmp_path / f"book {day:%m-%Y}.csv")
    PLAIN.select("loan_id", *terms).unique().write_csv(tmp_path / "terms.csv")
    policy = {"tape": {"date_in_name": "%m-%Y"}}
    assert figures(tmp_path, policy, with_=tmp_path / "terms.csv") == figures(PLAIN).expected
    with pytest.raises(lossbook.BadInput, match="date_in_name"):
        figures(tmp_path, with_=tmp_path / "terms.csv")
    (tmp_path / "policy.toml").write_text('tape.date_in_name = "%m-%Y"')
    options = ("--policy", "policy.toml", "--with", "terms.csv", "--format", "csv")
    rows = run("estimate", "losses", *tmp_path.glob("book*"), *options).rows
    assert [float(row["estimate"]) for row in rows] == figures(PLAIN)


def test_a_loan_counts_at_our_share_and_the_last_exchange_rate(tmp_path, quick_book):
    rates = "".join(f"{month_end(month)},{9 - month}\n" for month in range(6))
    (tmp_path / "rates.csv").write_text("date,SEK\n" + rates)
    policy, abroad = rules(exchange_rates=str(tmp_path / "rates.csv")), pl.col("loan_id") == "L1"
    tapes = PLAIN.with_columns(
        pl.col(AMOUNTS) * pl.when(abroad).then(8).otherwise(1),
        currency=pl.when(abroad).then(pl.lit("SEK")),
        our_share=pl.when(abroad).then(0.5),
    )
    assert figures(tapes, policy) == figures(PLAIN).expected
    quick_book.close(tapes, policy)
    assert figures(quick_book) == figures(PLAIN).expected


def test_collateral_is_not_counted_both_in_the_lgd_and_apart(tmp_path):
    result = lossbook.estimate_policy(PLAIN, tmp_path / "new.toml", {"collateral": {"haircut": 0.2}})
    assert result.questions == ("lgd",)
    assert "would deduct it again" in texts(result, "weak_model")
    given = {"collateral": {}, "risk": {"lgd": 0.9}}
    written = tomllib.loads(lossbook.estimate_policy(PLAIN, tmp_path / "kept.toml", given).text)
    assert (written["risk"]["lgd"], written["collateral"]) == (0.9, {})
