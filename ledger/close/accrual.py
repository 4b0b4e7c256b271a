"""Decides which accrued interest each step values a loan with."""

import numpy as np
import polars as pl

from ledger.close.activity import Activity
from ledger.close.postings import Postings
from ledger.close.state import State
from ledger.core.accounts import Balance
from ledger.core.stage import Stage
from ledger.measurement.contracts import current_interest
from ledger.measurement.frames import emptied, floats, ints
from ledger.measurement.methods import interest_in_default
from ledger.measurement.rounding import to_minor
from valuation.arrays import Bools, Ints, ratio


def in_default_under(state: State, activity: Activity, *treatments: str) -> Bools:
    """The loans in default all through the period, whose interest has one of these treatments."""
    chosen = np.zeros_like(state.unvalued)
    for group, policy in state.policies.groups(activity.opened_in_default & (state.stage == Stage.DEFAULTED)):
        if interest_in_default(policy) in treatments:
            chosen |= group
    return chosen & ~state.on_net_amount


def set_accrual(postings: Postings, activity: Activity, waiting: Bools, cash_only: bool = False) -> None:
    """The tape's accrued interest is on the closing balance. Loans `waiting` for that calculate their own.

    Suspended interest accrues no further. What is collected, capitalised or waived settles the old accrual.
    """
    state, events, paid = postings.state, activity.events, activity.paid
    accrued = emptied(activity.tape["accrued_interest"], waiting | ~events.live)
    if accrued.count():
        accrued += pl.Series(np.minimum(paid.unpaid, 0))
    if (suspended := in_default_under(state, activity, "suspended")).any():
        settled = paid.on_schedule + (paid.capitalised + events.waivers.rise) * (not cash_only)
        remaining = np.minimum(ratio(floats(state.loans, "balance"), events.before_exit), 1)
        frozen = to_minor(np.maximum(state.opening_accrual - settled, 0) * remaining)
        accrued = pl.Series(frozen).zip_with(pl.Series(suspended), accrued)
    postings.update(loans=state.loans.with_columns(accrued_interest=accrued))


def suspended_interest(state: State, activity: Activity) -> Ints:
    """What defaulted loans owe in interest beyond what the books carry."""
    policy, memo = activity.period.policy, np.zeros(state.loans.height, dtype=np.int64)
    chosen = activity.events.live & (state.stage == Stage.DEFAULTED)
    if interest_in_default(policy) in ("suspended", "non_accrual") and chosen.any():
        current = current_interest(state.loans, chosen, activity.until, policy)
        calculated = current + ints(state.loans, "overdue_interest") + ints(state.loans, "interest_offset")
        owed = activity.tape["accrued_interest"].fill_null(pl.Series(calculated)).to_numpy()
        memo = (owed - state.balances[Balance.ACCRUED_INTEREST]) * chosen
    return memo
