"""Each loan takes its actual balance and terms: prepayments, arrears, further advances and new rates."""

import numpy as np
import polars as pl

from ledger.close.accrual import set_accrual
from ledger.close.activity import Activity
from ledger.close.postings import Outcome, Postings
from ledger.close.revaluation import revalue
from ledger.close.state import State
from ledger.close.terms import spread_after
from ledger.core.accounts import Account, Balance, Movement
from ledger.core.columns import TERM_FIELDS
from ledger.format.page import IN_WORKOUT
from ledger.measurement.frames import differs, flags, ints, overlaid
from ledger.measurement.methods import method_of
from valuation.arrays import Bools, ratio


def repay(state: State, activity: Activity) -> Outcome:
    postings, events, paid, tape = Postings(state), activity.events, activity.paid, activity.tape
    before, balance = state.loans.with_columns(overdue_interest=paid.unpaid), events.before_write_off
    postings.post(Movement.REPAYMENT, Account.PRINCIPAL, Account.ACCRUED_INTEREST, paid.capitalised)
    recovered = np.maximum(activity.repaid, 0) * activity.opened_in_default
    still_owed = balance + np.maximum(postings[Balance.ACCRUED_INTEREST], paid.unpaid)
    loans = overlaid(before, activity.new_terms, tape, TERM_FIELDS).with_columns(
        fee_received=_receive_further_fees(postings, tape, activity.new_terms),
        accrues_from=activity.redated.accrues_from,
        lent_on=tape["start_date"].fill_null(before["lent_on"]),
        balance=balance,
        undrawn=tape["undrawn"],
        recovered_share=pl.col("recovered_share")
        + IN_WORKOUT * pl.Series(ratio(recovered, still_owed + recovered)),
    )
    changed = activity.new_terms | (events.running & events.live & (balance > activity.opening_principal))
    postings.update(loans=loans.with_columns(eir_spread=spread_after(before, loans, changed, state.policies)))
    set_accrual(postings, activity, events.written_off > 0)
    postings.post(Movement.REPAYMENT, Account.CASH, Account.INTEREST_REVENUE, paid.with_prepayment)
    revalue(postings, Movement.REPAYMENT, (activity.off_schedule | (recovered > 0)) & ~events.lost)
    # A loan that ends in a loss keeps its allowance, to be used in the write-off.
    last_cash = (balance - postings[Balance.PRINCIPAL]) * events.lost
    postings.move(Movement.REPAYMENT, Balance.PRINCIPAL, Account.CASH, last_cash)
    overpaid = events.credit_balance - postings[Balance.CREDIT_BALANCES]
    postings.move(Movement.REPAYMENT, Balance.CREDIT_BALANCES, Account.CASH, overpaid)
    return postings.outcome()


def _receive_further_fees(postings: Postings, tape: pl.DataFrame, changed: Bools) -> pl.Series:
    """Posts a change in a loan's fee as cash, or all of the fee of a loan lent anew. Returns `fee_received`.

    Under amortised cost it goes to interest, from which the value adjustment then defers it.
    """
    before, policies = postings.state.loans, postings.state.policies
    received = before["fee_received"]
    if not (changed.any() and tape["fee"].count()):
        return received
    renewed = flags(tape, pl.col("start_date") > pl.lit(policies.period.previous_close, pl.Date))
    renewed = renewed & differs(before, tape, ["start_date"])
    known = changed & (renewed | received.is_not_null().to_numpy()) & tape["fee"].is_not_null().to_numpy()
    cash = ints(tape, "fee") - ints(before, "fee_received") * ~renewed
    for group, policy in policies.groups(known):
        account = (
            Account.INTEREST_REVENUE if method_of(policy).amortised_cost else Account.ORIGINATION_REVENUE
        )
        postings.post(Movement.REPAYMENT, Account.CASH, account, cash * group)
    return tape["fee"].zip_with(pl.Series(known), received)
