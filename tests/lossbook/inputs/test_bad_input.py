"""A bad tape is reported whole, with exit status 2, and nothing is written."""

import pytest
import tomli_w

from lossbook import BadInput, Book, load_policy
from tests.support import POLICY, loan, policy, tape

HEADER = "id,principal,rate,start_date,term,balance,pd,currency,grade"
GOOD = "A,1000,0.1,2020-06-30,48,900,0.02,USD,B"


@pytest.fixture
def close(run, tmp_path):
    def close(*lines, options=("--as-of", "2020-12-31")):
        rules = policy(risk={"lgd": 0.2, "grades": {"B": {"pd": 0.06}}}, tape={"columns": {"loan_id": "id"}})
        (tmp_path / "policy.toml").write_text(tomli_w.dumps(rules))
        (tmp_path / "march.csv").write_text("\n".join(lines) + "\n")
        return run("close", "march.csv", "--policy", "policy.toml", *options)

    return close


def test_every_problem_is_reported_at_once_with_its_line_column_and_value(close, tmp_path):
    faults = {
        "A,1000,0.1,2020-06-30,48,900,0.02,USD,B": "line 3, id: loan A is also on line 2.",
        "C,1000,0.1,2020-02-30,48,900,0.02,USD,B": 'line 4, start_date: "2020-02-30"',
        "D,1000,0.1,2020-06-30,48,900,-0.2,USD,B": 'line 5, pd: "-0.2"',
        "E,1000,NaN,2020-06-30,48,900,0.02,USD,B": 'line 6, rate: "NaN"',
        "F,1000,0.1,2020-06-30,48,-900,0.02,USD,B": "line 7, balance: -900.00 is negative.",
        "G,1000,0.1,2020-06-30,48,90071992547409.93,0.02,USD,B": 'line 8, balance: "90071992547409.93"',
        "H,1000,0.1,2021-01-01,48,900,0.02,USD,B": "line 9, start_date: 2021-01-01 is after the tape's date",
        "I,1000,0.1,2020-06-30,48,900,0.02,EUR,B": 'line 10, currency: "EUR" is not the book\'s currency',
        "J,1000,0.1,2020-06-30,48,,0.02,USD,B": "line 11, balance: is empty.",
        "K,1000,0.1,2020-06-30,,900,0.02,USD,B": "line 12, term: a loan with a balance needs a term",
        "L,1000,0.1,2020-06-30,48,900,,USD,H": 'grade: "H" (1 loan) has no pd. Add [risk.grades.H]',
    }
    refused = close(HEADER, GOOD, *faults)
    heading, *lines = refused.err.splitlines()
    assert (refused.status, refused.out, heading) == (2, "", "march.csv has 11 problems. Nothing was posted.")
    for line, start in zip(lines, faults.values(), strict=True):
        assert line.strip().startswith(start)
    assert not (tmp_path / "lossbook.db").exists()


def test_a_fault_in_every_row_does_not_hide_another(close):
    rows = [f"L{number},1000,0.1,2020-06-30,48,900,0.02,EUR,B" for number in range(200)]
    refused = close(HEADER, *rows, "Z,1000,0.1,2020-06-30,48,-5,0.02,USD,B")
    assert "-5.00 is negative" in refused.err
    assert refused.err.splitlines()[1].startswith('  currency: "EUR" (200 rows, the first on line 2) is not')


@pytest.mark.parametrize(
    ("lines", "options", "message"),
    [
        ((HEADER, GOOD), (), "give its date with --as-of"),
        ((HEADER, GOOD), ("--as-of", "31/12/2020"), '"31/12/2020" is not a date'),
        ((HEADER + ",as_of", GOOD + ",2020-12-31"), ("--as-of", "2021-01-31"), "no row is dated 2021-01-31"),
        (
            ("id,rate,start_date,term", "A,0.1,2020-06-30,48"),
            ("--as-of", "2020-12-31"),
            "There is no principal column",
        ),
    ],
)
def test_a_tape_needs_its_date_and_its_columns(close, lines, options, message):
    refused = close(*lines, options=options)
    assert (refused.status, message in refused.err) == (2, True), refused.err


def test_a_history_that_breaks_on_its_last_date_closes_none(close, tmp_path):
    rows = [GOOD + ",2020-10-31", GOOD + ",2020-11-30", GOOD.replace("A,", "Z,") + ",2020-12-31"]
    refused = close(HEADER + ",as_of", *rows, options=())
    assert (refused.status, "id on 2020-12-31: loan A owed 900.00" in refused.err) == (2, True)
    assert not (tmp_path / "lossbook.db").exists()


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ({"maturity_date": "2020-12-31"}, "maturity_date: 2020-12-31 is not after the start date"),
        ({"first_payment_date": "2030-12-31"}, "first_payment_date: 2030-12-31 is after the loan matures"),
        ({"default_date": "2022-01-01"}, "default_date: 2022-01-01 is after the tape's date"),
        ({"fee": 1000}, "fee: 1000.00 is not less than the amount lent"),
        ({"status": "repaid", "balance": 10}, "balance: 10.00 is still owed, but the status is repaid"),
        ({"status": "written_off", "written_off": 0}, "written_off: is 0, but the status is written_off"),
        ({"repayment": "revolving"}, "a revolving loan has no contractual balance"),
        ({"principal": 9 * 10**12, "rate": 0.9, "term": 600}, "loan A is too large to book exactly"),
    ],
)
def test_a_row_that_contradicts_itself_is_refused(quick_book, row, message):
    with pytest.raises(BadInput, match=message):
        quick_book.close(tape(loan(**row)), POLICY, "2020-12-31")


def test_a_dry_run_shows_the_result_and_writes_nothing(close, tmp_path):
    shown = close(HEADER, GOOD, options=("--as-of", "2020-12-31", "--dry-run", "--format", "csv"))
    assert not (tmp_path / "lossbook.db").exists()
    assert close(HEADER, GOOD, options=("--as-of", "2020-12-31", "--format", "csv")).rows == shown.rows != []


def test_a_dry_run_leaves_existing_books_as_they_were(db):
    book = Book(db)
    book.close(tape(loan()), POLICY, "2020-12-31")
    before = book.log()
    tried = book.close(tape(loan()), as_of="2021-12-31", dry_run=True)
    assert (tried.seal, book.log().equals(before)) == (None, True)
    assert book.close(tape(loan()), as_of="2021-12-31").summary.equals(tried.summary)


@pytest.mark.parametrize("output", ["march.csv", "policy.toml", "absent/summary.csv", "."])
def test_an_output_that_would_fail_or_destroy_an_input_stops_the_close_first(close, tmp_path, output):
    assert close(HEADER, GOOD, options=("--as-of", "2020-12-31", "--output", output)).status == 2
    assert sorted(path.name for path in tmp_path.iterdir()) == ["march.csv", "policy.toml"]
    assert (tmp_path / "march.csv").read_text().startswith(HEADER)


@pytest.mark.parametrize(
    ("line", "cause"),
    [('method =\u00a0"cecl"', "a non-breaking space"), ("method = “cecl”", "a curly quote")],
)
def test_a_pasted_character_in_a_policy_is_named(save, line, cause):
    with pytest.raises(BadInput, match=f"line 2, column .* That is {cause}"):
        load_policy(save(f'currency = "USD"\r\n{line}\r\n', "policy.toml"))


def test_a_gap_that_comes_of_two_spellings_names_them(run, save):
    history = save("date,category,loans,specific_provisions\n2020-12-31,Cars,100,\n2021-01-31,cars,100,1\n")
    rules = save(tomli_w.dumps(policy(dynamic={"system": "spain", "alpha": 0.02, "beta": 0.01})), "p.toml")
    refused = run("dynamic", "simulate", history, "--policy", rules)
    assert 'line 3, category: "cars" is also spelt "Cars"' in refused.err
    curve = save("group,month,weighted\nAll,0,0.5\nall,1,0.4\n", "curve.csv")
    with pytest.raises(BadInput, match='line 3, group: "all" is also spelt "All"'):
        load_policy(policy(default={"source": str(curve), "curves_by": "all"}))
