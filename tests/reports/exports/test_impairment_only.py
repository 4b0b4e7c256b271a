"""The impairment-only journal, and a first close that starts from the general ledger's allowance."""

from datetime import date
from decimal import Decimal

import polars as pl
import pytest

from lossbook import BadInput, Book
from tests.reports.exports.core_system import EVENTS, EVENTS_IN_ARREARS, Core
from tests.reports.exports.readers import exported, lines, notes, rows
from tests.small_books import IFRS9, JANUARY, capital, month
from tests.support import balances, policy, tape

ALLOWANCE, PROVISION = "loans.allowance", "loan_loss_provision"
NON_ACCRUAL = {"interest": "non_accrual", "recoveries": "allowance"}
HELD = 5000


def posted(book, **options):
    """By account, in cents."""
    sums = {}
    for row in rows(exported(book, "gl", impairment_only=True, **options)):
        amount = int((Decimal(row["debit"]) - Decimal(row["credit"])) * 100)
        sums[row["account"]] = sums.get(row["account"], 0) + amount
    return sums


@pytest.mark.parametrize(
    ("rules", "write_offs_to"),
    [
        ({"method": "ifrs9"}, ALLOWANCE),
        ({"method": "cecl", "default": NON_ACCRUAL}, PROVISION),
        ({"method": "economic"}, PROVISION),
    ],
    ids=["ifrs9", "cecl", "economic"],
)
def test_with_the_core_systems_own_postings_it_gives_the_trial_balance(quick_book, rules, write_offs_to):
    book, under_cecl = quick_book, rules["method"] == "cecl"
    core = Core(3, write_offs_to, write_offs_to if under_cecl else "recoveries", stops_accruing=under_cecl)
    core.post("funding", ALLOWANCE, HELD * 100)
    rules, exported_up_to = policy(**rules, take_on={"allowance": HELD}), 0
    for number in range(1, 8):
        rows = core.month(date(2024, number, 28))
        book.close(rows, rules)
        if number == 5:
            book.overlay(tape({"date": core.today, "name": "Flood", "amount": 700}), "Rain")
        if number == 7:
            book.reopen("A higher PD")
            book.close(rows, rules | {"risk": {"pd": 0.08, "lgd": 0.2}})
        journal = posted(book, after=exported_up_to, write_offs_to=write_offs_to)
        exported_up_to = book.log().height
        assert not journal.keys() & {"cash", "loans.principal", "loans.accrued_interest"}
        core.ledger.update(journal)
        general_ledger = {key: Decimal(amount).scaleb(-2) for key, amount in core.ledger.items() if amount}
        assert general_ledger == balances(book), core.today
    assert core.happened == {*EVENTS, *EVENTS_IN_ARREARS, "recover"}
    file = pl.DataFrame({"account": list(general_ledger), "balance": map(str, general_ledger.values())})
    assert not book.reconcile(file)["difference"].abs().sum()


# Loan A is taken on: 1,000 at a loss rate of 4%, with no interest accrued.
@pytest.mark.parametrize(("difference", "account"), [("retained_earnings",) * 2, ("profit", PROVISION)])
def test_a_first_close_posts_only_what_the_general_ledger_lacks(quick_book, difference, account):
    rules = IFRS9 | {"risk": {"loss_rate": 0.04}, "take_on": {"allowance": 25, "difference": difference}}
    quick_book.close(month(JANUARY).filter(loan_id="A").with_columns(rate=0.0), rules)
    assert {key: amount for key, amount in posted(quick_book).items() if amount} == {
        ALLOWANCE: -15_00,
        account: 15_00,
    }
    assert balances(quick_book)[ALLOWANCE] == -40
    quick_book.verify(replay=True)


@pytest.fixture(scope="module")
def january(tmp_path_factory):
    book = Book(tmp_path_factory.mktemp("impairment") / "books.db")
    book.close(month(JANUARY), IFRS9)
    book.post(capital(), "Founded")
    return book


@pytest.mark.parametrize("to", ["gl", "xero", "beancount"])
def test_a_layout_has_the_allowance_and_none_of_the_cores_accounts(january, to):
    found = lines(january, to, impairment_only=True)
    codes = dict(january.report("trial-balance").select("account", "code").rows())
    assert sum(line.amount for line in found) == 0
    assert (
        sum(line.amount for line in found if line.account == codes[ALLOWANCE]) == balances(january)[ALLOWANCE]
    )
    assert not {line.account for line in found} & {codes["cash"], codes["loans.principal"]}


@pytest.mark.parametrize("to", ["audit", "fec"])
def test_a_file_that_must_be_complete_refuses_it(january, to):
    with pytest.raises(BadInput, match="must hold every entry"):
        exported(january, to, impairment_only=True)


def test_it_says_that_manual_journals_are_left_out(january):
    assert "Manual journals are left out" in notes(january, "gl", impairment_only=True)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"write_offs_to": PROVISION}, "--impairment-only"),
        ({"impairment_only": True, "write_offs_to": "nowhere"}, "nowhere"),
        ({"impairment_only": True, "write_offs_to": "cash"}, "cash"),
    ],
)
def test_write_offs_go_only_to_an_account_that_could_take_them(january, options, message):
    with pytest.raises(BadInput, match=message):
        exported(january, "gl", **options)
