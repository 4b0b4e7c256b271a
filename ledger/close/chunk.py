"""Closes a chunk of loans. A pure function, in which no loan's figures depend on its neighbours."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from ledger.capital.weights import capital_figures
from ledger.close.accrual import suspended_interest
from ledger.close.activity import Activity, activity_of
from ledger.close.postings import entry_frame
from ledger.close.state import State, opening_state
from ledger.close.steps import STEPS
from ledger.close.warnings import Flagged, flagged_loans
from ledger.core.columns import LOAN_SCHEMA, completed, covariates_in
from ledger.core.errors import Problems
from ledger.core.sheet import Source
from ledger.core.stage import Stage
from ledger.format.entries import ENTRY_COLUMNS, totals_of
from ledger.format.facts import Figures
from ledger.format.page import PAGE_SCHEMA, STATE_SCHEMA
from ledger.format.positions import positions_of
from ledger.measurement.frames import ints
from ledger.measurement.period import Period
from ledger.recovery.ageing import ageing_figures
from ledger.tape.continuity import check_continuity
from ledger.tape.coverage import check_parameters
from valuation.arrays import Ints


@dataclass(frozen=True)
class ClosedChunk:
    loans: pl.DataFrame  # those on this tape or the last, by key; and then those that finished earlier
    entries: pl.DataFrame
    totals: pl.DataFrame
    positions: pl.DataFrame
    flagged: Flagged
    figures: Figures


def close_chunk(old: pl.DataFrame, rows: pl.DataFrame, period: Period, source: Source) -> ClosedChunk:
    """`old` are the loans as the last close stored them, and `rows` the tape's, sorted by key."""
    # A loan that is on neither this tape nor the last has finished, and its row stays as it is.
    finished = old["line"].is_null().to_numpy() & ~np.isin(old["loan"], rows["loan"], kind="table")
    activity = read_activity(old.filter(~finished) if finished.any() else old, rows, period, source)
    state, made = opening_state(activity), list[Ints]()
    for step in STEPS:
        state, entries = step(state, activity)
        made += entries
    _refuse_unvalued(state, activity, source)
    loans = _page(state, activity).select(*PAGE_SCHEMA, *covariates_in(rows))
    journal = entry_frame(made, ints(loans, "loan"), state.segments)
    positions, figures = positions_of(loans), _figures(loans, state, activity)
    if finished.any():
        loans = pl.concat([loans, completed(old.filter(finished), dict(loans.schema)).select(loans.columns)])
    return ClosedChunk(
        loans, journal.select(ENTRY_COLUMNS), totals_of(journal), positions, flagged_loans(activity), figures
    )


def read_activity(old: pl.DataFrame, rows: pl.DataFrame, period: Period, source: Source) -> Activity:
    """Lines the stored loans up with the tape's rows, and checks that one can follow the other."""
    keys = pl.concat([old["loan"], rows["loan"]]).sort().unique(maintain_order=True).to_numpy()
    covariates = {name: frame.schema[name] for frame in (old, rows) for name in covariates_in(frame)}
    before = completed(_with_keys(old, keys), PAGE_SCHEMA | covariates)
    tape = completed(_with_keys(rows, keys), LOAN_SCHEMA | covariates)
    problems = Problems()
    check_continuity(before, tape, period.policy, source, problems)
    problems.raise_if_any()
    return activity_of(before, tape, period, {*source.headers, *period.policy.tape.defaults})


def _with_keys(loans: pl.DataFrame, keys: Ints) -> pl.DataFrame:
    """A row for each key, empty where `loans` has none."""
    own = ints(loans, "loan")
    if np.array_equal(own, keys):
        return loans
    if not len(own):
        return pl.DataFrame({"loan": keys})
    order = np.argsort(own, kind="stable")
    nearest = order.take(np.searchsorted(own[order], keys), mode="clip")
    places = pl.Series(nearest, dtype=pl.UInt32).scatter(np.flatnonzero(own[nearest] != keys), None)
    return loans.select(pl.all().gather(places)).with_columns(loan=keys)


def _refuse_unvalued(state: State, activity: Activity, source: Source) -> None:
    if state.unvalued.any():
        problems, period = Problems(), activity.period
        loans = state.loans.with_columns(activity.tape["line"]).filter(state.unvalued)
        check_parameters(loans, period.as_of, period.policy, source, problems)
        problems.raise_if_any()
        raise AssertionError("a loan was left unvalued for no known reason")


def _page(state: State, activity: Activity) -> pl.DataFrame:
    return activity.rows.with_columns(
        activity.tape["loan_id"].fill_null(activity.old["loan_id"]),
        *state.loans.select(*STATE_SCHEMA),
        *(pl.Series(balance.value, amounts) for balance, amounts in state.balances.items()),
        **activity.events.totals(activity.interest_collected),
        floor_top_up=state.floor_posted,
        suspended_interest=suspended_interest(state, activity),
        collected=activity.repaid + activity.events.recoveries.rise,
    )


def _figures(loans: pl.DataFrame, state: State, activity: Activity) -> Figures:
    events, period = activity.events, activity.period
    listed = activity.tape["line"].is_not_null().to_numpy()
    return Figures(
        rows=int(listed.sum()),
        taken_on=int((events.taken_on & events.live).sum()),
        originated=int(events.originated.sum()),
        finished=int((events.running & ~events.live).sum()),
        taken_as_history=int(events.taken_as_history.sum()),
        taken_as_repaid=int((events.carried & ~listed).sum()),
        scenario={
            (int(stage), scenario): int(allowance[events.live & (state.stage == stage)].sum())
            for scenario, allowance in state.by_scenario.items()
            for stage in Stage
        },
        defaults=ageing_figures(loans, period.as_of),
        capital=capital_figures(loans, period.as_of, period.policy),
    )
