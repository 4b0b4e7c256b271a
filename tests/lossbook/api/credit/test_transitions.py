import numpy as np
import polars as pl
import pytest

import lossbook
from lossbook import BadInput, estimate_transitions
from tests.lenders.lender import month_end
from tests.short_histories import history, texts


def probabilities(study):
    rows = study["transitions"].filter(pl.col("probability") > 0)
    return {(start, end): share for start, end, share in rows.select("from", "to", "probability").rows()}


def graded(*stories):
    """A letter is a grade, or D for default."""
    rows = [
        (f"L{loan}", month_end(month), None if grade == "D" else grade, 100 * (grade == "D"))
        for loan, story in enumerate(stories)
        for month, grade in enumerate(story)
    ]
    return pl.DataFrame(rows, ["loan_id", "as_of", "grade", "days_past_due"], orient="row")


LANDO = graded(*["A" * 13] * 9, "A" + "B" * 12, *["B" * 13] * 8, "BB" + "A" * 11, "B" * 6 + "D" * 7)


def test_repayment_is_kept_apart_from_a_cure():
    found = probabilities(estimate_transitions(history("2.", "2R", "23", "2W")))
    assert found == {("30-59", end): 0.25 for end in ("0", "repaid", "60-89", "written_off")}


def test_roll_rates_need_only_ids_dates_and_days(run, tmp_path):
    history("..1", ".12", "3DD").select("loan_id", "as_of", "days_past_due").write_csv(tmp_path / "days.csv")
    rows = run(
        "estimate", "transitions", "days.csv", "--by", "arrears", "--months", 2, "--format", "csv"
    ).rows
    moves = {
        (row["from"], row["to"]): (row["count"], float(row["probability"]))
        for row in rows
        if row["count"] != "0"
    }
    assert moves == {("0", "1-29"): ("1", 0.5), ("0", "30-59"): ("1", 0.5), ("60-89", "90+"): ("1", 1)}


@pytest.mark.parametrize(
    ("method", "matrix"),
    [
        ("cohort", [[0.9, 0.1, 0], [0.1, 0.8, 0.1]]),
        ("duration", [[0.908671, 0.086575, 0.004754], [0.089586, 0.816074, 0.09434]]),
    ],
)
def test_the_toy_example_of_lando_and_skodeberg(method, matrix):
    found = estimate_transitions(LANDO, by="grade", method=method)["transitions"]
    assert found["probability"].to_numpy().reshape(2, 3) == pytest.approx(np.array(matrix), abs=1e-6)


def test_a_saved_matrix_serves_a_policy_and_has_no_pd_of_zero(tmp_path):
    estimate_transitions(LANDO, by="grade", save=tmp_path / "matrix.csv")
    risk = {"transition_matrix": str(tmp_path / "matrix.csv"), "lgd": 1}
    loans = history(".", ".", grade=["A", "B"], start_date="2022-01-31", term=12)
    best, worst = lossbook.value(loans, {"method": "cecl", "currency": "USD", "risk": risk})["allowance"]
    assert best > 0
    assert worst == 100


def test_a_bucket_with_no_loans_is_named():
    assert "No loan starts in 1-29, 30-59, 60-89, 90+" in texts(
        estimate_transitions(history("..")), "assumed"
    )


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"months": 5}, "No two dates .* are 5 months apart"),
        ({"months": 0}, "at least 1"),
        ({"method": "duration"}, "is for grades"),
        ({"by": "grade"}, "has no grade"),
    ],
)
def test_a_matrix_that_the_history_cannot_give_is_refused(options, message):
    with pytest.raises(BadInput, match=message):
        estimate_transitions(history("...", "..1"), **options)
