"""`post` and `reverse`."""

from collections import Counter
from datetime import date
from decimal import Decimal

import polars as pl
import pytest
from hypothesis import given, settings, strategies as st

from lossbook import BadInput, Book, Refused
from tests.small_books import FEBRUARY, IFRS9, JANUARY, capital, journal, month
from tests.support import balances, entries

USD = {"currency": "USD"}
APRIL = "2021-04-01"


def test_lines_become_entries_that_keep_their_memos(book):
    lines = journal(
        APRIL,
        ("cash", "700.25", None, "vault"),
        ("other_assets", "300", None, None),
        ("share_capital", None, "600", "shares"),
        ("deposits", None, "400.25", "savers"),
    )
    posted = book.post(lines, "opening balances", policy=USD)
    assert posted.summary.rows() == [(1, date(2021, 4, 1), 4, Decimal("1000.25"), False)]
    assert entries(book) == [
        ("cash", "share_capital", "600.00"),
        ("cash", "deposits", "100.25"),
        ("other_assets", "deposits", "300.00"),
    ]
    assert book.journal()["memo"].to_list() == ["vault", "shares", "vault", "savers", None, "savers"]
    assert book.journal().select("movement", "loan_id", "stage").unique().rows() == [("manual", None, None)]


ACCOUNTS = st.sampled_from(["cash", "deposits", "other_assets", "loans.overlay", "share_capital"])


@settings(max_examples=12)
@given(st.lists(st.tuples(ACCOUNTS, st.integers(-(10**6), 10**6).filter(bool)), min_size=1, max_size=12))
def test_any_balanced_journal_moves_each_account_by_its_lines(tmp_path_factory, lines):
    lines = [*lines, ("funding", -sum(amount for _, amount in lines))]
    expected = Counter()
    for account, amount in lines:
        expected[account] += amount
    book = Book(tmp_path_factory.getbasetemp() / "journals.db", repr(lines))
    rows = [(account, max(amount, 0), max(-amount, 0)) for account, amount in lines if amount]
    book.post(journal(APRIL, *rows), "any", policy={"currency": "JPY"})
    assert balances(book) == {account: amount for account, amount in expected.items() if amount}


def test_each_date_is_a_batch_and_all_are_posted_or_none(book):
    book.close(month(JANUARY), IFRS9)
    with pytest.raises(Refused, match="2021-01-31 is in a closed period"):
        book.post(pl.concat([capital(APRIL), capital(JANUARY)]), "capital")
    assert len(book.log()) == 1
    book.post(pl.concat([capital(APRIL), capital("2021-02-01")]), "capital")
    assert book.log()["date"].cast(pl.String).to_list() == [JANUARY, "2021-02-01", APRIL]
    assert balances(book, as_of=FEBRUARY)["share_capital"] == -500


def test_an_amount_finer_than_the_currency_is_not_rounded_in_silence(quick_book):
    posted = quick_book.post(capital(amount="10.0051"), "r", policy=USD)
    assert posted.summary["amount"].to_list() == [Decimal("10.01")]
    assert "rounded to 2 places" in posted.notes[0]


def test_each_date_must_balance_by_itself(quick_book):
    lines = pl.concat([journal(APRIL, ("cash", 5, 0)), journal("2021-04-02", ("deposits", 0, 5))])
    with pytest.raises(BadInput, match=r"2021-04-01 do not balance: debits are 5\.00 and credits 0\.00"):
        quick_book.post(lines, "r", policy=USD)


def test_every_fault_is_reported_at_once_and_no_database_is_made(run, tmp_path):
    (tmp_path / "p.toml").write_text('currency = "USD"')
    (tmp_path / "j.csv").write_text(
        "date,account,debit,credit,currency\n"
        "2021-04-01,cahs,5,,USD\n2021-04-01,cash,5,5,USD\n2021-04-01,cash,,,USD\n"
        "2021-04-01,cash,-5,,USD\n2021-13-01,cash,5,,USD\n2021-04-01,cash,,5,EUR\n"
    )
    outcome = run("post", "j.csv", "--reason", "r", "--policy", "p.toml")
    assert outcome.status == 2
    for fault in (
        "j.csv has 6 problems. Nothing was posted.",
        'line 2, account: there is no account "cahs". Did you mean cash?',
        "line 3: has both a debit and a credit",
        "line 4: has neither",
        "line 5, debit:",
        "line 6, date:",
        'line 7, currency: "EUR" is not the book\'s currency, USD.',
    ):
        assert fault in outcome.err
    assert not (tmp_path / "lossbook.db").exists()


@pytest.mark.parametrize(
    ("lines", "reason", "policy", "message"),
    [
        (capital().drop("credit"), "r", USD, 'no column "credit"'),
        (capital().drop("account"), "r", USD, "account"),
        (capital().clear(), "r", USD, "has no"),
        (capital(), "  ", USD, "needs a reason"),
        (capital(), "a\udcffb", USD, "valid text"),
        (capital(), "r", None, "needs a currency"),
        (pl.concat([capital(amount=9 * 10**12)] * 120), "r", USD, "too much to book"),
    ],
)
def test_bad_journals_are_bad_input(quick_book, lines, reason, policy, message):
    with pytest.raises(BadInput, match=message):
        quick_book.post(lines, reason, policy=policy)


@pytest.mark.parametrize(
    "account",
    [
        *("loans.principal", "loans.accrued_interest", "loans.value_adjustment", "loans.allowance", "1290"),
        *("undrawn_provision", "credit_balances", "dynamic_fund.liability", "dynamic_fund.capital"),
    ],
)
def test_accounts_that_a_close_works_out_take_no_journal(quick_book, account):
    with pytest.raises(BadInput, match="line 3, account: only a close posts to"):
        quick_book.post(journal(APRIL, ("cash", 5, None), (account, None, 5)), "r", policy=USD)


def test_accounts_go_by_key_or_by_a_code_that_is_theirs_alone(quick_book):
    codes = {"cash": {"code": "0100"}, "deposits": {"code": 7}, "funding": {"code": 7}}
    quick_book.post(
        journal(APRIL, ("0100", 5, None), ("deposits", None, 5)), "r", policy=USD | {"accounts": codes}
    )
    assert balances(quick_book) == {"cash": 5, "deposits": -5}
    with pytest.raises(BadInput, match='the code "7" is shared by funding and deposits'):
        quick_book.post(journal(APRIL, ("0100", 6, None), ("7", None, 6)), "r")


def test_a_journals_policy_opens_accounts_and_has_no_other_effect(book):
    book.close(month(JANUARY), IFRS9 | {"accounts": {"cash": {"code": "77"}}})
    other = {"method": "cecl", "accounts": {"rent": {"kind": "expense", "code": "6100", "name": "Office"}}}
    book.post(journal(FEBRUARY, ("6100", 40, None), ("77", None, 40)), "rent", policy=other)
    book.close(month(FEBRUARY))
    assert book.log()["method"].to_list() == ["ifrs9", None, "ifrs9"]
    chart = book.report("trial-balance").filter(pl.col("account").is_in(["cash", "rent"]))
    assert chart.select("code", "name").rows() == [("77", "Cash"), ("6100", "Office")]
    book.verify(replay=True)


def test_a_first_close_still_needs_a_policy_after_a_journal(quick_book):
    quick_book.post(capital("2021-01-01"), "capital", policy=IFRS9)
    with pytest.raises(BadInput, match="first close needs a policy"):
        quick_book.close(month(JANUARY))
    with pytest.raises(BadInput, match="kept in USD"):
        quick_book.post(capital(), "capital", policy={"currency": "EUR"})


def test_a_retry_posts_nothing_even_reordered_or_after_its_period_is_closed(book):
    book.post(capital(JANUARY), "capital", policy=USD)
    book.close(month(JANUARY), IFRS9)
    again = book.post(capital(JANUARY).reverse(), "reworded")
    assert again.summary.select("batch", "already_posted").rows() == [(1, True)]
    assert balances(book)["share_capital"] == -500


def test_a_second_journal_of_the_same_amounts_needs_a_memo_of_its_own(quick_book):
    quick_book.post(capital(), "capital", policy=USD)
    quick_book.post(capital().with_columns(memo=pl.lit("second call")), "capital")
    assert balances(quick_book)["share_capital"] == -1000


def test_a_reversed_journal_goes_in_again_only_for_a_new_reason(book):
    book.post(capital(), "capital", policy=USD)
    book.reverse(1, "not yet received")
    assert balances(book) == {}
    with pytest.raises(Refused, match=r"reversed by batch 2\. To post it again on purpose"):
        book.post(capital(), "capital")
    for _ in range(2):
        book.post(capital(), "received after all")
    assert balances(book) == {"cash": 500, "share_capital": -500}


def test_a_journal_reversed_on_a_later_date_still_counts_on_its_own_date(quick_book):
    quick_book.post(capital(), "capital", policy=USD)
    quick_book.reverse(1, "paid back", as_of="2021-05-01")
    with pytest.raises(Refused, match=r"only from 2021-05-01\. Until that day it would count twice"):
        quick_book.post(capital(), "another reason")
    assert balances(quick_book, as_of=APRIL)["share_capital"] == -500


def test_a_journal_is_reversed_once_and_nothing_else_is(book):
    book.close(month(JANUARY), IFRS9)
    book.post(capital(), "capital")
    assert book.reverse(2, "mistake").date == date(2021, 4, 1)
    assert book.journal(batch=3).select("account", "memo").rows() == [
        ("share_capital", "shares"),
        ("cash", "paid in"),
    ]
    for batch, message in (
        (2, "already reversed"),
        (3, "itself a reversal"),
        (1, "lossbook reopen --batch 1"),
    ):
        with pytest.raises(Refused, match=message):
            book.reverse(batch, "again")


def test_a_reversal_never_changes_a_closed_period(quick_book):
    overlay = journal(JANUARY, ("loan_loss_provision", 80, None), ("loans.overlay", None, 80))
    quick_book.post(overlay, "storm", policy=USD)
    quick_book.close(month(JANUARY), IFRS9)
    with pytest.raises(Refused, match="closed period"):
        quick_book.reverse(1, "calm", as_of=JANUARY)
    with pytest.raises(BadInput, match="but not on 2020-12-31"):
        quick_book.reverse(1, "calm", as_of="2020-12-31")
    assert quick_book.reverse(1, "calm").date == date(2021, 2, 1)
    assert balances(quick_book, as_of=JANUARY)["loans.overlay"] == -80
    assert "loans.overlay" not in balances(quick_book)


def test_the_commands(run, tmp_path):
    (tmp_path / "p.toml").write_text('currency = "USD"')
    (tmp_path / "j.csv").write_text("date,account,debit,credit\n01/04/2021,cash,5,\n01/04/2021,deposits,,5\n")
    post = ("post", "j.csv", "--reason", "savers", "--policy", "p.toml", "--date-format", "%d/%m/%Y")
    assert [run(*post[:-2]).status, run(*post[:-1], "%Q").status] == [2, 2]
    assert "Would post 1 journal" in run(*post, "--dry-run").out
    assert not (tmp_path / "lossbook.db").exists()
    assert run(*post, "--user", "ann", "--format", "csv").rows[0]["date"] == APRIL
    retry = run(*post)
    assert (retry.status, retry.out, "already in batch 1" in retry.err) == (0, "", True)
    reverse = ("reverse", 1, "--reason", "repaid", "--as-of", "2021-05-01", "--user", "bo")
    assert "batch 2, dated 2021-05-01" in run(*reverse).out
    assert run(*reverse).status == 1
    log = [(row["kind"], row["user"], row["reason"]) for row in run("log", "--format", "csv").rows]
    assert log == [("manual", "ann", "savers"), ("reversal", "bo", "repaid")]
