"""The passage of time: interest is earned, and each loan follows its old schedule up to the close."""

import numpy as np

from ledger.close.accrual import in_default_under, set_accrual
from ledger.close.activity import Activity
from ledger.close.postings import Outcome, Postings
from ledger.close.revaluation import Targets, post_targets, targets_of
from ledger.close.state import State
from ledger.core.accounts import Account, Balance, Movement
from ledger.measurement.rounding import to_minor
from valuation.arrays import ratio


def pass_time(state: State, activity: Activity) -> Outcome:
    postings, events, paid = Postings(state), activity.events, activity.paid
    loans = state.loans.with_columns(
        balance=activity.due.balance,
        overdue_interest=paid.unpaid + paid.capitalised,
        interest_ahead=paid.ahead,
    )
    postings.update(loans=loans)
    set_accrual(postings, activity, activity.off_schedule | (events.written_off > 0), capitalised=False)
    postings.post(Movement.TIME, Account.CASH, Account.INTEREST_REVENUE, paid.on_schedule)
    targets = targets_of(postings, events.running)
    _earn_on_net_amount(postings, activity, targets)
    post_targets(postings, Movement.TIME, targets)
    return postings.outcome()


def _earn_on_net_amount(postings: Postings, activity: Activity, targets: Targets) -> None:
    """IFRS 9.5.4.1(b): of a defaulted loan's interest, the share that is provided for is not revenue."""
    net = in_default_under("net", postings.state, activity)
    if not net.any():
        return
    accrued, allowance = postings[Balance.ACCRUED_INTEREST], postings[Balance.ALLOWANCE]
    coverage = ratio(allowance, postings[Balance.PRINCIPAL] + accrued)
    provided = to_minor(coverage * (activity.paid.on_schedule + targets[Balance.ACCRUED_INTEREST] - accrued))
    growth = targets[Balance.ALLOWANCE] - allowance
    provided = np.where(np.abs(growth - provided) <= 1, growth, provided)
    postings.move(Movement.TIME, Balance.ALLOWANCE, Account.INTEREST_REVENUE, provided * net)
