"""Each loan takes its actual balance and terms: prepayments, arrears, further advances and rate resets."""

import numpy as np
import polars as pl

from ledger.close.accrual import set_accrual
from ledger.close.activity import Activity
from ledger.close.new_terms import take_new_terms
from ledger.close.postings import Outcome, Postings
from ledger.close.revaluation import replace_contract_interest, revalue
from ledger.close.state import State
from ledger.core.accounts import Account, Balance, Movement
from ledger.format.page import IN_WORKOUT
from ledger.measurement.frames import ints
from valuation.arrays import ratio


def repay(state: State, activity: Activity) -> Outcome:
    """A modified loan keeps its old terms until the next step."""
    postings, events, paid = Postings(state), activity.events, activity.paid
    balance = events.before_exit + events.forgiven
    postings.post(Movement.REPAYMENT, Account.PRINCIPAL, Account.ACCRUED_INTEREST, paid.capitalised)
    take_new_terms(postings, activity, Movement.REPAYMENT, ~(events.modified | events.cancelled))
    recovered = np.maximum(activity.repaid, 0) * activity.opened_in_default
    still_owed = balance + np.maximum(postings[Balance.ACCRUED_INTEREST], paid.unpaid)
    still_owing = events.live | events.lost | events.sold
    loans = postings.state.loans.with_columns(
        balance=balance,
        undrawn=activity.tape["undrawn"].zip_with(pl.Series(~events.modified), state.loans["undrawn"]),
        overdue_interest=paid.unpaid * still_owing,
        interest_offset=paid.offset * still_owing,
        overdue_principal=activity.overdue_principal,
        recovered_share=pl.col("recovered_share")
        + IN_WORKOUT * pl.Series(ratio(recovered, still_owed + recovered)),
    )
    postings.update(loans=loans)
    set_accrual(postings, activity, state.to_write_off)
    postings.post(Movement.REPAYMENT, Account.CASH, Account.INTEREST_REVENUE, paid.with_prepayment)
    moved = [ints(state.loans, name) != ints(loans, name) for name in ("overdue_principal", "commitment_fee")]
    fees_moved = np.any(moved, axis=0) & events.running
    chosen = (activity.off_schedule | (recovered > 0) | fees_moved) & ~events.lost
    replace_contract_interest(postings, Movement.REPAYMENT, chosen, activity.until, -paid.with_prepayment)
    revalue(postings, Movement.REPAYMENT, chosen, activity.until)
    # A loan that ends in a loss keeps its allowance, to be used in the write-off.
    last_cash = (balance - postings[Balance.PRINCIPAL]) * events.lost
    postings.move(Movement.REPAYMENT, Balance.PRINCIPAL, Account.CASH, last_cash)
    overpaid = events.credit_balance - postings[Balance.CREDIT_BALANCES]
    postings.move(Movement.REPAYMENT, Balance.CREDIT_BALANCES, Account.CASH, overpaid)
    return postings.outcome()
