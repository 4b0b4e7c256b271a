import numpy as np
import polars as pl
import pytest

from ledger.credit import numbering
from lossbook import BadInput, estimate_pd
from tests.cases import rules
from tests.lenders.lender import month_end
from tests.short_histories import history, texts

# Month 1: 1 of 4 is repaid. Month 2: 1 of 4 defaults, with one new and one sold. Month 3: 1 of 2 defaults.
STORIES = (".R", "..D", "...S", "...D", " ...")


def lives(*rows, **columns):
    frame = pl.DataFrame(rows, ["entry_age", "exit_age", "outcome"], orient="row")
    return frame.with_row_index("loan_id").with_columns(**{k: pl.Series(v) for k, v in columns.items()})


def test_repayment_competes_a_sale_censors_and_a_late_entrant_counts_once_seen():
    curve = estimate_pd(history(*STORIES))["curves"]
    assert curve["at_risk"].to_list() == [4, 4, 2]
    assert curve["cumulative_repaid"].to_list() == [0.25] * 3
    assert curve["cumulative_default"].to_list() == [0, 0.75 / 4, 0.75 / 4 + 0.75 * 0.75 / 2]


def test_tapes_files_lives_and_a_book_give_one_curve(tmp_path, quick_book):
    tapes, folder = history(*STORIES), tmp_path / "tapes"
    folder.mkdir()
    for (day,), rows in tapes.group_by("as_of"):
        rows.drop("as_of").write_csv(folder / f"loans {day}.csv")
    quick_book.close(tapes, rules(tape={"missing": "repaid"}))
    listed = lives((0, 1, "repaid"), (0, 2, "default"), (0, 2, "open"), (0, 3, "default"), (1, 3, "open"))
    expected = estimate_pd(tapes)["curves"]
    for source in (folder, quick_book, listed, tapes.reverse()):
        assert estimate_pd(source, {"tape": {"date_in_name": "%Y-%m-%d"}})["curves"].equals(expected)


def test_ids_that_share_a_hash_stay_apart(monkeypatch):
    expected = estimate_pd(history(*STORIES))["curves"]
    monkeypatch.setattr(numbering, "_hashed", lambda ids: np.zeros(len(ids), np.uint64))
    assert estimate_pd(history(*STORIES))["curves"].equals(expected)


def test_a_renumbered_loan_is_one_life():
    renumbered = history("..", "  .D", "....", previous_id=[None, "L0", None])
    assert estimate_pd(renumbered)["curves"].equals(estimate_pd(history("...D", "...."))["curves"])


def test_by_balance_a_large_loan_counts_for_more():
    rows = lives((0, 1, "default"), (0, 1, "open"), balance=[300, 100])
    assert estimate_pd(rows, by_balance=True)["curves"]["cumulative_default"].item() == 0.75


def test_with_no_default_the_pd_is_pluto_and_tasches_bound():
    """Their Tables 5.1 to 5.3, at 90%."""
    grades = ["A"] * 100 + ["B"] * 400 + ["C"] * 300
    study = estimate_pd(
        lives(*[(0, 12, "open")] * 800, grade=grades), by="grade", grades=list("ABC"), confidence=0.9
    )
    assert study["bands"]["annual_pd"].to_list() == pytest.approx([0.0029, 0.0033, 0.0076], abs=5e-5)
    assert set(study["bands"]["basis"]) == {"bound"}
    assert (study["curves"]["upper"] > 0).all()
    assert "A (0 defaults)" in texts(study, "thin_history")


def test_a_group_with_no_loans_has_no_curve_and_is_named():
    study = estimate_pd(history("...", "..D", grade="A"), by="grade", grades=["A", "B"])
    assert set(study["curves"]["group"]) == {"A"}
    assert "no loan was at risk in the grade B" in texts(study, "thin_history")


def test_an_event_in_a_gap_is_put_in_its_middle():
    study = estimate_pd(history("..   D", "..   ."))
    assert study["curves"].filter(defaults=1)["months"].item() == 3
    assert "4 months, from 2022-02-28 to 2022-06-30" in texts(study, "history_gap")


def test_a_loan_that_vanishes_is_censored_and_named_unless_the_policy_says_it_was_repaid():
    tapes = history("..", "...")
    study = estimate_pd(tapes)
    assert study["curves"]["cumulative_repaid"].max() == 0
    assert "L0" in texts(study, "left_unseen")
    assert estimate_pd(tapes, {"tape": {"missing": "repaid"}})["curves"]["cumulative_repaid"].max() == 0.5


def test_a_change_of_the_grade_scale_is_refused_until_it_is_mapped():
    regraded = pl.when(pl.col("as_of") < month_end(2)).then(pl.lit("A")).otherwise(pl.lit("1"))
    tapes = history(*["...."] * 12).with_columns(grade=regraded)
    with pytest.raises(BadInput, match="changes on 2022-03-31: loans move from A, which end, to 1"):
        estimate_pd(tapes, by="grade")
    mapped = estimate_pd(tapes, {"tape": {"values": {"grade": {"A": "1"}}}}, by="grade")
    assert set(mapped["curves"]["group"]) == {"1"}


@pytest.mark.parametrize(
    ("source", "options", "message"),
    [
        (history(".", "."), {}, "only the date 2022-01-31"),
        (history(".."), {"as_of": "2020-01-01"}, "no rows between --from and --as-of"),
        (history(".."), {"by": "grade"}, "has no grade|no grade to estimate by"),
        (history(".."), {"by": "colour"}, "must be one of"),
        (history(".."), {"confidence": 1}, "confidence"),
        (history("..").drop("as_of"), {}, "no as_of column"),
        (history("..").drop("start_date"), {}, "start_date"),
        (history("..").drop("days_past_due", "status", "written_off"), {}, "could show a default"),
        (history("..", "..", loan_id="A"), {}, "loan A is listed twice"),
        (history("DD"), {}, "No loan .* is performing"),
        ([], {}, "No tape"),
        (lives((3, 2, "open")), {}, "not after the entry age"),
        (lives((0, 2, "lost")), {}, "is not open, default or repaid"),
        (lives((0, 2, "open")), {"by_balance": True}, "no balance or principal"),
    ],
)
def test_a_history_that_cannot_give_a_curve_is_refused_with_its_cause(source, options, message):
    with pytest.raises(BadInput, match=message):
        estimate_pd(source, **options)


def test_the_commands_output_is_a_file_that_a_policy_can_name(run, tmp_path):
    history(*STORIES, grade="A").write_csv(tmp_path / "tapes.csv")
    done = run("estimate", "pd", "tapes.csv", "--by", "grade", "--output", "pd.csv", "--plot", "pd.png")
    assert (done.status, (tmp_path / "pd.png").exists()) == (0, True)
    curves = pl.read_csv(tmp_path / "pd.csv")
    assert {"group", "months", "at_risk", "cumulative_default", "cumulative_repaid", "lower", "upper"} < {
        *curves.columns
    }
    (tmp_path / "policy.toml").write_text(
        'method = "cecl"\ncurrency = "USD"\nrisk = { pd_by_age = "pd.csv", lgd = 1 }'
    )
    history(".", term=12, start_date="2022-01-31", grade="A").write_csv(tmp_path / "new.csv")
    (row,) = run("value", "new.csv", "--policy", "policy.toml", "--format", "csv").rows
    assert float(row["allowance"]) == pytest.approx(1000 * curves["annual_pd"][0], abs=0.01)


def test_the_curves_of_real_auto_loans_agree_with_lifelines(shared):
    """lifelines' Aalen-Johansen fitter moves tied times at random, so its tables are combined here."""
    lifelines = pytest.importorskip("lifelines")
    path = shared / "data" / "auto-loan-lives.csv"
    curves = estimate_pd(path, by="grade")["curves"]
    for (grade,), loans in pl.read_csv(path).group_by("grade"):
        # Half a month, because lifelines counts a loan as at risk at the time of its entry.
        entry, exit = loans["entry_age"].to_numpy() + 0.5, loans["exit_age"].to_numpy()
        ours = curves.filter(group=grade)
        months = ours["months"].to_numpy()
        ended = lifelines.KaplanMeierFitter().fit(exit, (loans["outcome"] != "open").to_numpy(), entry=entry)
        open_before = ended.survival_function_at_times(months - 1).fillna(1).to_numpy()
        for outcome in ("default", "repaid"):
            alone = lifelines.KaplanMeierFitter().fit(
                exit, (loans["outcome"] == outcome).to_numpy(), entry=entry
            )
            after, before = (
                alone.survival_function_at_times(age).fillna(1).to_numpy() for age in (months, months - 1)
            )
            steps = 1 - after / before
            assert ours[f"cumulative_{outcome}"].to_numpy() == pytest.approx(
                np.cumsum(open_before * steps), abs=1e-10
            )
