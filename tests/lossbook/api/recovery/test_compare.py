"""The presets, against the paper's Tables 3 and 6 and Figure 5."""

import pytest

from lossbook import compare_provisions

TABLE_5 = "dermine_carvalho_table_5"
# For no guarantee, a personal guarantee and collateral, each at a past recovery of 0%, 20% and 50%.
TABLE_6 = {
    4: [49, 12, 5, 64, 31, 8, 23, 9, 2],
    7: [53, 35, 18, 77, 57, 31, 33, 21, 10],
    13: [64, 48, 28, 89, 75, 51, 47, 33, 19],
    19: [75, 61, 43, 93, 85, 66, 58, 45, 29],
    25: [80, 68, 50, 95, 88, 73, 73, 60, 43],
    37: [99, 97, 89, 100, 100, 99, 88, 78, 60],
}


@pytest.mark.parametrize(
    ("month", "year_1996", "points"), [(4, 0, 13), (7, 0, 1), (13, 0, 5), (19, 0, 5), (25, 0, 5), (37, 1, 1)]
)
def test_table_5_gives_table_6_as_closely_as_the_papers_figures_allow(month, year_1996, points):
    found = compare_provisions(TABLE_5, months=[month], constants={"year_1996": year_1996})
    assert (found["estimated"] * 100).round().to_list() == pytest.approx(TABLE_6[month], abs=points)


def test_the_regulators_column_follows_table_4_where_table_6_departs_from_it():
    found = compare_provisions(TABLE_5, past_recoveries=[0]).filter(security="collateral")
    assert found["regulator"].to_list() == [0.1, 0.25, 0.5, 0.75, 0.75, 1]


def test_the_presets_are_the_tables_printed_in_the_paper(shared):
    text = (shared / "papers/dermine-carvalho-2006.txt").read_text()
    table_3 = text.split("Table 3. Mortality")[1].split("Note:")[0].strip().splitlines()[-7:]
    for month, *cells in (line.split("\t") for line in table_3):
        printed = [1 - float(cell.strip(" %")) / 100 for cell in cells]
        for place, weighting in enumerate(("unweighted", "weighted")):
            options = {"months": [int(month)], "weighting": weighting}
            assert compare_provisions(**options)["estimated"].to_list() == pytest.approx(
                printed[2 + place :: 2]
            )


def test_figure_5_shows_what_the_paper_says_of_month_13(run, tmp_path):
    found = run("recovery", "compare", "--months", "0,13", "--format", "csv", "--plot", "figure.svg").rows
    assert [(row["security"], float(row["estimated"]), float(row["regulator"])) for row in found[1:4:2]] == [
        ("none", pytest.approx(1 - 0.667), 1),
        ("guarantee", pytest.approx(1 - 0.205), 0.5),
    ]
    assert "Personal guarantee" in (tmp_path / "figure.svg").read_text()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["lgd"], "not the LGD"),
        (["nothing"], "source: must be one of"),
        (["--schedule", "nothing"], "schedule: must be bank_of_portugal_2003"),
        ([TABLE_5, "--months", "0"], "needs a value of loan_size"),
        ([TABLE_5, "--set", "sector=mining"], "sector must be one of"),
        ([TABLE_5, "--set", "firm_age_months=old"], "must be a number"),
        ([TABLE_5, "--past-recovery", "20"], "0.2 is 20%"),
        ([TABLE_5, "--weighting", "unweighted"], "weighting has no effect"),
        (["--past-recovery", "0.2"], "does not vary with past recovery"),
    ],
)
def test_a_comparison_that_cannot_be_made_says_why(run, arguments, message):
    outcome = run("recovery", "compare", *arguments)
    assert outcome.status == 2
    assert message in outcome.err


def test_a_curve_and_a_schedule_are_read_under_headings_in_any_case(tmp_path):
    curve, schedule = tmp_path / "curve.csv", tmp_path / "schedule.csv"
    curve.write_text("Month,Unweighted,Until\n0,0.6,60\n12,0.4,60\n")
    schedule.write_text("Up to months,All\n12,0.25\n,0.9\n")
    found = compare_provisions(curve, schedule, months=[24], weighting="unweighted")
    # Month 24 is a quarter of the way from 0.4 at month 12 to nothing at month 60.
    assert found.select("estimated", "regulator").row(0) == pytest.approx((0.7, 0.9))
