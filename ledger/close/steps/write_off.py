"""Write-offs (charge-offs), and recoveries of what was written off before."""

import numpy as np
import polars as pl

from ledger.close.accrual import set_accrual
from ledger.close.activity import Activity
from ledger.close.postings import Outcome, Postings
from ledger.close.revaluation import post_targets, targets_of
from ledger.close.state import State
from ledger.core.accounts import Account, Balance, Movement
from ledger.format.page import IN_WORKOUT
from ledger.measurement.rounding import to_minor
from valuation.arrays import ratio


def write_off(state: State, activity: Activity) -> Outcome:
    """Tops the allowance up to the loss and what must remain, and then uses it."""
    postings, events, paid = Postings(state), activity.events, activity.paid
    principal, chosen = events.written_off, events.written_off > 0
    if not chosen.any():
        return Outcome(state)
    share = ratio(principal, events.before_write_off)
    loans = state.loans.with_columns(
        balance=events.balance,
        overdue_interest=np.where(chosen, to_minor(paid.unpaid * (1 - share) * activity.late), paid.unpaid),
        written_off_share=pl.col("written_off_share") + IN_WORKOUT * pl.Series(share),
    )
    postings.update(loans=loans)
    set_accrual(postings, activity, waiting=np.zeros_like(chosen))
    targets = targets_of(postings, chosen)
    interest = np.maximum(postings[Balance.ACCRUED_INTEREST] - targets[Balance.ACCRUED_INTEREST], 0)
    # What was paid beyond the interest due settles the accrual, which is then not lost.
    settled = np.clip(paid.beyond_due - activity.due.accrued_on_prepaid * events.live, 0, interest)
    postings.move(Movement.REPAYMENT, Balance.ACCRUED_INTEREST, Account.INTEREST_REVENUE, -settled)
    interest -= settled
    charge = targets[Balance.ALLOWANCE] + principal + interest - postings[Balance.ALLOWANCE]
    postings.move(Movement.WRITE_OFF_CHARGE, Balance.ALLOWANCE, Account.LOAN_LOSS_PROVISION, charge)
    postings.post(Movement.WRITE_OFF, Account.ALLOWANCE, Account.PRINCIPAL, principal)
    postings.post(Movement.WRITE_OFF, Account.ALLOWANCE, Account.ACCRUED_INTEREST, interest)
    post_targets(postings, Movement.WRITE_OFF, targets)
    return postings.outcome()


def recover(state: State, activity: Activity) -> Outcome:
    postings = Postings(state)
    postings.post(Movement.RECOVERY, Account.CASH, Account.RECOVERIES, activity.events.recoveries.rise)
    return postings.outcome()
