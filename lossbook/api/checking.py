"""Checks a tape as a close would, says how it was read, and posts nothing."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from datetime import date
from functools import partial

import polars as pl

from ledger.close.batch import rehearse
from ledger.core.columns import TAPE_FIELDS
from ledger.core.errors import BadInput, LossbookError, Problems
from ledger.findings import Code, Finding, Severity, assumed, by_line, texts_of
from ledger.policy import Policy
from ledger.policy.stored import policy_of
from ledger.store.book import Store, book_names
from ledger.tape import Tape
from ledger.tape.continuity import check_against_book
from ledger.tape.findings import findings_on
from ledger.tape.period_amounts import totals_at
from lossbook.api.book import Book, location_of
from lossbook.api.workers import runner_for
from lossbook.inputs.control_totals import columns_read, control_totals
from lossbook.inputs.dates import DateLike, to_date
from lossbook.inputs.policy_files import PolicySource, load_policy
from lossbook.inputs.starter.guessing import fits, near_misses, sample_of
from lossbook.inputs.tape_files import TapeData, tape_files
from lossbook.inputs.tape_names import SYNONYMS
from lossbook.inputs.tapes import checked_tapes, read_tape_file
from lossbook.inputs.transactions import read_transactions
from lossbook.reading import Data
from lossbook.reading.headers import header_keys
from lossbook.reading.request import Request
from lossbook.reading.sheet import Reading
from lossbook.reading.sources import open_cells


@dataclass(frozen=True)
class TapeCheck:
    """A close would refuse the tape for any of `problems`, and post it in spite of `warnings`."""

    columns: pl.DataFrame  # column source read_as example value filled defaulted lowest highest total
    totals: pl.DataFrame  # date status rows loans principal balance rate
    ignored: tuple[str, ...]  # the file's columns that were not read
    notes: tuple[str, ...]
    warnings: pl.DataFrame  # file line column message kind
    problems: pl.DataFrame  # file line column message
    findings: tuple[Finding, ...]  # the problems, warnings and notes, with their codes
    _file: str = field(repr=False)
    _form: str = field(repr=False)  # the kind of file, in words

    @property
    def ok(self) -> bool:
        return self.problems.is_empty()


def check(
    tape: TapeData,
    policy: PolicySource | None = None,
    as_of: DateLike | None = None,
    *,
    book: Book | None = None,
    with_: "Data | None" = None,
    transactions: "Data | None" = None,
) -> TapeCheck:
    """With a `book`, the tape is also compared with its last close, whose policy is then the default.

    Faults in the tape are returned. `BadInput` is for a file or a policy that cannot be read at all,
    and for a book that is not among those of its database.
    """
    problems, day = Problems(), to_date(as_of)
    with _peeking(book) as store:
        latest = store.close_at() if store else None
        if policy is None and not (store and latest):
            raise BadInput("There is no close to take a policy from: give one with --policy.")
        rules = policy_of(store, latest) if store and policy is None else load_policy(policy or {})
        remembered = latest.closed.tape.readings if latest else None
        reading = read_tape_file(
            tape, rules, problems, remembered, with_=with_, as_of=day, beside=transactions
        )
        booked = {one.date: partial(totals_at, store, one) for one in store.closes} if store else {}
        undated = day is None and "as_of" not in reading.rows
        tapes = checked_tapes(
            reading, _latest_date(reading.rows) if undated else day, rules, problems, booked
        )
        if tapes and transactions is not None:
            if undated:
                raise BadInput("Transactions can be checked only against a dated tape. Give --as-of.")
            closed = [one.date for one in store.closes] if store else []
            tapes = read_transactions(transactions, tapes, rules, closed, day is not None, problems)
        if tapes:
            findings = _close_findings(store if latest else None, tapes, undated, rules, problems)
        else:
            findings = list(assumed([*rules.notes, *reading.notes]))
    if not tapes and not problems:
        problems.add(reading.source.name, "The tape has no rows.")
    findings += (Finding(Code.IGNORED_COLUMN, text) for text in _mapping_hints(tape, reading, rules))
    if tapes and book and not latest:
        findings.append(
            Finding(Code.COMPARED, f'The book "{book.name}" has no close to compare the tape with.')
        )
    if tapes and undated:
        text = f"The tape has no date, so it was checked as at {tapes[0].as_of}. Give its own with --as-of."
        findings.append(Finding(Code.COMPARED, text))
    warnings = by_line(one for one in findings if one.severity == Severity.WARNING).rename({"code": "kind"})
    return TapeCheck(
        columns_read(reading, rules),
        control_totals(tapes, rules.money),
        reading.ignored,
        texts_of(one for one in findings if one.severity == Severity.NOTE),
        warnings.with_columns(pl.col("file").fill_null(reading.source.name)),
        problems.frame(),
        (*problems.findings, *findings),
        reading.source.name,
        reading.form,
    )


def _close_findings(
    store: Store | None, tapes: Sequence[Tape], undated: bool, policy: Policy, problems: Problems
) -> list[Finding]:
    """Compares the tapes that are still to be closed with the latest close, and closes them in memory."""
    compared: list[Finding] = []
    if store:
        latest = store.required_close()
        against = f'the close of {latest.date} in the book "{store.name}"'
        fresh = [tape for tape in tapes if undated or tape.as_of > latest.date]
        if store.currency != policy.money:
            text = f"The policy is in {policy.money.code}, but {against} is in {store.currency.code}."
            problems.add(tapes[0].source.name, text)
            return [
                *findings_on(tapes, policy),
                Finding(Code.COMPARED, f"The tape was not compared with {against}."),
            ]
        if not fresh:
            text = f"The tape is not later than {against}, and was not compared with it."
            return [*findings_on(tapes, policy), Finding(Code.COMPARED, text)]
        # With no date, this may be any tape, and not the book's next.
        tapes, breaks = fresh, Problems() if undated else problems
        check_against_book(store, tapes[0], policy, breaks)
        if undated:
            compared += (replace(one, code=Code.BREAK_WITH_LAST_CLOSE) for one in breaks.findings)
        text = f"The tape was compared with {against}, which carried {policy.money.text(store.principal())}."
        compared.append(Finding(Code.COMPARED, text))
    findings = findings_on(tapes, policy, store)
    if not problems and not undated:
        try:
            with runner_for(None, None, None) as runner:
                findings += rehearse(store, tapes, policy, runner).findings
        except LossbookError as error:
            problems.extend(replace(one, file=one.file or tapes[0].source.name) for one in error.findings)
    return [*findings, *compared]


@contextmanager
def _peeking(book: Book | None) -> Iterator[Store | None]:
    """An empty database has no book to compare with. In any other, a missing book is an error."""
    if book is None:
        yield None
        return
    with location_of(book).database.peeking() as connection:
        yield Store.open(connection, book.name) if connection and book_names(connection) else None


def _latest_date(rows: pl.DataFrame) -> date:
    """The earliest possible date of the tape: that of its last event."""
    events = [
        rows[column].max()
        for column in ("start_date" if "start_date" in rows else "first_payment_date", "default_date")
        if column in rows
    ]
    return max((day for day in events if isinstance(day, date)), default=date.today())


def _mapping_hints(tape: TapeData, reading: Reading, policy: Policy) -> Iterator[str]:
    """Ignored columns whose names are nearly ours, and whose cells fit."""
    unread = TAPE_FIELDS.keys() - {*reading.source.headers, *policy.tape.columns, *reading.unread}
    near = near_misses(reading.ignored, unread)
    if not near:
        return
    request = Request(TAPE_FIELDS, policy.tape)
    try:
        cells = open_cells(
            tape_files(tape)[0][-1].data, request, header_keys(TAPE_FIELDS, policy.tape, SYNONYMS)
        )
        sample = sample_of(cells)
    except BadInput:  # a pipe cannot be read again
        return
    for header, column in near.items():
        if header in sample and fits(column, sample[header]):
            line = f'{column} = "{header}"'
            yield f'"{header}" was ignored. If it is the {column}, add {line} under [tape.columns].'
