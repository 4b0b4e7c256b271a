"""An easy slip is refused or warned of, and never passes for what was meant."""

import io
import sys
import warnings
from pathlib import Path

import polars as pl
import pytest
import tomli_w

import lossbook
from lossbook import BadInput, Book, LossbookWarning
from tests.support import POLICY, loan, policy, tape

JANUARY, FEBRUARY = "2021-01-31", "2021-02-28"
LOANS = tape(loan(balance=1000))
NO_METHOD = {key: value for key, value in POLICY.items() if key != "method"}
CLOSE = ("close", "tape.csv", "--policy", "policy.toml", "--as-of", JANUARY)
POST = ("post", "journal.csv", "--policy", "policy.toml", "--reason", "Capital")

needs_a_full_disk = pytest.mark.skipif(not Path("/dev/full").exists(), reason="there is no /dev/full")


def capital(day):
    return pl.DataFrame(
        {"date": day, "account": ["cash", "share_capital"], "debit": [5, 0], "credit": [0, 5]}
    )


@pytest.fixture
def run(run):
    LOANS.write_csv("tape.csv")
    capital(FEBRUARY).write_csv("journal.csv")
    Path("policy.toml").write_text(tomli_w.dumps(POLICY))
    return run


@pytest.mark.parametrize("command", ["close", "value", "check"])
def test_a_policy_without_a_method_is_warned_of(run, command):
    Path("policy.toml").write_text(tomli_w.dumps(NO_METHOD))
    outcome = run(command, *CLOSE[1:])
    assert "Warning: policy.toml names no method" in outcome.err
    assert command != "close" or "in the book main, under the economic method" in outcome.out
    assert command != "check" or "and 1 warning." in outcome.err


def test_a_new_method_and_a_repeated_tape_are_warned_of_before_and_at_the_close(quick_book):
    assert not any("Warning" in note for note in quick_book.close(LOANS, POLICY, JANUARY).notes)
    assert lossbook.check(LOANS, as_of=JANUARY, book=quick_book).warnings.is_empty()
    found = lossbook.check(LOANS, policy(method="cecl"), FEBRUARY, book=quick_book).warnings
    assert found["kind"].to_list() == ["method_changed", "repeated_tape"]
    notes = quick_book.close(LOANS, policy(method="cecl"), FEBRUARY).notes
    warnings = [note for note in notes if note.startswith("Warning")]
    assert warnings == [f"Warning: {text} [{code}]" for code, text in found.select("kind", "message").rows()]


def test_a_tape_without_balances_may_come_again():
    history = tape(loan(as_of=JANUARY), loan(as_of=FEBRUARY))
    assert lossbook.check(history, POLICY).warnings.is_empty()
    assert (
        lossbook.check(history.with_columns(balance=1000), POLICY).warnings["kind"].item() == "repeated_tape"
    )


@needs_a_full_disk
@pytest.mark.parametrize("command", [CLOSE, POST])
def test_the_seal_is_told_when_the_summary_cannot_be_written_and_on_a_retry(run, command):
    outcome = run(*command, "--output", "/dev/full")
    seal = f"Seal: {Book().log()['seal'].item()}"
    assert (outcome.status, "it was posted" in outcome.err, seal in outcome.err) == (2, True, True)
    assert seal in run(*command).err


@needs_a_full_disk
def test_the_seal_is_told_when_standard_output_is_full_and_by_a_reopening(run, monkeypatch):
    with Path("/dev/full").open("wb") as full, monkeypatch.context() as patch:
        patch.setattr(sys, "stdout", io.TextIOWrapper(full))
        outcome = run(*CLOSE)
    assert (outcome.status, Book().log()["seal"].item() in outcome.err) == (2, True)
    assert run("reopen", "--reason", "Wrong tape").err == f"Seal: {Book().log()['seal'][1]}\n"


def test_a_dash_is_standard_output_and_a_misleading_name_is_refused_before_anything_is_posted(run):
    assert run(*CLOSE, "--output", "x.parquet").status == 2
    assert run(*CLOSE, "--output", "x.csv", "--format", "json").status == 2
    assert run(*CLOSE, "--output", "-", "--format", "csv").rows[0]["batch"] == "1"
    assert "loans.principal" in run("export", "--to", "gl", "--output", "-").out
    for command in (
        "report loans --output policy.toml",
        "export --to gl --output x.xlsx",
        "policy --output x.csv",
    ):
        assert "End its name in" in run(*command.split()).err
    assert run("policy", "--output", "old.toml").status == run("log", "--output", "log.txt").status == 0
    assert Path("old.toml").read_text() == Path("policy.toml").read_text()
    assert not [*Path().glob("x.*"), *Path().glob("-")]


def test_a_mistyped_database_or_book_does_not_pass_unseen(run):
    assert run(*CLOSE, "--db", "").status == 2
    assert "new book" not in run(*CLOSE, "--book", "first").err
    assert run("check", *CLOSE[1:]).status == 0
    assert 'There is no book "frist"' in run("check", *CLOSE[1:], "--book", "frist").err
    assert 'starts a new book, "main". The other books here are: first.' in run(*CLOSE).err
    assert 'starts a new book, "third"' in run(*POST, "--book", "third").err


def test_a_journal_far_in_the_future_is_warned_of(quick_book):
    (note,) = quick_book.post(capital("2152-03-05"), "Typo", policy=POLICY).notes
    assert "2152-03-05, is in the future" in note


@pytest.mark.parametrize("function", [lossbook.value, lossbook.compare])
def test_python_hears_of_what_changes_a_figure_and_of_nothing_routine(function):
    loans = tape(loan(pd=0.5, kind="loan"), loan(loan_id="B", pd=0.8, kind="lease"))
    with pytest.warns(LossbookWarning) as heard:
        function(loans, policy(tape={"exclude": {"kind": ["lease"]}}), JANUARY)
    left_out, fractions = (str(one.message) for one in heard)
    assert ("1 row was left out" in left_out, "pd was read as fractions" in fractions) == (True, True)
    assert heard[0].filename == __file__
    with warnings.catch_warnings(action="error"):
        function(tape(loan(pd=0.02)).rename({"rate": "int_rate"}), POLICY, JANUARY)


@pytest.mark.parametrize("figures", [(0.05, 6, 0.2), (0.05, 0.06, -1), (0.05, 1, 1), (float("nan"), 0, 0)])
def test_the_fons_rate_takes_only_probabilities(figures):
    with pytest.raises(BadInput):
        lossbook.fons_rate(*figures)


def test_a_path_is_not_taken_for_a_book():
    with pytest.raises(BadInput, match=r"must be a lossbook\.Book"):
        lossbook.write_pack("a.db", "pack.html")


def test_python_has_the_reports_and_the_options_of_the_command(quick_book):
    with pytest.raises(BadInput, match='no report "log"'):
        quick_book.report("log")
    with pytest.raises(BadInput, match='no option "closes"'):
        quick_book.report("closes", closes=[])
