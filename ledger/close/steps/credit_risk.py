"""Each loan takes its new grade and days past due, and is staged: SICR, default and cure."""

import polars as pl

from ledger.close.accrual import set_accrual
from ledger.close.activity import Activity
from ledger.close.postings import Outcome, Postings
from ledger.close.revaluation import revalue
from ledger.close.state import State
from ledger.core.accounts import Movement
from ledger.core.columns import CAPITAL_FIELDS, RISK_FIELDS, SHARED_RISK_SCHEMA, covariates_in
from ledger.format.page import STATE_SCHEMA
from ledger.measurement.frames import differs, emptied, flags, overlaid, scattered
from ledger.measurement.loan_state import risk_at_origination
from ledger.measurement.methods import holds_adjustment
from ledger.measurement.staging import staged
from valuation.arrays import Bools


def change_credit_risk(state: State, activity: Activity) -> Outcome:
    postings, events, risk = Postings(state), activity.events, _risk_columns(activity)
    unstaged = with_new_risk(state.loans, activity)
    # A loan that ends in a loss ends in stage 3, whatever the tape last said of it.
    status = pl.when(pl.Series(events.lost)).then(pl.lit("written_off")).otherwise("status")
    postings.update(unstaged=unstaged.with_columns(status=status))
    restage(postings, activity, events.live | events.lost)
    if events.lost.any():
        # If the write-off is undone, it must not have started a probation.
        triggers = ("last_default_trigger", "last_stage_2_trigger")
        postings.update(loans=overlaid(postings.state.loans, events.lost, state.loans, triggers))
    changed = differs(
        state.loans, postings.state.loans, [*risk, "booked_stage", "defaulted_on", "recovered_share"]
    )
    revalue(postings, Movement.CREDIT_RISK, changed & events.live)
    return postings.outcome()


def with_new_risk(loans: pl.DataFrame, activity: Activity) -> pl.DataFrame:
    loans = overlaid(loans, activity.events.live, activity.tape, _risk_columns(activity))
    return _with_origination_grades(loans, activity)


def restage(postings: Postings, activity: Activity, chosen: Bools) -> None:
    state, period = postings.state, activity.period
    for group, policy in state.policies.groups(chosen):
        restaged = staged(state.unstaged, period.as_of, period.previous_close, policy)
        columns = [*_risk_columns(activity), *STATE_SCHEMA]
        # On a cure the value adjustment goes back to what the schedule gives.
        released = ~flags(restaged, holds_adjustment(policy))
        restaged = restaged.with_columns(emptied(restaged["held_adjustment"], released))
        postings.update(loans=overlaid(postings.state.loans, group, restaged, columns))
    postings.transfer(chosen)
    set_accrual(postings, activity, state.to_write_off)


def _risk_columns(activity: Activity) -> list[str]:
    return [*RISK_FIELDS, *CAPITAL_FIELDS, *SHARED_RISK_SCHEMA, "to_book", *covariates_in(activity.tape)]


def _with_origination_grades(loans: pl.DataFrame, activity: Activity) -> pl.DataFrame:
    """The tape may give a loan's grade at origination late, or correct it."""
    if not loans["origination_grade"].count():
        return loans
    given = pl.col("origination_grade")
    regraded = activity.events.live & flags(
        loans, given.is_not_null() & given.ne_missing(pl.col("first_grade"))
    )
    # If a loan has its own PD, the one at its first close stands, whatever the grade.
    if (chosen := regraded & loans["pd"].is_null().to_numpy()).any():
        period = activity.period
        loans = scattered(
            loans, chosen, risk_at_origination(loans.filter(chosen), period.as_of, period.policy)
        )
    return loans.with_columns(first_grade=given.fill_null(pl.col("first_grade")))
