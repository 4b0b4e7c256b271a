import csv
import re
import tomllib
from decimal import Decimal
from pathlib import Path

import pytest
import tomli_w

from lossbook import load_policy
from lossbook.api.checking import check
from lossbook.inputs.starter import starter_policy
from tests.support import loan, policy, tape
from tests.tape_files import AS_OF, text


@pytest.fixture
def rules(save):
    return save(tomli_w.dumps(policy()), "rules.toml")


def test_a_new_user_goes_from_lending_clubs_tape_to_a_close(run, shared):
    loans = shared / "data" / "lending-club-2018.csv"
    assert run("init", loans).status == 0
    assert run("check", loans, "--policy", "policy.toml").status == 2
    answers = {
        "method": '"economic"',
        "risk_free": "0.025",
        "lgd": "0.9",
        '"Fully Paid"': '"repaid"',
        '"Charged Off"': '"written_off"',
    }

    def answered(line):
        return line[1] + line[2].replace(
            "?", answers.get(line[1], "0.05" if "pd" in line[2] else '"performing"')
        )

    starter = Path("policy.toml")
    starter.write_text(re.sub(r"(?m)^# (.*?)( = (?:\{ pd = )?\?)", answered, starter.read_text()))
    checked = run("check", loans, "--policy", starter)
    assert checked.status == 0
    assert "144,589,166.10" in checked.out
    assert "line 4167, balance: is 0, but the status is performing" in checked.err
    closed = run("close", loans, "--policy", starter, "--as-of", "2018-06-30", "--format", "csv")
    assert closed.rows[0]["balance"] == "144589166.10"


@pytest.mark.parametrize("method", ["economic", "ias39"])
def test_a_starter_policy_loads_and_invents_no_risk_figure(save, method):
    for data in (None, save(text(grade=["A", "B\n[risk.x]", 'C "1"'], status=["Live", "Live", "repaid"]))):
        starter = starter_policy(data, method=method).text
        keys = tomllib.loads(starter)
        assert "risk_free" not in keys
        assert keys["risk"] in ({}, {"grades": {}})
        assert load_policy(save(starter, "policy.toml")).method == method
    assert '# "C \\"1\\"" = { pd = ? }' in starter
    assert re.search(r'# "Live" = \? +# 2 rows', starter)
    assert '"repaid" = ?' not in starter


def test_init_maps_what_it_can_and_leaves_doubts_to_fill_in(save):
    content = (
        "Account;Amount;Coupon;Int Rate;Issued;Ccy;Payment;Borrower\n"
        "1;1.200,50;5;5;01/02/2024;EUR;card;Ann\n2;900;5;5;03/04/2024;EUR;cash;Bo\n"
    )
    starter = starter_policy(save(content))
    keys = tomllib.loads(starter.text)
    assert keys["currency"] == "EUR"
    assert keys["tape"]["columns"] == {
        "loan_id": "Account",
        "principal": "Amount",
        "start_date": "Issued",
        "currency": "Ccy",
    }
    for line in (
        r'rate = \? +# "Coupon" or "Int Rate"',
        r'start_date = \? +# "day first"',
        r"term = \? +# needed",
    ):
        assert re.search(f"# {line}", starter.text)
    assert "Borrower" not in starter.text
    assert '"Borrower"' in starter.notes[-1]


def test_init_leaves_the_method_to_choose():
    starter = starter_policy()
    assert "# method = ?" in starter.text
    assert "method" not in tomllib.loads(starter.text)
    assert starter.notes[0].startswith("Choose the method")


@pytest.mark.parametrize(
    ("amount", "currency"), [("£900.50", "GBP"), ("900.50 €", "EUR"), ("CHF 900", "CHF"), ("¥900", None)]
)
def test_init_takes_the_currency_from_the_amounts_and_says_so(save, amount, currency):
    starter = starter_policy(save("id,Amount\n" + "".join(f"{n},{amount}\n" for n in range(3))))
    keys = tomllib.loads(starter.text)
    assert keys.get("currency") == currency
    assert "currency" in starter.notes[1]
    assert currency is None or keys["tape"]["columns"]["principal"] == "Amount"


def test_init_replaces_nothing_unasked(run, save):
    loans = save(text())
    Path("policy.toml").write_text("mine")
    assert run("init", loans).status == 2
    assert run("init", loans, "--output", loans, "--force").status == 2
    assert (Path("policy.toml").read_text(), loans.read_text()) == ("mine", text())
    assert 'currency = "GBP"' in run("init", "--output", "-", "--currency", "gbp").out
    assert run("init", "--force").status == 0
    assert "[risk]" in Path("policy.toml").read_text()


@pytest.mark.parametrize("option", ["--method", "--currency", "--encoding"])
def test_init_refuses_a_wrong_option(run, option):
    outcome = run("init", option, "wrong")
    assert outcome.status == 2
    assert '"wrong" is not' in outcome.err.lower()


def test_check_shows_how_each_column_was_read_and_writes_no_books(run, save, rules):
    loans = save(text(rate=["10,65", "4,25", "18"], ballance_due=["", "", ""]).replace("rate", "Int Rate"))
    outcome = run("check", loans, "--policy", rules, "--format", "csv")
    columns = {row["column"]: row for row in outcome.rows}
    assert outcome.status == 0
    assert list(columns["rate"].values())[1:5] == [
        "Int Rate",
        "rate, percent, with a decimal comma",
        "10,65",
        "0.1065",
    ]
    assert (columns["balance"]["total"], columns["start_date"]["highest"]) == ("1309234.91", "2024-03-02")
    assert 'Ignored: "ballance_due".' in outcome.err
    assert not Path("lossbook.db").exists()


def test_control_totals_are_by_status():
    loans = tape(
        loan(balance=300),
        loan(loan_id="B", balance=100, rate=0.2),
        loan(loan_id="C", balance=0, status="repaid"),
    )
    performing, repaid = check(loans, policy(), "2021-06-30").totals.drop("date").rows()
    assert performing == ("performing", 2, 2, Decimal(2000), Decimal(400), pytest.approx(0.125))
    assert repaid == ("repaid", 1, 0, Decimal(1000), Decimal(0), None)


def test_check_points_to_an_ignored_column_that_is_nearly_ours(save):
    notes = check(save(text().replace("balance", "ballance")), policy(), AS_OF).notes
    assert (
        '"ballance" was ignored. If it is the balance, add balance = "ballance" under [tape.columns].'
        in notes
    )


# 1,000 over four years at 10% is an annuity of 315.47.
@pytest.mark.parametrize(
    ("changes", "kind", "said"),
    [
        ({"repayment": "annuity", "instalment": 315.47}, None, None),
        ({"instalment": 100}, None, None),
        ({"repayment": "annuity", "instalment": 250}, "instalment_off_terms", "which give 315.47"),
        ({"instalment": 50}, "instalment_below_interest", "a period's interest, 100.00"),
        ({"balance": 1000.01}, "balance_above_principal", "1000.01 is above the 1000.00 lent"),
        ({"balance": 0, "status": "performing"}, "performing_without_balance", "counts as repaid"),
        ({"rate": 0}, "zero_rate", "no interest"),
        ({"rate": 0.75}, "high_rate", "75.0% a year"),
        ({"term": 3, "balance": 5}, "past_maturity", "maturity on 2021-03-31"),
        ({"term": 3, "balance": 5, "days_past_due": 91}, None, None),
        ({"maturity_date": "2030-12-31"}, "term_off_maturity", "48 months end on 2024-12-31"),
        ({"grade": "Z"}, "unlisted_grade", '"Z" is not under [risk.grades]'),
        ({"segment": "vans"}, "unlisted_segment", '"vans" is not under [risk.segments]'),
        ({"segment": "cars"}, None, None),
        ({"status": "written_off", "balance": 5}, "balance_not_carried", "the balance shown is not carried"),
    ],
)
def test_check_warns_of_what_a_controller_would_query(changes, kind, said):
    risk = {"pd": 0.06, "lgd": 0.2, "grades": {"A": {"pd": 0.01}}, "segments": {"cars": {"lgd": 0.3}}}
    result = check(tape(loan(**changes)), policy(risk=risk), "2021-06-30")
    assert result.ok
    assert result.warnings["kind"].to_list() == ([kind] if kind else [])
    assert not any(note.startswith("Warning") for note in result.notes)
    assert not kind or said in result.warnings["message"][0]


def test_an_undated_tape_with_a_future_start_is_warned_of():
    assert check(tape(loan(start_date="2190-01-01")), policy()).warnings["kind"].to_list() == [
        "start_in_the_future",
        "future_date",
    ]


def test_check_compares_a_tape_with_the_books_last_close(book):
    first, second = loan(balance=1000), loan(loan_id="B", balance=1000)
    book.close(tape(first, second), policy(), "2020-12-31")
    assert check(tape(first, second | {"balance": 990}), as_of="2021-01-31", book=book).warnings.is_empty()
    result = check(tape(first), as_of="2021-01-31", book=book)
    assert "loan B owed 1000.00 at the last close" in result.problems["message"].item()
    assert (
        result.warnings["message"].item()
        == "the total balance fell by 50% after 2020-12-31, from 2,000.00 to 1,000.00."
    )
    result = check(tape(first), policy(tape={"missing": "repaid"}), "2021-01-31", book=book)
    assert result.ok
    (missing,) = (one for one in result.findings if one.code == "missing_loans")
    assert (list(missing.loans), missing.amount) == (["B"], 100_000)
    flipped = check(tape(first | {"rate": 10}, second | {"rate": 10}), as_of="2021-01-31", book=book)
    assert "last tape was read as" in flipped.problems["message"].item()


def test_a_jump_within_a_history_is_warned_of():
    history = tape(loan(as_of="2021-01-31", balance=1000), loan(as_of="2021-02-28", balance=700))
    history = history.with_columns(written_off=0)
    assert "fell by 30% after 2021-01-31" in check(history, policy()).warnings["message"].item()


def test_every_problem_can_be_written_to_a_file(run, save, rules):
    rows = "".join(f"L{n},=1+1,0.1,2024-01-01,12\n" for n in range(200))
    loans = save("loan_id,principal,rate,start_date,term\n" + rows + "Z,5,0,2024-01-01,12\n")
    outcome = run("check", loans, "--policy", rules, "--problems", "found.csv")
    found = list(csv.DictReader(Path("found.csv").read_text().splitlines()))
    assert outcome.status == 2
    assert "200 problems. All are in found.csv." in outcome.err
    assert [(row["severity"], int(row["line"])) for row in found] == [
        *(("problem", n) for n in range(2, 202)),
        ("warning", 202),
    ]


def test_a_file_that_cannot_be_read_is_in_the_problems_file_too(run, save, rules):
    assert run("check", save(b"%PDF"), "--policy", rules, "--problems", "found.csv").status == 2
    assert "is a PDF document" in Path("found.csv").read_text()


def test_check_needs_a_policy_until_there_is_a_close(run, save):
    assert "give one with --policy" in run("check", save(text())).err
