"""Write-offs (charge-offs) of principal and of interest, and recoveries of what was written off before."""

import numpy as np
import polars as pl

from ledger.close.accrual import in_default_under, set_accrual
from ledger.close.activity import Activity
from ledger.close.postings import Outcome, Postings
from ledger.close.revaluation import post_against_allowance, targets_of
from ledger.close.state import State
from ledger.core.accounts import Account, Balance, Movement
from ledger.format.page import IN_WORKOUT
from ledger.format.transactions import Kind
from ledger.measurement.frames import given, ints
from ledger.measurement.loan_state import accrued_beyond_period
from ledger.measurement.rounding import to_minor
from valuation.arrays import ratio


def waive(state: State, activity: Activity) -> Outcome:
    """Waived interest was earned, and is a credit loss. Suspended interest was not, so it is no loss."""
    postings, waived = Postings(state), activity.events.waivers.rise * activity.events.running
    if waived.any():
        accrued = postings[Balance.ACCRUED_INTEREST]
        not_accruing = in_default_under(state, activity, "suspended", "non_accrual")
        lost = np.where(not_accruing, np.clip(waived, 0, np.maximum(accrued, 0)), waived)
        post_against_allowance(postings, {**state.balances, Balance.ACCRUED_INTEREST: accrued - lost})
    return postings.outcome()


def write_off(state: State, activity: Activity) -> Outcome:
    postings, events, paid = Postings(state), activity.events, activity.paid
    if not (chosen := events.written_off != 0).any():
        return Outcome(state)
    share, remaining = ratio(events.written_off, events.before_exit), events.balance + events.sold_principal
    left = np.where(events.lost, 0, 1 - share)
    unpaid = to_minor(paid.unpaid * left * (activity.late | events.sold))
    if (shown := chosen & events.live & given(activity.tape, "accrued_interest")).any():
        beyond = accrued_beyond_period(
            activity.changes.terms.with_columns(
                activity.tape.select("balance", "status", "accrued_interest")
            ),
            activity.period.as_of,
            activity.period.policy,
        )
        unpaid = np.where(shown, np.maximum(beyond, 0) * activity.late, unpaid)
    loans = state.loans.with_columns(
        balance=remaining,
        daily_fee=pl.col("daily_fee") * pl.Series(np.where(events.lost, 1, left)),
        overdue_interest=np.where(chosen, unpaid, ints(state.loans, "overdue_interest")),
        interest_offset=to_minor(ints(state.loans, "interest_offset") * left),
        # A finished loan keeps these, in case its write-off is undone.
        overdue_principal=to_minor(ints(state.loans, "overdue_principal") * np.where(events.lost, 1, left)),
        held_adjustment=(pl.col("held_adjustment") * pl.Series(np.where(events.lost, 1, left)))
        .round()
        .cast(pl.Int64),
        written_off_share=pl.col("written_off_share") + IN_WORKOUT * pl.Series(share),
    )
    postings.update(loans=loans)
    set_accrual(postings, activity, waiting=np.zeros_like(chosen))
    targets = targets_of(postings, chosen, activity.until)
    fall = postings[Balance.ACCRUED_INTEREST] - targets[Balance.ACCRUED_INTEREST]
    # What was paid beyond the interest due settles the accrual, which is then not lost.
    settled = np.clip(paid.beyond_due - activity.due.accrued_on_prepaid * events.live, 0, np.maximum(fall, 0))
    earned = np.maximum(-fall, 0) * events.live - settled
    for group, account in (
        (~state.on_net_amount, Account.INTEREST_REVENUE),
        (state.on_net_amount, Account.VALUE_ADJUSTMENT),
    ):
        postings.move(Movement.REPAYMENT, Balance.ACCRUED_INTEREST, account, earned * group)
    postings.update(interest_given_up=fall + earned)
    post_against_allowance(postings, targets)
    return postings.outcome()


def recover(state: State, activity: Activity) -> Outcome:
    """Also posts the known fees that are no part of the effective rate, such as late fees."""
    postings, events = Postings(state), activity.events
    postings.post(Movement.RECOVERY, Account.CASH, Account.RECOVERIES, events.recoveries.rise)
    if events.transactions is not None:
        other_fees = events.transactions.total(Kind.FEE) - state.fees
        postings.post(Movement.REPAYMENT, Account.CASH, Account.ORIGINATION_REVENUE, other_fees)
    return postings.outcome()
