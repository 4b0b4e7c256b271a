"""Initial recognition: loans that are new to the book are taken on, originated or bought."""

from dataclasses import replace

import polars as pl

from ledger.close.activity import Activity
from ledger.close.postings import Outcome, Postings
from ledger.close.revaluation import post_targets, revalue, settle_floor, targets_of
from ledger.close.state import State
from ledger.core.accounts import Account, Balance, Movement
from ledger.core.columns import REVOLVING
from ledger.format.currencies import is_multi_currency, to_book
from ledger.measurement.frames import flags, given, ints
from ledger.measurement.loan_state import on_start_dates
from ledger.measurement.methods import method_of
from ledger.measurement.methods.amortised_cost import unearned_fee
from ledger.measurement.rounding import to_minor
from ledger.policy.exchange_rates import latest_rates
from valuation.arrays import Bools, Floats, Ints


def recognise(state: State, activity: Activity) -> Outcome:
    postings, events = Postings(state), activity.events
    if state.translation is not None:
        postings.update(translation=replace(state.translation, rate=_spot_rates(activity)))
    if events.taken_on.any():
        revalue(postings, Movement.TAKE_ON, events.taken_on & events.live)
        settle_floor(postings, Movement.TAKE_ON, Account.RETAINED_EARNINGS, events.taken_on)
        overpaid = events.credit_balance * events.taken_on
        postings.move(Movement.TAKE_ON, Balance.CREDIT_BALANCES, Account.FUNDING, overpaid)
    if events.originated.any():
        revalue(postings, Movement.ORIGINATION, events.originated, activity.entering.on)
        _receive_fees(postings, events.originated)
    if events.bought.any():
        _buy(postings, activity)
    if state.translation is not None and postings.state.translation is not None:
        postings.update(translation=replace(postings.state.translation, rate=state.translation.rate))
    return postings.outcome()


def _spot_rates(activity: Activity) -> Floats:
    """IAS 21.21: of the day on which a loan was lent or bought. With no rate that day, the closing one."""
    tape, new = activity.tape, activity.events.originated | activity.events.bought
    if not is_multi_currency(tape):
        return to_book(tape)
    days = tape.select("currency", date=pl.when(pl.Series(new)).then(pl.Series(activity.entering.on)))
    return (
        latest_rates(days, activity.period.policy)["to_book"].fill_null(pl.Series(to_book(tape))).to_numpy()
    )


def _receive_fees(postings: Postings, originated: Bools) -> None:
    loans, period = postings.state.loans, postings.state.policies.period
    fee = ints(loans, "fee") * originated
    implied = flags(loans, pl.col("fee").is_null() & pl.col("eir").is_not_null() & ~REVOLVING) & originated
    if implied.any():
        lent = on_start_dates(loans.filter(implied), period.as_of, period.policy)
        fee[implied] = -to_minor(unearned_fee(lent))
    _earn_what_is_not_deferred(postings, Movement.ORIGINATION, fee, originated)
    received = pl.Series(fee).zip_with(pl.Series(originated), loans["fee_received"])
    postings.update(loans=loans.with_columns(fee_received=received), fees=fee)


def _buy(postings: Postings, activity: Activity) -> None:
    bought, method = activity.events.bought, method_of(activity.period.policy)
    targets = targets_of(postings, bought, activity.entering.on)
    # ASC 326-20-30-13: a PCD loan's first allowance is added to its price, and is no expense.
    impaired = bought & given(postings.state.loans, "impaired_on") & method.amortised_cost
    gross_up = targets[Balance.ALLOWANCE] * impaired
    postings.post(Movement.PURCHASE, Account.VALUE_ADJUSTMENT, Account.ALLOWANCE, gross_up)
    post_targets(postings, Movement.PURCHASE, targets)
    discount = (
        postings[Balance.PRINCIPAL] + postings[Balance.ACCRUED_INTEREST]
    ) * bought - activity.entering.price
    _earn_what_is_not_deferred(postings, Movement.PURCHASE, discount - gross_up, bought)


def _earn_what_is_not_deferred(postings: Postings, movement: Movement, received: Ints, chosen: Bools) -> None:
    deferred = postings[Balance.DEFERRED_FEES] - postings[Balance.VALUE_ADJUSTMENT]
    deferred = deferred * chosen * method_of(postings.state.policies.period.policy).amortised_cost
    postings.post(movement, Account.CASH, Account.ORIGINATION_REVENUE, received - deferred)
