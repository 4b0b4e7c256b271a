"""The mortality method, on monthly histories and on dated payments."""

import io

import numpy as np
import polars as pl
import pytest

from lossbook import BadInput, read_workouts, recovery_curve

GROWTH = 1.01


def history_of(paid, opening):
    """`paid` has, for each loan and month, the share of the amount owed that is paid."""
    unpaid_before = np.cumprod(np.column_stack([np.ones(len(paid)), 1 - paid[:, :-1]]), axis=1)
    months = np.arange(1, paid.shape[1] + 1)
    owed = opening[:, None] * unpaid_before * GROWTH**months
    columns = {
        "loan_id": np.repeat(np.arange(len(paid)), len(months)),
        "month": np.tile(months, len(paid)),
        "outstanding": owed.ravel(),
        "cash": (owed * paid).ravel(),
    }
    return pl.DataFrame(columns).filter(pl.col("outstanding") > 0)


def rows(text, header="loan_id,month,outstanding,cash"):
    return pl.read_csv(io.StringIO("\n".join([header, *text.split()])), infer_schema=False)


def from_default(history, **options):
    first = recovery_curve(read_workouts(history, **options)).row(0, named=True)
    return pytest.approx((first["weighted"], first["unweighted"]))


@pytest.fixture(scope="module")
def complete():
    random = np.random.default_rng(1)
    paid = random.choice([0, 0.1, 0.4, 1], (200, 24), p=[0.8, 0.1, 0.08, 0.02])
    return history_of(paid, random.lognormal(9, 1, 200))


@pytest.mark.parametrize("month", [0, 4, 13, 23])
def test_on_complete_histories_the_curves_are_present_values_over_balances(complete, month):
    loans = (
        complete.filter(pl.col("month") > month)
        .group_by("loan_id")
        .agg(
            value=(pl.col("cash") / GROWTH ** (pl.col("month") - month)).sum(),
            left=pl.col("outstanding").first() / GROWTH,
        )
    )
    curve = recovery_curve(complete).row(month, named=True)
    assert curve["weighted"] == pytest.approx(loans["value"].sum() / loans["left"].sum(), abs=1e-12)
    assert curve["unweighted"] == pytest.approx((loans["value"] / loans["left"]).mean(), abs=1e-12)
    assert (curve["month"], curve["loans"]) == (month, loans.height)


def test_censored_histories_recover_the_true_curve():
    random, loans, months = np.random.default_rng(2), 20_000, np.arange(1, 25)
    chance = 0.3 * 0.9**months
    paid = (random.random((loans, 24)) < chance) * random.choice([0.2, 1], (loans, 24))
    history = history_of(paid, random.uniform(500, 1500, loans))
    observed = pl.Series(random.integers(1, 31, loans))
    curve = recovery_curve(history.filter(pl.col("month") <= pl.lit(observed).gather("loan_id")))

    true = [1 - np.prod(1 - 0.6 * chance[month:]) for month in range(24)]
    assert curve["weighted"].to_list() == pytest.approx(true, abs=0.02)
    assert curve["unweighted"].to_list() == pytest.approx(true, abs=0.02)


def test_write_offs_do_not_crowd_out_loans_that_are_censored():
    # Half are written off in month 1. The others pay in month 2, but one is censored before then.
    history = rows(
        "A,1,100,0,written_off B,1,100,0,written_off C,1,100,0, D,1,100,0, D,2,100,100,",
        "loan_id,month,outstanding,cash,status",
    )
    assert from_default(history) == (0.5, 0.5)


def test_a_write_off_that_is_marked_equals_one_that_stays_with_no_cash(complete):
    lost = (pl.col("loan_id") % 3 == 0) & (pl.col("month") > 6)
    left = (pl.col("outstanding").filter(lost).first() * GROWTH ** (pl.col("month") - 7)).over("loan_id")
    survivors = complete.filter((pl.col("month").max().over("loan_id") == 24) | (pl.col("loan_id") % 3 > 0))
    staying = survivors.with_columns(
        outstanding=pl.when(lost).then(left).otherwise("outstanding"), cash=pl.col("cash") * ~lost
    )
    marked = staying.with_columns(status=pl.when(lost).then(pl.lit("written_off"))).filter(
        ~lost | (pl.col("month") == 7)
    )
    for weighting in ("weighted", "unweighted"):
        assert recovery_curve(marked)[weighting].to_list() == pytest.approx(
            recovery_curve(staying)[weighting].to_list()
        )


def test_marginal_unpaid_and_cumulative_rates_from_any_month():
    history = rows("A,1,100,50 A,2,50,10 A,3,40,40 B,1,300,0 B,2,300,150 B,3,150,0")
    path = recovery_curve(history, start=1)
    assert path["month"].to_list() == [2, 3]
    assert path["weighted_marginal"].to_list() == pytest.approx([160 / 350, 40 / 190])
    assert path["weighted_unpaid"].to_list() == pytest.approx([190 / 350, 150 / 190])
    assert path["weighted_cumulative"].to_list() == pytest.approx([160 / 350, 200 / 350])
    assert path["unweighted_marginal"].to_list() == pytest.approx([(0.2 + 0.5) / 2, (1 + 0) / 2])
    assert path["unweighted_cumulative"].to_list() == pytest.approx([(0.2 + 0.5) / 2, (1 + 0.5) / 2])
    assert recovery_curve(history, until=1)["weighted"].to_list() == [50 / 400]


def test_a_loan_first_seen_late_joins_the_sample_then():
    workouts = read_workouts(rows("A,1,100,50 A,2,50,0 B,2,150,100"))
    assert recovery_curve(workouts)["weighted"].to_list() == pytest.approx([1 - 0.5 * 0.5, 0.5])
    assert "Loan B: first seen after month 1" in workouts.notes[0]


def test_intervals_are_seeded_and_as_wide_as_a_binomials():
    paid = np.repeat([[1.0], [0.0]], [120, 280], axis=0)
    history = history_of(paid, np.full(400, 100.0))
    curve = recovery_curve(history, draws=600, seed=5)
    margin = 1.96 * np.sqrt(0.3 * 0.7 / 400)
    for weighting in ("weighted", "unweighted"):
        bounds = curve.select(f"{weighting}_low", f"{weighting}_high").row(0)
        assert bounds == pytest.approx((0.3 - margin, 0.3 + margin), abs=0.008)
    assert curve.equals(recovery_curve(history.reverse(), draws=600, seed=5))
    assert not curve.equals(recovery_curve(history, draws=600, seed=6))


def test_one_loan_gives_no_interval():
    curve = recovery_curve(rows("A,1,100,0 A,2,100,30 B,1,100,100"), draws=100)
    assert curve["weighted_low"].is_null().to_list() == [False, True]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("A,1,100,120", "line 2, cash: loan A pays 120.0 in month 1, but owes 100.0"),
        ("A,1,100,0 A,3,100,0", "line 3, month: loan A has a gap between months 1 and 3"),
        ("A,1,100,0 A,1,100,0", "loan A has month 1 twice"),
        ("A,1,100,-5", "loan A has a net cash of -5.0 in month 1"),
        ("A,1,100,100 A,2,80,0", "owes 80.0 in month 2, after it owed nothing"),
        ("A,1,100,", "line 2, cash"),
        ("A,1,nan,0", "line 2, outstanding"),
        ("A,0,100,0", "no loan that was in default for a month or more"),
    ],
)
def test_a_faulty_history_is_refused_with_its_cause(text, message):
    with pytest.raises(BadInput, match=message):
        recovery_curve(rows(text))


def test_excess_cash_and_costs_are_treated_as_asked():
    assert from_default(rows("A,1,100,120 B,1,100,0"), excess="cap") == (0.5, 0.5)
    with_costs = rows("A,1,100,0,10 A,2,110,55,", "loan_id,month,outstanding,cash,cost")
    assert from_default(with_costs, costs="net") == (0.45, 0.45)
    assert from_default(with_costs, costs="ignore") == (0.5, 0.5)


def test_an_amount_owed_that_falls_unpaid_is_never_taken_quietly():
    vanishing = rows("A,1,100,20 A,2,0,0 B,1,100,0 B,2,100,100")
    assert from_default(vanishing) == (0.6, 0.6)
    assert "taken as a write-off" in read_workouts(vanishing).notes[0]
    assert "recoveries are overstated" in read_workouts(rows("A,1,100,0 A,2,40,40")).notes[0]


def test_a_cure_recovers_everything_unless_it_is_censored():
    history = rows("A,1,100,10,cured B,1,100,10, B,2,90,0,", "loan_id,month,outstanding,cash,status")
    assert from_default(history) == (0.55, 0.55)
    assert from_default(history, cures="censored") == (0.1, 0.1)


def test_groups_have_their_own_curves_and_none_may_be_empty():
    header = "loan_id,month,outstanding,cash,group"
    history = rows("A,1,100,10,x B,1,100,30,y C,0,100,0,z", header)
    assert recovery_curve(history).select("group", "weighted").rows() == [("x", 0.1), ("y", 0.3)]
    assert 'The group "z" is left empty, and has no curve.' in read_workouts(history).notes
    assert from_default(history, by="all") == (0.2, 0.2)
    with pytest.raises(BadInput, match='The group "z" is empty'):
        recovery_curve(history, groups=["z"])
    with pytest.raises(BadInput, match="line 3, group"):
        recovery_curve(rows("A,1,100,10,x B,1,100,30,", header))
    with pytest.raises(BadInput, match="loan A changes in month 2"):
        recovery_curve(rows("A,1,100,10,x A,2,90,30,y", header))


DEFAULTS = "loan_id,default_date,outstanding,rate,status,end_date"
PAYMENTS = "loan_id,date,cash"


def dated(defaults, payments, as_of="2021-12-31", **options):
    return read_workouts(rows(defaults, DEFAULTS), payments=rows(payments, PAYMENTS), as_of=as_of, **options)


def test_dated_payments_keep_their_present_value_at_the_contract_rate():
    # The second payment is 15 days into a month of 30.
    workouts = dated(
        "A,2021-01-10,1000,0.12,, B,2021-01-10,3000,0.12,written_off,2021-03-01",
        "A,2021-03-10,300 A,2021-04-25,200 B,2021-09-10,600",
    )
    own = [(300 / 1.01**2 + 200 / 1.01**3.5) / 1000, 600 / 1.01**8 / 3000]
    first = recovery_curve(workouts).row(0, named=True)
    assert (first["weighted"], first["unweighted"]) == pytest.approx(
        ((own[0] + 3 * own[1]) / 4, sum(own) / 2)
    )
    assert first["until"] == 11


def test_a_dated_loan_leaves_when_it_pays_off_cures_or_the_records_end():
    workouts = dated(
        "A,2021-04-30,1000,0.12,, B,2021-04-30,1000,0.12,cured,2021-07-15 C,2021-08-15,1000,0.12,,",
        "A,2021-05-31,1010.30 B,2021-09-30,5000 C,2021-12-20,100",
    )
    assert recovery_curve(workouts)["loans"].to_list() == [3, 2, 2, 1]
    assert recovery_curve(workouts)["unweighted"][0] == pytest.approx(2 / 3)
    assert any("Loan C: payments after the last whole month" in note for note in workouts.notes)


@pytest.mark.parametrize(
    ("defaults", "payments", "message"),
    [
        ("A,2021-01-10,1000,0.12,,", "A,2021-02-10,1100", "loan A pays 1100.0 in month 1, but owes 1010.0"),
        ("A,2021-01-10,1000,0.12,,", "A,2021-02-10,1010 A,2021-05-10,9", "line 3, cash: loan A pays 9.0"),
        ("A,2021-01-10,1000,0.12,,", "B,2021-02-10,1", "loan B is not among the defaults"),
        ("A,2021-01-10,1000,0.12,,", "A,2021-01-09,1", "2021-01-09 is before the default"),
        ("A,2021-01-10,1000,0.12,cured,", "A,2021-02-10,1", "a cured loan needs it"),
        ("A,2022-01-10,1000,0.12,,", "A,2022-02-10,1", "is after the records end"),
        ("A,2021-01-10,1,0.1,, A,2021-05-10,1,0.1,,", "A,2021-06-10,1", "loan A comes twice"),
    ],
)
def test_faulty_dated_records_are_refused(defaults, payments, message):
    with pytest.raises(BadInput, match=message):
        dated(defaults, payments)


def test_the_command_prints_draws_and_saves_a_curve_that_can_be_compared(run, tmp_path):
    (tmp_path / "h.csv").write_text(
        "id,month,outstanding,cash,security\nA,1,100,20,none\nA,2,80,40,none\nB,1,100,90,collateral\n"
    )
    reading = ("recovery", "curve", "h.csv", "--column", "loan_id=id", "--by", "security")
    assert run(*reading, "--output", "curve.csv", "--plot", "curve.svg", "--bootstrap", 100).status == 0
    assert (tmp_path / "curve.csv").read_text().startswith("group,month,weighted,unweighted,")
    assert "collateral" in (tmp_path / "curve.svg").read_text()

    compared = run("recovery", "compare", "curve.csv", "--months", "0,1", "--format", "csv").rows
    assert [float(row["estimated"]) for row in compared] == pytest.approx([0.4, 0.5, 0.1, 1])
    own = run(*reading, "--by-loan", "--from", 1, "--format", "csv", "--plot", "loans.svg").rows
    assert [(row["loan_id"], float(row["recovery"])) for row in own] == [("A", 0.5)]
    for option in (
        ["--months", "x"],
        ["--months", "9"],
        ["--from", "9"],
        ["--bootstrap", "5"],
        ["--until", "0"],
    ):
        assert run(*reading, *option).status == 2


def test_what_the_reader_assumed_is_among_the_notes():
    defaults = rows("A,2020-01-31,100,12%", "loan_id,default_date,outstanding,rate")
    payments = rows("A,43890,50", "loan_id,date,cash")
    notes = " ".join(read_workouts(defaults, payments=payments, as_of="2020-03-31").notes)
    assert "rate was read in percent." in notes
    assert "date was read as Excel's serial numbers" in notes


def test_groups_are_found_under_a_heading_in_any_case():
    curves = recovery_curve(rows("A,1,100,100,x B,1,100,10,y", "Loan ID,Month,Outstanding,Cash,Group"))
    assert curves.select("group", "weighted").rows() == [("x", 1), ("y", pytest.approx(0.1))]
