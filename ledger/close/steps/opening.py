"""Before the period begins: balances pass to a new id, are corrected, or come back from an undone ending."""

import numpy as np

from ledger.close.activity import Activity
from ledger.close.postings import Outcome, Postings
from ledger.close.revaluation import Targets, post_against_allowance, revalue, settle_floor, targets_of
from ledger.close.state import State
from ledger.core.accounts import GROSS, Account, Balance, Movement
from ledger.measurement.frames import ints
from ledger.measurement.methods import method_of
from ledger.measurement.rounding import to_minor
from valuation.arrays import ratio


def renumber(state: State, activity: Activity) -> Outcome:
    """An entry is of one loan, so the balances go through a clearing account, which ends at 0."""
    postings = Postings(state)
    if (activity.renumbering.giving | activity.renumbering.receiving).any():
        for balance in Balance:
            change = ints(activity.old, balance.value) - postings[balance]
            postings.move(Movement.RENUMBERING, balance, Account.RENUMBERING, change)
    return postings.outcome()


def correct(state: State, activity: Activity) -> Outcome:
    """Values the loans of the last close again, on its date, if a later release has corrected the rules."""
    postings = Postings(state)
    if activity.period.corrects:
        # A loan with an undone write-off has changed since, and is valued afresh by `undo`.
        carried = activity.events.carried & (activity.events.restored == 0)
        postings.transfer(activity.events.carried)
        revalue(postings, Movement.CORRECTION, carried, activity.entering.on)
        settle_floor(postings, Movement.CORRECTION, Account.LOAN_LOSS_PROVISION, carried)
        before, after = (
            np.array([one.balances[name] for name in Balance]) for one in (state, postings.state)
        )
        postings.update(corrected=np.abs(after - before).max(axis=0))
    return postings.outcome()


def undo(state: State, activity: Activity) -> Outcome:
    """Restores each loan as it stood when it ended, against the accounts that the ending used."""
    postings, events, on = Postings(state), activity.events, activity.entering.on
    returns = events.returns
    if returns.any_way.any() and method_of(activity.period.policy).amortised_cost:
        lapsed = ints(state.loans, "commitment_fee") * returns.any_way
        postings.post(Movement.REPAYMENT, Account.ORIGINATION_REVENUE, Account.DEFERRED_FEES, lapsed)
    if (restored := events.restored > 0).any():
        targets = targets_of(postings, restored, on)
        _earn_meanwhile(postings, activity, targets)
        post_against_allowance(postings, targets)
    if returns.any_way.any():
        postings.post(Movement.REPAYMENT, Account.INTEREST_REVENUE, Account.CASH, returns.interest_refunded)
        revalue(postings, Movement.REPAYMENT, returns.repaid, on)
        price = ints(activity.old, "ended_cash") * returns.sold
        postings.post(Movement.SALE, Account.DERECOGNITION, Account.CASH, price)
        revalue(postings, Movement.SALE, returns.sold, on)
    return postings.outcome()


def _earn_meanwhile(postings: Postings, activity: Activity, targets: Targets) -> None:
    """What the restored part would have earned since its write-off is revenue, and no lower loss."""
    state, back = postings.state, activity.entering.restored
    net, revenue = state.on_net_amount, Account.INTEREST_REVENUE
    accruing = targets[Balance.ACCRUED_INTEREST] > postings[Balance.ACCRUED_INTEREST]
    postings.move(Movement.TIME, Balance.ACCRUED_INTEREST, revenue, back.contract_interest * accruing)
    coverage = ratio(targets[Balance.ALLOWANCE], np.sum([targets[one] for one in GROSS], axis=0))
    postings.move(
        Movement.TIME, Balance.ALLOWANCE, revenue, to_minor(back.effective_interest * coverage) * net
    )
    earned = targets[Balance.VALUE_ADJUSTMENT] - postings[Balance.VALUE_ADJUSTMENT] - back.adjustment
    spread = (back.adjustment != 0) & ~net & method_of(activity.period.policy).amortised_cost
    earned = np.where(net, back.effective_interest - back.contract_interest, earned * spread)
    postings.move(Movement.TIME, Balance.VALUE_ADJUSTMENT, revenue, earned)
    postings.update(adjustment_given_up=-back.adjustment)
