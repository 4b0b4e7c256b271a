"""Changed terms must neither count interest twice nor change the fee that is still to be earned."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from ledger.core.stage import Stage
from ledger.measurement.frames import differs, flags, floats, ints
from ledger.measurement.loan_state import eir_spread
from ledger.measurement.methods.amortised_cost import fee_base, spread_for, unearned_fee
from ledger.measurement.period import Period, Policies
from ledger.measurement.plans import replanned
from ledger.measurement.portfolio import Portfolio, loans_of, same_date
from ledger.measurement.rounding import to_minor
from valuation.arrays import Bools, Floats, Ints, ratio
from valuation.contracts.accrual import settled_position

_DATES = ("start_date", "term", "maturity_date", "first_payment_date", "frequency")


@dataclass(frozen=True)
class Redated:
    accrues_from: pl.Series  # where the new dates would reach back over interest that has fallen due
    interest_due: Ints  # where they would pass over interest that has accrued
    rolled_over: Bools  # matured since the last close, and went on from that day on new terms


def redated(loans: pl.DataFrame, tape: pl.DataFrame, chosen: Bools, late: Bools, period: Period) -> Redated:
    """New payment dates move the start of the period, but not the day to which interest is settled."""
    accrues_from, interest_due = loans["accrues_from"].clone(), np.zeros(loans.height, dtype=np.int64)
    rolled_over = np.zeros_like(chosen)
    rows = np.flatnonzero(chosen & differs(loans, tape, _DATES))
    if len(rows):
        today, last_close = (
            same_date(day or period.as_of, len(rows)) for day in (None, period.previous_close)
        )
        old, new = (loans_of(frame[rows], today, period.policy) for frame in (loans, tape))
        regular = ~(old.planned | new.planned)
        paying = ~late[rows] & (ints(loans, "booked_stage")[rows] != Stage.DEFAULTED)
        rolled_over[rows] = regular & paying & old.matured & (old.grid.position(last_close) < old.maturity)
        settled_at = np.where(rolled_over[rows], old.maturity, old.period_start)
        settled, starts = old.grid.date_at(settled_at), new.grid.date_at(new.period_start)
        reaching_back = np.where(starts < settled, settled, np.datetime64("NaT"))
        accrues_from.scatter(rows[regular], pl.Series(reaching_back[regular]))
        passed_over = np.maximum(old.grid.position(starts) - settled_at, 0) * regular
        interest_due[rows] = to_minor(np.minimum(old.balance, new.balance) * old.period_rate * passed_over)
    return Redated(accrues_from, interest_due, rolled_over)


def under_new_schedules(loans: pl.DataFrame, chosen: Bools, period: Period) -> pl.DataFrame:
    """A changed file of custom schedules keeps each loan's settled day and its unearned fee.

    So a file may leave out the payments that earlier closes have seen.
    """
    policies = period.outgoing_policy or period.policy, period.policy
    rows = np.flatnonzero(chosen & replanned(loans["loan_id"], *(one.schedules for one in policies)))
    if not len(rows):
        return loans
    old = Portfolio.at(loans[rows], period.as_of, policies[0])
    settled = pl.Series(old.loans.grid.date_at(settled_position(old.loans)))
    loans = loans.with_columns(loans["accrues_from"].clone().scatter(rows, settled))
    spread = _spread_keeping_fee(old, Portfolio.at(loans[rows], period.as_of, policies[1]))
    spread = np.where(old.frame["eir"].is_null(), spread, floats(old.frame, "eir_spread"))
    return loans.with_columns(loans["eir_spread"].clone().scatter(rows, spread))


def spread_after(before: pl.DataFrame, after: pl.DataFrame, changed: Bools, policies: Policies) -> Floats:
    """The effective rate's spread once `changed` loans have new terms or a further advance.

    A rate or a new fee on the tape decides it. Otherwise it is solved again, so that what is left of the
    fee is earned over the new schedule.
    """
    spread, period = floats(before, "eir_spread").copy(), policies.period
    if not changed.any():
        return spread
    new_fee = differs(before, after, ("fee", "start_date")) & after["fee"].is_not_null().to_numpy()
    stated = changed & (new_fee | after["eir"].is_not_null().to_numpy())
    if stated.any():
        spread[stated] = eir_spread(after.filter(stated), period.as_of, period.policy)
    running = flags(after, (pl.col("balance") > 0) | (pl.col("undrawn") > 0))
    for group, policy in policies.groups(changed & ~stated & running & (spread != 0)):
        old, new = (policies.portfolio(loans, group, policy) for loans in (before, after))
        spread[group] = _spread_keeping_fee(old, new)
    return spread


def _spread_keeping_fee(old: Portfolio, new: Portfolio) -> Floats:
    """What is repaid or cancelled has earned its share of the fee. The rest is spread over `new`."""
    kept = np.minimum(ratio(fee_base(new), fee_base(old)), 1)
    solved = spread_for(new, -unearned_fee(old) * kept)
    return np.where(np.isnan(solved), floats(old.frame, "eir_spread"), solved)
