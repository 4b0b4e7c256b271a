"""The commands of the controller and the auditor, on the small book's quarter."""

import hashlib
import tomllib
from pathlib import Path

import openpyxl
import pytest

import lossbook
from lossbook import BadInput, Book
from tests.cases import case, rules
from tests.small_books import FEBRUARY, IFRS9, JANUARY, LATE, month
from tests.support import balances, loan, policy, tape

SIZES = {"A": 100, "B": 200, "C": 300, "D": 400, "E": 9000}


@pytest.fixture(scope="module")
def db(tmp_path_factory):
    """The book main has five loans that lose 1%, and the book cecl has them losing 3%."""
    db = tmp_path_factory.mktemp("year_end") / "books.db"
    loans = tape(*(loan(loan_id=name, principal=size, rate=0.0) for name, size in SIZES.items()))
    accounts = {"loans.principal": {"code": "1500"}, "loans.allowance": {"code": "1599"}}
    for name, method, rate in (("main", "ifrs9", 0.01), ("cecl", "cecl", 0.03)):
        Book(db, name).close(
            loans, policy(method=method, risk={"loss_rate": rate}, accounts=accounts), "2020-12-31"
        )
    return db


def reconciled(run, db, text):
    Path("gl.csv").write_text(text)
    return run("reconcile", "gl.csv", "--db", db, "--format", "csv")


def test_a_general_ledger_agrees_by_key_or_code_and_any_difference_exits_with_1(run, db):
    agreed = reconciled(run, db, "account,balance\n1500,10000\nloans.allowance,-100\n7777,5\n")
    assert agreed.status == 0
    assert "no such account: 7777" in agreed.err
    assert "leaves them out: cash" in agreed.err
    differs = reconciled(run, db, "account,debit,credit\n1500,10000,\n1599,,99.99\n")
    assert (differs.status, [row["difference"] for row in differs.rows]) == (1, ["0.00", "-0.01"])
    assert "no amount is given: 1599" in reconciled(run, db, "account,balance\n1500,1\n1599,n/a\n").err
    assert "Only the sign differs" in reconciled(run, db, "account,balance\n1599,100\n").err


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("account,balance\n7777,5\n", "No account in gl.csv"),
        ("account,balance\n1500,1\nloans.principal,1\n", "has loans.principal twice"),
        ("account,balance,currency\n1500,1,EUR\n", "balances in EUR"),
        ("account,note\n1500,x\n", 'no column "balance"'),
    ],
)
def test_a_file_that_cannot_be_reconciled_is_refused(run, db, text, message):
    outcome = reconciled(run, db, text)
    assert (outcome.status, message in outcome.err) == (2, True)


def draw(seed, number):
    """As the manual gives the rule, so that an auditor can draw the sample without Lossbook."""
    return int(hashlib.sha256(f"{seed}:{number}".encode()).hexdigest(), 16)


def test_a_sample_can_be_drawn_again_from_its_seed(db):
    book, units = Book(db), [name for name, size in SIZES.items() for _ in range(size * 100)]
    for seed in range(4):
        at_random = list(dict.fromkeys("ABCDE"[draw(seed, number) % 5] for number in range(1, 20)))[:3]
        assert book.sample(3, seed=seed)["loan_id"].to_list() == sorted(at_random)
        hit = units[draw(seed, 1) % 1_000_000 // 20 :: 50_000]
        found = book.sample(20, seed=seed, method="monetary-unit")
        assert dict(found.select("loan_id", "hits").rows()) == {name: hit.count(name) for name in hit}
    assert book.sample(2, method="largest")["loan_id"].to_list() == ["E", "D"]
    assert book.sample(99).height == 5


def test_a_sample_is_explained_in_one_workbook(run, db):
    assert run("sample", "--size", 2, "--method", "largest", "--db", db, "--output", "sample.csv").status == 0
    assert run("explain", "--sample", "sample.csv", "--db", db, "--output", "workings.xlsx").status == 0
    assert openpyxl.load_workbook("workings.xlsx").sheetnames == ["Loans", "Loan E", "Loan D"]
    Path("other.csv").write_text("loan_id\nA\nZ\n")
    refused = run("explain", "--sample", "other.csv", "--db", db, "--output", "other.xlsx")
    assert (refused.status, 'no loan "Z"' in refused.err, Path("other.xlsx").exists()) == (2, True, False)
    assert run("sample", "--stage", 3, "--db", db).status == 1


def test_the_bridge_explains_the_whole_difference_between_two_books(db):
    rows = Book(db).report("bridge").select("section", "item", "amount", "other", "difference").rows()
    assert rows == [
        ("allowance", "stage_1", 100, 300, 200),
        ("movement", "origination", 100, 300, 200),
        ("profit", "loan_loss_provision", -100, -300, -200),
        ("net_assets", "loans.allowance", -100, -300, -200),
    ]


def test_the_audit_file_can_have_pipes(run, db):
    with_commas, with_pipes = (
        run("export", "--to", "audit", "--db", db, *options).out for options in ((), ("--delimiter", "pipe"))
    )
    assert with_pipes.startswith("Journal_ID|Journal_ID_Line_Number|")
    assert with_pipes == with_commas.replace(",", "|")


def test_loans_are_sorted_with_their_risk_or_grouped_by_two_things(quick_book):
    quick_book.close(month(FEBRUARY, **LATE), IFRS9)
    first = quick_book.report("loans", sort="days_past_due", top=1)
    assert first.select("loan_id", "pd", "lgd", "days_past_due", "stage_reason").rows() == [
        ("B", 0.06, 0.2, 45, "at least 30 days past due")
    ]
    assert quick_book.report("loans", sort="principal")["loan_id"].to_list() == ["C", "B", "A"]
    sums = quick_book.report("loans", by="segment", then_by="stage")
    assert sums.select("segment", "stage", "principal").rows() == [("retail", 1, 4000), ("sme", 2, 2000)]
    with pytest.raises(BadInput, match="cannot be sorted"):
        quick_book.report("loans", sort="size")


def test_a_dry_run_shows_what_the_close_will_then_report(quick_book, run, tmp_path):
    quick_book.close(month(JANUARY), IFRS9)
    month(FEBRUARY, **LATE).write_csv("february.csv")
    shown = run("close", "february.csv", "--dry-run", "--db", tmp_path / "quick.db").out
    assert all(
        text in shown for text in ("31 Jan 2021", "Transfers from stage 1 to stage 2", "allowance rose by")
    )
    preview = quick_book.close("february.csv", dry_run=True).preview
    quick_book.close("february.csv")
    for name in ("loss-allowance", "movers"):
        assert preview[name].equals(quick_book.report(name, start="2021-02-01"))


def test_explain_marks_the_inputs_that_had_no_part(quick_book):
    quick_book.close(
        tape(loan()), policy(method="ifrs9", risk={"pd": 0.1, "lgd": 0.2, "lip": 1}), "2020-12-31"
    )
    used = dict(quick_book.explain("A")["inputs"].select("input", "used").rows())
    assert (used["pd"], used["lgd"], used["lip"]) == (True, True, False)


def test_value_sees_a_probation_only_in_a_book(quick_book, run):
    rows, settings = case("events/probation"), rules(staging={"default_probation_months": 12})
    quick_book.close(rows, settings)
    last, booked = rows.tail(1), quick_book.report("loans").select("stage", "allowance")
    assert lossbook.value(last, settings)["stage"].item() == 1
    assert lossbook.value(last, settings, book=quick_book).select(booked.columns).equals(booked)
    assert booked["stage"].item() == 3


def test_value_says_whether_it_has_a_history_and_can_take_some_of_a_books_loans(run, db):
    before = balances(Book(db))
    tape(loan(loan_id="B", principal=200, rate=0.0)).write_csv("one.csv")
    Path("rules.toml").write_text('method = "ifrs9"\ncurrency = "USD"\n[risk]\nloss_rate = 0.05\n')
    command = ("value", "one.csv", "--policy", "rules.toml", "--as-of", "2021-01-31", "--format", "csv")
    assert "see no history" in run(*command).err
    with_book = run(*command, "--db", db)
    assert 'from the book "main", up to the close of 2020-12-31' in with_book.err
    assert [(row["loan_id"], row["allowance"]) for row in with_book.rows] == [("B", "10.00")]
    assert balances(Book(db)) == before


def test_a_starter_policy_for_cecl_stops_accruing_and_credits_recoveries_to_the_allowance(run):
    run("init", "--method", "cecl")
    default = tomllib.loads(Path("policy.toml").read_text())["default"]
    assert (default["interest"], default["recoveries"]) == ("non_accrual", "allowance")
