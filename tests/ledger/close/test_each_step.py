"""A step takes a state and gives a state and entries, with no book and no other step."""

from datetime import date

import polars as pl
import pytest

from ledger.close.chunk import Chunk, read_activity
from ledger.close.state import opening_state
from ledger.close.steps import STEPS
from ledger.close.steps.interest import pass_time
from ledger.close.steps.recognition import recognise
from ledger.core.accounts import Account, Balance, Movement
from ledger.measurement.period import Period
from ledger.store.pages import decode_pages
from lossbook import load_policy
from lossbook.inputs.tapes import read_tapes
from tests.support import loan, policy, tape


@pytest.fixture
def activity():
    """A bullet of 1,000 at 10%, a year after it was lent."""
    rules, today = load_policy(policy(method="ifrs9")), date(2021, 12, 31)
    (read,) = read_tapes(tape(loan()), rules, today)
    rows = read.rows.with_columns(loan=pl.lit(1, pl.Int64))
    return read_activity(Chunk(decode_pages([]), rows, Period(today, date(2020, 1, 1), rules), read.source))


def posted(outcome):
    return [
        (Movement(movement), Account(debit), Account(credit), amount)
        for block in outcome.entries
        for _, movement, _, debit, credit, amount, _ in block.T.tolist()
    ]


def test_recognition_pays_the_loan_out(activity):
    outcome = recognise(opening_state(activity), activity)
    assert posted(outcome)[0] == (Movement.ORIGINATION, Account.PRINCIPAL, Account.CASH, 100_000)
    assert outcome.state.balances[Balance.PRINCIPAL].tolist() == [100_000]


def test_time_collects_the_interest(activity):
    outcome = pass_time(recognise(opening_state(activity), activity).state, activity)
    assert posted(outcome)[0] == (Movement.TIME, Account.CASH, Account.INTEREST_REVENUE, 10_000)


def test_no_step_changes_the_state_that_it_is_given(activity):
    state = opening_state(activity)
    for step in STEPS:
        first, again = step(state, activity), step(state, activity)
        assert posted(first) == posted(again)
        state = first.state
