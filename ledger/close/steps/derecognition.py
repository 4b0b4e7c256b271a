"""Loans that leave the book by sale (IFRS 9.3.2.12), and loans that the core system undoes."""

import numpy as np
import polars as pl

from ledger.close.activity import Activity
from ledger.close.postings import Outcome, Postings
from ledger.close.revaluation import revalue, settle_floor
from ledger.close.state import State
from ledger.core.accounts import GROSS, Account, Balance, Movement
from ledger.format.transactions import Kind
from ledger.measurement.frames import emptied, flags, ints
from ledger.measurement.methods import method_of
from valuation.arrays import Bools


def sell(state: State, activity: Activity) -> Outcome:
    """With no price a loan goes at its carrying amount, until a later tape gives one."""
    postings, sold = Postings(state), activity.events.sold
    sold_before = flags(activity.old, pl.col("ended_by") == "sold") & ~activity.events.running
    if not (sold | sold_before).any():
        return postings.outcome()
    booked = ints(activity.old, "ended_cash") * sold_before
    carrying = sum(postings[balance] for balance in GROSS) - postings[Balance.ALLOWANCE]
    price = activity.sale_price.fill_null(pl.Series(np.where(sold, carrying, booked))).to_numpy()
    received = (price - booked) * (sold | sold_before)
    postings.post(Movement.SALE, Account.CASH, Account.DERECOGNITION, received)
    given_up = state.interest_given_up + postings[Balance.ACCRUED_INTEREST] * sold
    postings.update(sale_proceeds=received, interest_given_up=given_up)
    _remove(postings, Movement.SALE, sold, Account.DERECOGNITION)
    return postings.outcome()


def cancel(state: State, activity: Activity) -> Outcome:
    """All cash goes back both ways, the fee included, so that the loan leaves no profit or loss."""
    postings, cancelled, transactions = (
        Postings(state),
        activity.events.cancelled,
        activity.events.transactions,
    )
    if not cancelled.any():
        return postings.outcome()
    postings.post(
        Movement.CANCELLATION, Account.CASH, Account.INTEREST_REVENUE, activity.interest_collected * cancelled
    )
    refund = ints(state.loans, "fee_received") * cancelled
    if transactions is not None:
        refund = np.clip(
            state.fees - transactions.total(Kind.FEE), np.minimum(refund, 0), np.maximum(refund, 0)
        )
    deferred = (postings[Balance.VALUE_ADJUSTMENT] != 0) | (postings[Balance.DEFERRED_FEES] != 0)
    for group, policy in state.policies.groups(cancelled):
        spread = group & deferred & method_of(policy).amortised_cost
        postings.post(Movement.CANCELLATION, Account.INTEREST_REVENUE, Account.CASH, refund * spread)
        postings.post(
            Movement.CANCELLATION, Account.ORIGINATION_REVENUE, Account.CASH, refund * (group & ~spread)
        )
    postings.update(fees=state.fees - refund)
    _remove(postings, Movement.CANCELLATION, cancelled, Account.LOAN_LOSS_PROVISION)
    return postings.outcome()


def _remove(postings: Postings, movement: Movement, chosen: Bools, floor_account: Account) -> None:
    loans = postings.state.loans
    gone = (
        emptied(loans[name], chosen)
        for name in ("undrawn", "accrued_interest", "overdue_interest", "interest_offset")
    )
    postings.update(loans=loans.with_columns(*gone, balance=ints(loans, "balance") * ~chosen))
    revalue(postings, movement, chosen)
    settle_floor(postings, movement, floor_account, chosen)
