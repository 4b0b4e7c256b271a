"""Closes a chunk of loans. A pure function, in which no loan's figures depend on its neighbours."""

from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from ledger.capital.sums import capital_sums
from ledger.close.activity import Activity, Renumbering, activity_of
from ledger.close.continuation import NO_CONTINUATIONS, Continuations
from ledger.close.disclosures import sums_of_chunk
from ledger.close.flags import Flagged, flagged_loans
from ledger.close.new_page import new_page
from ledger.close.postings import entry_frame
from ledger.close.reconciliation import reconcile
from ledger.close.remembered import at_new_shares, with_what_is_remembered
from ledger.close.state import State, opening_state
from ledger.close.steps import STEPS
from ledger.close.steps.modification import modify
from ledger.close.transactions import Transactions
from ledger.core.accounts import Account, Balance
from ledger.core.columns import LOAN_SCHEMA, completed, covariates_in
from ledger.core.errors import Problems
from ledger.core.sheet import Source
from ledger.core.stage import Stage
from ledger.disclosure.flows import ClosedLoans
from ledger.format.currencies import in_book_currency, in_own_currency
from ledger.format.entries import ENTRY_COLUMNS, TOTAL_KEYS
from ledger.format.facts import Figures
from ledger.format.page import PAGE_SCHEMA, RENUMBERED, RUNNING_TOTALS
from ledger.format.positions import positions_of
from ledger.format.sums import Sums
from ledger.measurement.frames import given, ints, replaced
from ledger.measurement.period import Period
from ledger.recovery.ageing import ageing_figures
from ledger.tape.continuity import check_continuity
from ledger.tape.coverage import check_parameters
from valuation.arrays import Ints


@dataclass(frozen=True)
class Chunk:
    old: pl.DataFrame  # the loans as the last close stored them
    rows: pl.DataFrame  # the tape's, sorted by key
    period: Period
    source: Source
    transactions: pl.DataFrame | None = None
    continuations: Continuations = NO_CONTINUATIONS


@dataclass(frozen=True)
class ClosedChunk:
    loans: pl.DataFrame  # those on this tape or the last, by key; and then those that finished earlier
    entries: pl.DataFrame
    totals: pl.DataFrame
    positions: pl.DataFrame
    flagged: Flagged
    figures: Figures
    foreign: pl.DataFrame | None  # the entries of loans in a foreign currency, with their own amounts
    sums: Sums


def without_finished(chunk: Chunk) -> tuple[Chunk, pl.DataFrame]:
    """A loan that is on neither this tape nor the last has finished, and its row stays as it is."""
    old, named = chunk.old, [frame["loan"] for frame in (chunk.rows, chunk.transactions) if frame is not None]
    finished = ~given(old, "line")
    if finished.any():
        finished &= ~np.isin(old["loan"], pl.concat(named), kind="table")
    return replace(chunk, old=old.filter(~finished)) if finished.any() else chunk, old.filter(finished)


def close_chunk(chunk: Chunk) -> ClosedChunk:
    chunk, finished = without_finished(chunk)
    activity = read_activity(chunk)
    state, made = opening_state(activity), list[Ints]()
    unmodified = state
    for step in STEPS:
        unmodified = state if step is modify else unmodified
        state, entries = step(state, activity)
        made += entries
    _refuse_unvalued(state, activity, chunk.source)
    loans = in_book_currency(new_page(state, activity).select(*PAGE_SCHEMA, *covariates_in(chunk.rows)))
    journal = entry_frame(made, loans, state.segments)
    capital = capital_sums(loans, chunk.period.as_of, chunk.period.policy, chunk.period.large_book)
    figures = replace(_figures(loans, made, state, activity), capital=capital.figures)
    positions = positions_of(loans)
    closed = ClosedLoans(in_book_currency(activity.renumbering.stored), loans, journal)
    sums = {**sums_of_chunk(closed, unmodified, activity), **capital.tables}
    totals = closed.totals.group_by(TOTAL_KEYS).agg(pl.sum("amount", "entries"))
    if finished.height:
        loans = pl.concat([loans, finished], how="diagonal")
    flagged = flagged_loans(state, activity)
    foreign = journal.drop("segment").drop_nulls("currency") if "currency" in journal else None
    stored = journal.select(ENTRY_COLUMNS)
    return ClosedChunk(loans, stored, totals, positions, flagged, figures, foreign, sums)


def read_activity(chunk: Chunk) -> Activity:
    """Lines the stored loans up with the tape's rows, and checks that one can follow the other."""
    old, rows = in_own_currency(chunk.old), in_own_currency(chunk.rows)
    period, source = chunk.period, chunk.source
    keys = np.sort(np.concatenate([ints(old, "loan"), ints(rows, "loan")]), kind="stable")
    keys = keys[np.diff(keys, prepend=-1) > 0]
    frames = (old, chunk.continuations.inherited, rows)
    covariates = {name: frame.schema[name] for frame in frames for name in covariates_in(frame)}
    stored = completed(_with_keys(old, keys), PAGE_SCHEMA | covariates)
    tape = completed(_with_keys(rows, keys), LOAN_SCHEMA | covariates)
    before, renumbering = _renumbered(stored, tape, chunk.continuations)
    problems = Problems()
    check_continuity(before, tape, period.policy, source, problems)
    problems.raise_if_any()
    moved = [chunk.continuations.ended, *([] if chunk.transactions is None else [chunk.transactions["loan"]])]
    tape = with_what_is_remembered(tape, before, period, source.headers, pl.concat(moved))
    before = at_new_shares(before, tape)
    transactions = None
    if chunk.transactions is not None:
        transactions = Transactions.of(chunk.transactions, keys).our_part(tape["our_share"])
    columns = {*source.headers, *period.policy.tape.defaults}
    activity = activity_of(before, tape, period, columns, transactions, renumbering)
    reconcile(activity, source)
    return activity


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


def _renumbered(
    stored: pl.DataFrame, tape: pl.DataFrame, continuations: Continuations
) -> tuple[pl.DataFrame, Renumbering]:
    """The stored loans, had those that go on under a new id had that id at the last close."""
    keys, loans = ints(stored, "loan"), stored
    giving, receiving = np.isin(keys, continuations.ended), np.isin(keys, continuations.inherited["loan"])
    if giving.any():
        nothing = [*(balance.value for balance in Balance), "undrawn", "floor_top_up", "overdue_interest"]
        # Whatever the old id's last row adds to its totals is booked under the new one.
        totals = {f"total_{name}": tape[name].fill_null(stored[f"total_{name}"]) for name in RUNNING_TOTALS}
        emptied = stored.with_columns(**dict.fromkeys(nothing, 0), **totals, ended_by=pl.lit(RENUMBERED))
        emptied = emptied.filter(giving)
        loans = replaced(loans, giving, emptied)
    if receiving.any():
        loans = replaced(loans, receiving, continuations.inherited)
    return loans, Renumbering(giving, receiving, stored)


def _refuse_unvalued(state: State, activity: Activity, source: Source) -> None:
    if state.unvalued.any():
        problems, period = Problems(), activity.period
        loans = state.loans.with_columns(activity.tape["line"]).filter(state.unvalued)
        check_parameters(loans, period.as_of, period.policy, source, problems)
        problems.raise_if_any()
        raise AssertionError("a loan was left unvalued for no known reason")


def _figures(loans: pl.DataFrame, entries: list[Ints], state: State, activity: Activity) -> Figures:
    events, period, listed = activity.events, activity.period, given(activity.tape, "line")
    return Figures(
        rows=int(listed.sum()),
        taken_on=int((events.taken_on & events.live).sum()),
        originated=int(events.originated.sum()),
        finished=int(events.ended.sum()),
        taken_as_history=int(events.taken_as_history.sum()),
        taken_as_repaid=int((events.carried & ~listed).sum()) * (events.transactions is None),
        scenario={
            (int(stage), scenario): int(
                state.translated(allowance)[events.live & (state.stage == stage)].sum()
            )
            for scenario, allowance in state.by_scenario.items()
            for stage in Stage
        },
        defaults=ageing_figures(loans, period.as_of),
        cash=_cash_by_evidence(entries, state, activity),
    )


def _cash_by_evidence(entries: list[Ints], state: State, activity: Activity) -> dict[str, int]:
    """A loan's cash is stated if the tape gives the interest that it paid, or if it was only a recovery."""
    events, cash = activity.events, np.zeros(activity.old.height, dtype=np.int64)
    for place, _, _, debit, credit, amount, *_ in entries:
        if Account.CASH in (debit[0], credit[0]):
            cash[place] += np.where(debit == Account.CASH, amount, -amount)
    cash = np.abs(cash)
    if events.transactions is not None:
        return {"known": int(cash.sum()), "stated": 0, "inferred": 0}
    stated = events.interest.stated | (cash == np.abs(state.translated(events.recoveries.rise)))
    return {"known": 0, "stated": int(cash[stated].sum()), "inferred": int(cash[~stated].sum())}
