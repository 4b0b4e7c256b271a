"""Which batches an export holds, and where it is written."""

from decimal import Decimal

import pytest

from lossbook.api.exporting import export
from tests.reports.exports.readers import READERS, exported, lines, notes, rows, sums, trial_balance
from tests.small_books import FEBRUARY, IFRS9, JANUARY, MARCH, month


def batches(book, **options):
    return sorted({int(row["batch"]) for row in rows(exported(book, "gl", **options))})


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({}, [1, 2, 3, 4, 5, 6, 7]),
        ({"start": "2021-06-30", "as_of": "2021-12-31"}, [2, 3, 4, 5]),
        ({"batch": 4}, [4]),
        ({"after": 0}, [1, 2, 3, 4, 5, 6, 7]),
        ({"after": 3}, [4, 5, 6, 7]),
        ({"after": 7}, []),
        ({"as_recorded": 3}, [1, 2, 3]),
        ({"standing": True}, [1, 2, 5, 6, 7]),
        ({"standing": True, "after": 2}, [5, 6, 7]),
        ({"standing": True, "after": 3}, [4, 5, 6, 7]),
    ],
)
def test_options_pick_the_batches(sample, options, expected):
    assert batches(sample, **options) == expected


def test_a_ledger_that_took_a_close_is_put_right_by_the_next_export(sample):
    ledger = lines(sample, "gl", as_recorded=3)
    assert sums(ledger) == trial_balance(sample, as_recorded=3) != trial_balance(sample)
    assert sums(ledger + lines(sample, "gl", after=3)) == trial_balance(sample)


def test_the_user_is_told_where_to_go_on_from(sample):
    assert notes(sample, "gl", after=3) == "Next time, export with --after 7."
    assert notes(sample, "gl", after=3, as_of="2021-12-31").endswith("are left out: 6, 7.")


@pytest.mark.parametrize("to", ["gl", "xero", "quickbooks"])
def test_a_span_that_misses_a_correction_says_so(sample, to):
    assert "Batch 4 reverses the close of 2021-12-31" in notes(sample, to, start="2022-01-01")
    assert notes(sample, to, start="2021-01-01") == ""


def test_so_does_a_span_after_a_close_that_was_reopened_and_never_closed_again(quick_book):
    """March then holds February's movements too, so a ledger that has February would count them twice."""
    for day in (JANUARY, FEBRUARY):
        quick_book.close(month(day), IFRS9)
    quick_book.reopen("Quarterly from now on")
    quick_book.close(month(MARCH))
    assert f"Batch 3 reverses the close of {FEBRUARY}" in notes(quick_book, "gl", start="2021-03-01")
    assert notes(quick_book, "gl", start="2021-02-01") == ""
    assert "reverses" not in notes(quick_book, "gl", start="2021-04-01")


def test_another_policy_gives_the_codes_and_changes_no_amount(run, sample, sample_db, tmp_path):
    (tmp_path / "codes.toml").write_text('[accounts."loans.principal"]\ncode = "0203"\n')
    outcome = run("export", "--to", "gl", "--db", sample_db, "--policy", "codes.toml")
    expected = trial_balance(sample)
    expected["0203"] = expected.pop("1200")
    assert sums(READERS["gl"](outcome.out)) == expected
    assert expected["0203"] == Decimal(9 * 600)


def test_the_command_writes_to_standard_output_a_file_or_a_folder(run, sample, sample_db, tmp_path):
    command = ("export", "--to", "gl", "--db", sample_db, "--from", "2021-01-01", "--as-of", "2021-12-31")
    expected = exported(sample, "gl", start="2021-01-01", as_of="2021-12-31")
    assert run(*command).out == expected
    assert run(*command, "--output", "mine.csv").err == "Exported 4 batches to mine.csv.\n"
    assert run(*command, "--output", ".").status == 0
    assert (tmp_path / "mine.csv").read_bytes() == expected.encode()
    assert (tmp_path / "gl_20210101_20211231.csv").read_bytes() == expected.encode()


@pytest.mark.parametrize(
    ("arguments", "options"),
    [
        ("gl --after 1 --standing --as-recorded 5", {"after": 1, "standing": True, "as_recorded": 5}),
        ("audit --batch 2 --year-end 3", {"batch": 2, "year_end": 3}),
        ("xero --tax-rate Exempt", {"tax_rate": "Exempt"}),
        ("quickbooks --day-first", {"day_first": True}),
    ],
)
def test_the_commands_options_are_the_functions(run, sample, sample_db, arguments, options):
    to, *rest = arguments.split()
    assert run("export", "--db", sample_db, "--to", to, *rest).out == exported(sample, to, **options)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("sage", 'There is no export to "sage". The choices are: gl, audit, fec,'),
        ("gl --from 2022-01-01 --as-of 2021-01-01", "after its end"),
        ("gl --from 31/12/2021", "is not a date"),
        ("gl --batch 9", "has no batch 9"),
        ("gl --after 9", "has no batch 9"),
        ("gl --after -1", "has no batch -1"),
        ("gl --batch 5 --as-recorded 3", "has no batch 5"),
        ("gl --batch 1 --after 1", "not both"),
        ("gl --batch 1 --from 2021-01-01", "outside the span"),
        ("gl --book other", 'There is no book "other"'),
        ("gl --siren 123456789", "An export to gl does not take --siren"),
        ("gl --policy absent.toml", "absent.toml"),
        ("audit --standing", "must hold every batch"),
        ("fec --standing", "must hold every batch"),
        ("audit --year-end 13", "from 1 to 12"),
        ("fec --siren 12345", "nine digits"),
        ("fec --output .", "Give --siren"),
        ("xero --tax-rate=", "--tax-rate needs"),
        ("gl --output nowhere/gl.csv", "cannot be written"),
    ],
)
def test_bad_requests_are_explained_and_write_nothing(run, sample_db, tmp_path, arguments, message):
    outcome = run("export", "--db", sample_db, "--to", *arguments.split())
    assert (outcome.status, outcome.out) == (2, "")
    assert message in outcome.err
    assert not list(tmp_path.iterdir())


def test_an_export_does_not_replace_the_books(run, sample_db):
    outcome = run("export", "--db", sample_db, "--to", "gl", "--output", sample_db)
    assert outcome.status == 2
    assert "is a database" in outcome.err


def test_an_export_does_not_replace_its_policy(run, sample_db, tmp_path):
    (tmp_path / "codes.toml").write_text("# codes")
    outcome = run(
        "export", "--db", sample_db, "--to", "gl", "--policy", "codes.toml", "--output", "codes.toml"
    )
    assert (outcome.status, (tmp_path / "codes.toml").read_text()) == (2, "# codes")


def test_an_interrupted_export_leaves_the_old_file(sample, tmp_path, monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    old = tmp_path / "audit.csv"
    old.write_text("last month")
    monkeypatch.setattr("reports.exports.extract.entries_of", interrupt)
    with pytest.raises(KeyboardInterrupt):
        export(sample, "audit", old)
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("audit.csv", "last month")]


def test_an_empty_export_on_the_last_day_of_the_calendar_is_still_written(sample):
    assert "operating_currency" in exported(sample, "beancount", after=7, start="9999-12-31")


@pytest.mark.parametrize(
    ("start", "end", "too_long"), [("2020-01-01", "2020-12-31", False), ("2021-01-01", "2022-01-01", True)]
)
def test_a_fec_measures_twelve_months_by_the_calendar(sample, start, end, too_long):
    assert ("longer than twelve months" in notes(sample, "fec", start=start, as_of=end)) == too_long
