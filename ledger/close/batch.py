"""Closes a period: runs the steps on each chunk of loans, and stores the results as one batch."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from datetime import date
from functools import partial

import polars as pl

from ledger.close.tasks import OldPages, Runner, tasks_of
from ledger.close.warnings import loan_warnings, notes_on_counts
from ledger.core.errors import Refused
from ledger.findings import Code, Finding, texts_of
from ledger.format.batch import NO_LOAN, Batch, Recording
from ledger.format.entries import ENTRY_COLUMNS, TOTAL_KEYS, totals_of
from ledger.format.facts import CloseFacts, Figures, TapeFacts
from ledger.format.positions import POSITION_KEYS
from ledger.fund.close import FundClose, close_fund
from ledger.measurement.period import period_of
from ledger.policy import Policy
from ledger.policy.stored import adopt_policy, has_policy
from ledger.store.book import Store
from ledger.store.keys import NO_KEYS, keys_for, known_keys
from ledger.store.writer import BatchWriter
from ledger.tape import Tape


def still_to_close(store: Store, tapes: Sequence[Tape], policy: Policy) -> list[Tape]:
    """Leaves out the tapes that have been closed just as they are, and refuses any other old date."""
    closes = {close.date: close for close in store.closes}
    latest = max(closes, default=date.min)
    fresh = [tape for tape in tapes if tape.as_of > latest]
    for tape in tapes[: len(tapes) - len(fresh)]:
        close = closes.get(tape.as_of)
        if close is None:
            fault = f'{tape.as_of} is before {latest}, the latest close of the book "{store.name}"'
        elif close.closed.tape.digest != tape.digest:
            fault = f"{tape.as_of} was closed in batch {close.number} with a different tape"
        # A history that has grown may go on under a new policy; its old dates keep theirs.
        elif not fresh and tape is tapes[-1] and not has_policy(store, close, policy):
            fault = f"{tape.as_of} was closed in batch {close.number} with a different policy"
        else:
            continue
        raise Refused(
            f"{fault}. To correct it, go back with `lossbook reopen --reason TEXT`. Nothing was posted."
        )
    return fresh


def close(
    store: Store,
    tape: Tape,
    policy: Policy,
    recording: Recording,
    runner: Runner,
    advance: Callable[[int], None],
) -> tuple[Batch, list[Finding]]:
    """`advance` is told how many more of the tape's rows are done."""
    period, old = period_of(store, tape.as_of, policy), stored_pages(store)
    owed_before = store.principal()
    writer = BatchWriter(store)
    adopt_policy(writer, policy)
    keys, new_loans = keys_for(known_keys(store), tape.rows["loan_id"])
    writer.add("loans", new_loans)

    chunks = []
    for pages, chunk in runner.closed_chunks(tasks_of(old, tape, keys, period, runner.chunk_size)):
        writer.add("entries", chunk.entries)
        for page, content in pages.items():
            writer.add_page(page, content)
        chunks.append(replace(chunk, entries=chunk.entries.clear()))
        advance(chunk.figures.rows)
    totals = pl.concat(chunk.totals for chunk in chunks).group_by(TOTAL_KEYS).sum()
    positions = pl.concat(chunk.positions for chunk in chunks).group_by(POSITION_KEYS).sum()
    if fund := close_fund(store, period, positions, totals):
        entries = fund_entries(fund)
        writer.add("entries", entries)
        totals = pl.concat([totals, totals_of(entries.with_columns(segment=pl.lit("")))])
    writer.add("totals", totals)
    writer.add("positions", positions)

    warnings = list(loan_warnings([chunk.flagged for chunk in chunks], owed_before, store.currency))
    facts = CloseFacts(
        period.opened,
        TapeFacts(tape.source.name, tape.digest, dict(tape.source.headers), dict(tape.readings), tape.notes),
        Figures.total(chunk.figures for chunk in chunks),
        texts_of(warnings),
        fund.facts if fund else None,
    )
    notes = [Finding(Code.FUND, note) for note in fund.facts.notes] if fund else []
    return writer.finish("close", tape.as_of, recording, close=facts), [*warnings, *notes]


def rehearse(store: Store | None, tapes: Sequence[Tape], policy: Policy, runner: Runner) -> list[Finding]:
    """Closes the tapes' loans in memory, for the warnings and notes that a close would give."""
    period = period_of(store, tapes[0].as_of, policy)
    old, known = (stored_pages(store), known_keys(store)) if store else ({}, NO_KEYS)
    owed, findings, figures = store.principal() if store else 0, list[Finding](), list[Figures]()
    for tape in tapes:
        period = period if tape is tapes[0] else period.followed_by(tape.as_of)
        keys, new_loans = keys_for(known, tape.rows["loan_id"])
        tasks = tasks_of(old, tape, keys, period, runner.chunk_size)
        old, flagged, owed_before, owed = {}, [], owed, 0
        for pages, chunk in runner.closed_chunks(tasks):
            old |= {page: partial(bytes, content) for page, content in pages.items()}
            flagged.append(chunk.flagged)
            figures.append(chunk.figures)
            owed += int(chunk.positions["principal"].sum())
        findings += loan_warnings(flagged, owed_before, policy.money)
        known = pl.concat([known, new_loans])
    return [*notes_on_counts(Figures.total(figures)), *findings]


def stored_pages(store: Store) -> OldPages:
    latest = store.close_at()
    if latest is None:
        return {}
    return {page: partial(store.page_content, latest, page) for page in store.page_numbers(latest)}


def fund_entries(fund: FundClose) -> pl.DataFrame:
    rows: list[tuple[int, ...]] = []
    for movement, debit, credit, amount in fund.postings:
        if amount:
            sides = (debit, credit) if amount > 0 else (credit, debit)
            rows.append((NO_LOAN, len(rows) + 1, int(movement), 0, *map(int, sides), abs(amount)))
    return pl.DataFrame(rows, dict.fromkeys(ENTRY_COLUMNS, pl.Int64), orient="row")
