"""Initial recognition: loans that are new to the book are taken on or originated."""

import polars as pl

from ledger.close.activity import Activity
from ledger.close.postings import Outcome, Postings
from ledger.close.revaluation import revalue, settle_floor
from ledger.close.state import State
from ledger.core.accounts import Account, Balance, Movement
from ledger.core.columns import REVOLVING
from ledger.measurement.frames import flags, ints
from ledger.measurement.loan_state import on_start_dates
from ledger.measurement.methods import method_of
from ledger.measurement.methods.amortised_cost import unearned_fee
from ledger.measurement.rounding import to_minor
from valuation.arrays import Bools


def recognise(state: State, activity: Activity) -> Outcome:
    postings, events = Postings(state), activity.events
    if events.taken_on.any():
        revalue(postings, Movement.TAKE_ON, events.taken_on & events.live)
        settle_floor(postings, Movement.TAKE_ON, Account.RETAINED_EARNINGS, events.taken_on)
        overpaid = events.credit_balance * events.taken_on
        postings.move(Movement.TAKE_ON, Balance.CREDIT_BALANCES, Account.FUNDING, overpaid)
    if events.originated.any():
        revalue(postings, Movement.ORIGINATION, events.originated, state.loans["start_date"].to_numpy())
        _receive_fees(postings, events.originated)
    return postings.outcome()


def _receive_fees(postings: Postings, originated: Bools) -> None:
    """Whatever part of a fee the method has not deferred in the value adjustment is revenue now."""
    loans, period = postings.state.loans, postings.state.policies.period
    fee = ints(loans, "fee") * originated
    implied = flags(loans, pl.col("fee").is_null() & pl.col("eir").is_not_null() & ~REVOLVING) & originated
    if implied.any():
        lent = on_start_dates(loans.filter(implied), period.as_of, period.policy)
        fee[implied] = -to_minor(unearned_fee(lent))
    deferred = -postings[Balance.VALUE_ADJUSTMENT] * originated * method_of(period.policy).amortised_cost
    postings.post(Movement.ORIGINATION, Account.CASH, Account.ORIGINATION_REVENUE, fee - deferred)
    received = pl.Series(fee).zip_with(pl.Series(originated), loans["fee_received"])
    postings.update(loans=loans.with_columns(fee_received=received))
