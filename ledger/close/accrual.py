"""Decides which accrued interest each step values a loan with."""

from typing import Literal

import numpy as np
import polars as pl

from ledger.close.activity import Activity
from ledger.close.postings import Postings
from ledger.close.state import State
from ledger.core.accounts import Balance
from ledger.core.stage import Stage
from ledger.measurement.frames import emptied, floats, ints
from ledger.measurement.methods import method_of
from ledger.measurement.portfolio import Portfolio
from ledger.measurement.rounding import to_minor
from valuation.arrays import Bools, Ints, ratio


def in_default_under(treatment: Literal["net", "suspended"], state: State, activity: Activity) -> Bools:
    """The loans that have been in default since the last close, and whose interest has this treatment."""
    chosen = np.zeros_like(state.unvalued)
    for group, policy in state.policies.groups(activity.opened_in_default & (state.stage == Stage.DEFAULTED)):
        if (policy.default.interest or method_of(policy).interest_in_default) == treatment:
            chosen |= group
    return chosen


def set_accrual(postings: Postings, activity: Activity, waiting: Bools, capitalised: bool = True) -> None:
    """The tape's accrued interest is on the closing balance. Loans `waiting` for that calculate their own.

    Suspended interest accrues no further, and what is collected or `capitalised` settles the old accrual.
    """
    loans, events, paid = postings.state.loans, activity.events, activity.paid
    accrued = emptied(activity.tape["accrued_interest"], waiting | ~events.live)
    if (suspended := in_default_under("suspended", postings.state, activity)).any():
        settled = paid.on_schedule + paid.capitalised * capitalised
        frozen = np.maximum(ints(activity.old, Balance.ACCRUED_INTEREST) - settled, 0)
        remaining = ratio(floats(loans, "balance"), events.before_write_off)
        accrued = pl.Series(to_minor(frozen * np.minimum(remaining, 1))).zip_with(
            pl.Series(suspended), accrued
        )
    postings.update(loans=loans.with_columns(accrued_interest=accrued))


def suspended_interest(state: State, activity: Activity) -> Ints:
    """What defaulted loans owe in interest beyond what the books carry."""
    suspended = in_default_under("suspended", state, activity) & activity.events.live
    memo = np.zeros(state.loans.height, dtype=np.int64)
    if suspended.any():
        owing = state.loans.with_columns(activity.tape["accrued_interest"]).filter(suspended)
        owed = to_minor(Portfolio.at(owing, activity.period.as_of, activity.period.policy).accrued_interest)
        memo[suspended] = owed - state.balances[Balance.ACCRUED_INTEREST][suspended]
    return memo
