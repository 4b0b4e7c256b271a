"""A close, from its files to its batches."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from datetime import date
from functools import partial

import polars as pl

from ledger.close.batch import close, findings_of, refuse_warnings, still_to_close
from ledger.close.tasks import Runner
from ledger.core.errors import BadInput, Problems, Refused
from ledger.core.sheet import Sheet
from ledger.findings import Code, Finding, assumed, texts_of
from ledger.format.batch import Batch, Recording
from ledger.journal.overlays import left_standing, overdue_reviews, set_overlays
from ledger.policy import Policy
from ledger.policy.stored import policy_digest, policy_of
from ledger.store.book import Store, book_names
from ledger.store.database import Connection
from ledger.store.location import Location
from ledger.tape import Tape
from ledger.tape.assessments import ASSESSMENT_LAYOUT, assessed
from ledger.tape.findings import findings_on
from ledger.tape.period_amounts import totals_at
from lossbook.api.results import CloseResult
from lossbook.api.year_end import preview_of
from lossbook.inputs.journals import read_overlays
from lossbook.inputs.tape_files import TapeData
from lossbook.inputs.tapes import read_tapes
from lossbook.inputs.transactions import read_transactions
from lossbook.reading import Data, read_sheet
from reports.statements.closes import close_summary

# Called with the number of tape rows done, and the total.
Progress = Callable[[int, int], None]

_NOTHING = "Nothing was posted."


@dataclass(frozen=True)
class Closing:
    """A close whose files have been read, which is done before the write lock is taken."""

    location: Location
    policy: Policy
    is_last_policy: bool
    latest: Batch | None  # the book's close, as the files were read
    tapes: Sequence[Tape]
    assessments: Sheet | None

    @classmethod
    def read(
        cls,
        location: Location,
        tape: TapeData,
        policy: Policy | None,
        as_of: date | None,
        with_: "Data | None",
        transactions: "Data | None",
        assessments: "Data | None",
        runner: Runner,
    ) -> "Closing":
        with location.peeking() as store:
            rules = policy or _last_policy(location, store)
            closes = store.closes if store else []
        runner.prepare_for(closes[-1].closed.figures.rows if closes else 0)
        readings = closes[-1].closed.tape.readings if closes else {}
        booked = {one.date: partial(_totals_at, location, one) for one in closes}
        tapes = read_tapes(
            tape, rules, as_of, _NOTHING, readings, with_=with_, booked=booked, beside=transactions
        )
        problems, sheet = Problems(), None
        if transactions is not None:
            tapes = read_transactions(transactions, tapes, rules, list(booked), as_of is not None, problems)
        if assessments is not None:
            sheet = read_sheet(assessments, ASSESSMENT_LAYOUT, problems, currency=rules.money)
            if "amount" not in sheet.rows:
                problems.add(sheet.source.name, 'There is no column "amount".')
        problems.raise_if_any(_NOTHING)
        return cls(location, rules, policy is None, closes[-1] if closes else None, tapes, sheet)

    def write(
        self,
        connection: Connection,
        recording: Recording,
        runner: Runner,
        overlays: "Data | None",
        strict: bool,
        dry_run: bool,
        progress: Progress | None,
    ) -> CloseResult:
        store, rules = self._unchanged(connection), self.policy
        fresh = still_to_close(store, self.tapes, rules)
        fresh, kept = assessed(
            fresh, store.close_at(None if fresh else self.tapes[-1].as_of), self.assessments, Problems()
        )
        findings = [*findings_on(fresh, rules, store), *new_book(store), *kept]
        findings += assumed(self.assessments.notes if self.assessments else ())
        if overlays is None and fresh:
            findings += overdue_reviews(store, fresh[-1].as_of)
        advance = _counter(progress, sum(tape.rows.height for tape in fresh))
        closed = [close(store, tape, rules, findings, recording, runner, advance) for tape in fresh]
        batches = [batch for batch, _ in closed]
        findings += findings_of(closed, store.currency)
        last = store.required_close(self.tapes[-1].as_of)
        if overlays is not None:
            findings += _set_overlays(store, overlays, last, recording)
        if strict:
            refuse_warnings(findings, rules)
        preview = preview_of(store, last) if dry_run and batches else {}
        return CloseResult(
            summary=close_summary(store, batches).frame,
            already_closed=len(self.tapes) - len(fresh),
            notes=texts_of(findings),
            seal=None if dry_run else (last if overlays is None else store.batches[-1]).seal,
            method=last.policy.method,
            findings=tuple(findings),
            preview={name: table.frame for name, table in preview.items()},
            _tables=tuple(preview.values()),
        )

    def _unchanged(self, connection: Connection) -> Store:
        store = Store.find_or_create(connection, self.location.name, self.policy.money)
        if self.is_last_policy and policy_digest(_last_policy(self.location, store)) != policy_digest(
            self.policy
        ):
            raise Refused("The book's policy changed while the tape was being read. Close again.")
        if self.policy.tape.per_period and store.close_at() != self.latest:
            raise Refused("The book's totals changed while the tape was being read. Close again.")
        return store


def _set_overlays(store: Store, data: Data, last: Batch, recording: Recording) -> list[Finding]:
    asked, findings = read_overlays(data, store, None, last.date)
    if unexplained := [one.name for day in asked.values() for one in day.values() if not one.reason]:
        raise BadInput(f'The overlay "{unexplained[0]}" needs a reason, in the column "reason". {_NOTHING}')
    set_overlays(store, asked, f"Set with the close of {last.date}", recording)
    return [*findings, *left_standing(store, asked), *overdue_reviews(store, last.date)]


def _totals_at(location: Location, close: Batch) -> pl.DataFrame:
    with location.peeking() as store:
        assert store is not None
        return totals_at(store, close)


def _last_policy(location: Location, store: Store | None) -> Policy:
    if store is None or store.policy_batch.kind != "close":
        raise BadInput(
            "A book's first close needs a policy: give one with --policy. "
            f'{location.database.name} has no close in the book "{location.name}".'
        )
    return policy_of(store)


def new_book(store: Store) -> Iterator[Finding]:
    others = [] if store.batches else [name for name in book_names(store.connection) if name != store.name]
    if others:
        text = f'This starts a new book, "{store.name}". The other books here are: {", ".join(others)}.'
        yield Finding(Code.NEW_BOOK, text)


def _counter(progress: Progress | None, total: int) -> Callable[[int], None]:
    done = 0

    def advance(rows: int) -> None:
        nonlocal done
        done += rows
        if progress:
            progress(done, total)

    return advance
