"""Closes a period: runs the steps on each chunk of loans, and stores the results as one batch."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from datetime import date
from functools import partial
from typing import NamedTuple

import polars as pl

from ledger.close.continuation import OldPages
from ledger.close.tasks import Runner
from ledger.close.warnings import Raised, notes_on_figures, raised_on, warnings_of
from ledger.close.whole_book import whole_book_entries
from ledger.core.errors import Refused
from ledger.core.money import Currency
from ledger.findings import Code, Finding, Severity, counted, exceptions_of, texts_of
from ledger.format.batch import Batch, Recording
from ledger.format.entries import TOTAL_KEYS, totals_of
from ledger.format.facts import CloseFacts, Figures, TapeFacts, TransactionFacts
from ledger.format.positions import POSITION_KEYS
from ledger.format.sums import CLASSES, total_of
from ledger.fund.close import close_fund
from ledger.measurement.period import RULES_VERSION, period_of
from ledger.policy import Policy
from ledger.policy.stored import adopt_policy, has_policy
from ledger.store.book import Store
from ledger.store.documents import store_by_page, store_sums, store_table
from ledger.store.foreign import ForeignEntries
from ledger.store.keys import NO_KEYS, keys_for, known_keys
from ledger.store.writer import BatchWriter
from ledger.tape import Tape
from ledger.tape.transactions import digest_of_transactions, keyed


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
        elif _other_transactions(store, tape, close, alone=not fresh):
            fault = f"{tape.as_of} was closed in batch {close.number} with other transactions, or none"
        # A history that has grown may go on under a new policy; its old dates keep theirs.
        elif not fresh and tape is tapes[-1] and not has_policy(store, close, policy):
            fault = f"{tape.as_of} was closed in batch {close.number} with a different policy"
        else:
            continue
        raise Refused(
            f"{fault}. To correct it, go back with `lossbook reopen --reason TEXT`. Nothing was posted."
        )
    return fresh


def _other_transactions(store: Store, tape: Tape, close: Batch, alone: bool) -> bool:
    """A history that has grown may come with the transactions of its new dates alone."""
    if tape.transactions is None or not (alone or tape.transactions.rows.height):
        return False
    stored = close.closed.transactions
    return stored is None or stored.digest != digest_of_transactions(
        keyed(tape.transactions, known_keys(store))
    )


def close(
    store: Store,
    tape: Tape,
    policy: Policy,
    findings: Sequence[Finding],
    recording: Recording,
    runner: Runner,
    advance: Callable[[int], None],
) -> tuple[Batch, Raised]:
    """`findings` are those on the tape itself. `advance` is told how many more of its rows are done."""
    runner.prepare_for(tape.rows.height)
    period, old = period_of(store, tape.as_of, policy), stored_pages(store)
    owed_before, known = store.principal(), known_keys(store)
    writer = BatchWriter(store)
    adopt_policy(writer, policy)
    keys, new_loans = keys_for(known, tape.rows["loan_id"])
    writer.add("loans", new_loans)
    transactions = keyed(tape.transactions, pl.concat([known, new_loans])) if tape.transactions else None
    del known

    chunks, foreign = [], ForeignEntries(store.connection)
    for pages, chunk in runner.closed_chunks(old, tape, keys, transactions, period):
        writer.add("entries", chunk.entries)
        for page, content in pages.items():
            writer.add_page(page, content)
        foreign.add(chunk.foreign)
        chunks.append(replace(chunk, entries=chunk.entries.clear(), foreign=None))
        advance(chunk.figures.rows)
    totals = pl.concat(chunk.totals for chunk in chunks).group_by(TOTAL_KEYS).sum()
    positions = pl.concat(chunk.positions for chunk in chunks).group_by(POSITION_KEYS).sum()
    sums, fund = total_of(chunk.sums for chunk in chunks), close_fund(store, period, positions, totals)
    if (entries := whole_book_entries(store, period, totals, fund, sums.get(CLASSES))).height:
        writer.add("entries", entries)
        totals = (
            pl.concat([totals, totals_of(entries.with_columns(segment=pl.lit("")))])
            .group_by(TOTAL_KEYS)
            .sum()
        )
    writer.add("totals", totals)
    writer.add("positions", positions)

    raised = raised_on(period, [chunk.flagged for chunk in chunks], owed_before, tape.rows.height)
    warnings = list(warnings_of([raised], store.currency))
    exceptions = exceptions_of([*findings, *warnings], tape.as_of)
    facts = CloseFacts(
        period.opened,
        TapeFacts(
            tape.source.name,
            tape.digest,
            dict(tape.source.headers),
            dict(tape.readings),
            tape.notes,
            dict(tape.source.parts),
        ),
        Figures.total(chunk.figures for chunk in chunks),
        texts_of(warnings),
        fund.facts if fund else None,
        RULES_VERSION,
        _stored_transactions(store, tape, transactions),
        store_table(store.connection, exceptions) if exceptions.height else None,
        foreign.stored(),
        sums=store_sums(store.connection, sums),
        assessments=tape.assessments or None,
    )
    return writer.finish("close", tape.as_of, recording, close=facts), raised


def _stored_transactions(store: Store, tape: Tape, rows: pl.DataFrame | None) -> TransactionFacts | None:
    if tape.transactions is None or rows is None:
        return None
    parts = store_by_page(store.connection, rows)
    return TransactionFacts(tape.transactions.source.name, digest_of_transactions(rows), rows.height, parts)


def findings_of(closes: Sequence[tuple[Batch, Raised]], currency: Currency) -> list[Finding]:
    """What closing the loans found, as opposed to reading the tapes."""
    facts = [batch.closed for batch, _ in closes]
    return [
        *notes_on_figures(Figures.total(one.figures for one in facts), currency),
        *warnings_of([raised for _, raised in closes], currency),
        *(Finding(Code.FUND, note) for one in facts if one.fund for note in one.fund.notes),
    ]


def refuse_warnings(findings: Sequence[Finding], policy: Policy) -> None:
    """For a strict close."""
    warnings = [one for one in findings if one.severity == Severity.WARNING]
    if refused := [one for one in warnings if one.code not in policy.accept_warnings]:
        codes = ", ".join(dict.fromkeys(f'"{one.code}"' for one in refused))
        lines = [
            f"A strict close refuses {counted(len(refused), 'warning')}. Nothing was posted.",
            *(f"  {one}" for one in refused),
            f"Mend the tape, or add {codes} to accept_warnings at the top of {policy.name}.",
        ]
        raise Refused("\n".join(lines), refused)


class Rehearsal(NamedTuple):
    findings: list[Finding]  # the warnings and notes that a close would give
    pages: OldPages  # the loans as it would store them on the last date


def rehearse(store: Store | None, tapes: Sequence[Tape], policy: Policy, runner: Runner) -> Rehearsal:
    """Closes the tapes' loans in memory."""
    period = period_of(store, tapes[0].as_of, policy)
    old, known = (stored_pages(store), known_keys(store)) if store else ({}, NO_KEYS)
    owed, raised, figures = store.principal() if store else 0, list[Raised](), list[Figures]()
    for tape in tapes:
        period = period if tape is tapes[0] else period.followed_by(tape.as_of)
        keys, new_loans = keys_for(known, tape.rows["loan_id"])
        known = pl.concat([known, new_loans])
        transactions = keyed(tape.transactions, known) if tape.transactions else None
        closed = runner.closed_chunks(old, tape, keys, transactions, period)
        old, flagged, owed_before, owed = {}, [], owed, 0
        for pages, chunk in closed:
            old = {**old, **{page: partial(bytes, content) for page, content in pages.items()}}
            flagged.append(chunk.flagged)
            figures.append(chunk.figures)
            owed += int(chunk.positions["principal"].sum())
        raised.append(raised_on(period, flagged, owed_before, tape.rows.height))
    notes = notes_on_figures(Figures.total(figures), policy.money)
    return Rehearsal([*notes, *warnings_of(raised, policy.money)], old)


def stored_pages(store: Store) -> OldPages:
    latest = store.close_at()
    if latest is None:
        return {}
    return {page: partial(store.page_content, latest, page) for page in store.page_numbers(latest)}
