"""A book: the Python API's handle on one set of accounts in a database."""

import os
from collections.abc import Callable
from copy import copy
from dataclasses import replace
from datetime import datetime
from os import PathLike
from typing import Any

import polars as pl

from ledger.core.errors import BadInput
from ledger.format.batch import Batch
from ledger.journal.reversal import reopen, reverse
from ledger.journal.unnamed_overlay import check_releases
from ledger.policy import Policy
from ledger.policy.stored import policy_of
from ledger.store.book import Store
from ledger.store.database import Connection
from ledger.store.location import Location
from ledger.verify import Verification, seal_from, verify
from lossbook.api.closing import Closing, Progress
from lossbook.api.journals import journal_posting
from lossbook.api.posting import Drafter, Poster
from lossbook.api.results import CloseResult, PostResult, Reversal, UpgradeResult
from lossbook.api.workers import runner_for
from lossbook.api.year_end import post_overlays, reconciled
from lossbook.inputs.arguments import checked, with_checked_methods
from lossbook.inputs.dates import DateLike, to_date
from lossbook.inputs.policy_files import PolicySource, load_policy
from lossbook.inputs.report_options import typed_options
from lossbook.inputs.tape_files import TapeData
from lossbook.reading import Data
from reports.catalog import report_named
from reports.explain import explanation
from reports.journal.lines import journal
from reports.journal.log import log
from reports.journal.policy_changes import policy_changes
from reports.loans.sample import sample
from reports.study import Study
from reports.table import Table


@with_checked_methods
class Book:
    """`db` is a SQLite path or a SQLAlchemy URL; by default `LOSSBOOK_DB`, else lossbook.db.

    Nothing is opened or made until a method needs it, and each method is one transaction.
    Where the book requires approval, a method that would post makes a draft. With the `user`'s `password`,
    by default `LOSSBOOK_PASSWORD`, it also submits it.
    """

    def __init__(
        self,
        db: str | PathLike[str] | None = None,
        name: str = "main",
        *,
        user: str | None = None,
        password: str | None = None,
    ) -> None:
        self.name, self._database = name, Location.of(db, name).database
        self._user, self._password = user, password or os.environ.get("LOSSBOOK_PASSWORD") or None
        self._drafter: Drafter | None = None

    def __repr__(self) -> str:
        return f"Book({self._database.name!r}, {self.name!r})"

    def close(
        self,
        tape: TapeData,
        policy: PolicySource | None = None,
        as_of: DateLike | None = None,
        *,
        with_: "Data | None" = None,
        transactions: "Data | None" = None,
        assessments: "Data | None" = None,
        overlays: "Data | None" = None,
        strict: bool = False,
        dry_run: bool = False,
        workers: int | None = None,
        scheduler: str | None = None,
        chunk_size: int | None = None,
        recorded_at: datetime | None = None,
        progress: Progress | None = None,
    ) -> CloseResult:
        """Closes the tape's dates up to `as_of`: all, or none. The policy defaults to the last one.

        `tape` may be a folder or a list. The file `with_` adds its columns by loan.
        `assessments` (`loan_id amount reason`) replace the model's allowance until they are changed, and
        `overlays` are set with the close. With `transactions`, cash is known.
        A `strict` close refuses any warning that the policy has not
        accepted. Loans can be valued in `workers` local processes, or on the Dask cluster at `scheduler`,
        about `chunk_size` at a time.
        """
        rules = None if policy is None else load_policy(policy)
        with runner_for(workers, scheduler, chunk_size) as runner:
            closing = Closing.read(
                location_of(self), tape, rules, to_date(as_of), with_, transactions, assessments, runner
            )
            recording = self._poster.recording(recorded_at)
            return self._poster.post(
                lambda connection: closing.write(
                    connection, recording, runner, overlays, strict, dry_run, progress
                ),
                dry_run=dry_run,
            )

    def reopen(
        self, reason: str, *, batch: int | None = None, recorded_at: datetime | None = None
    ) -> Reversal:
        """Reverses the latest close. With `batch`, only if that is the one."""
        if batch is None:
            # Chosen before taking the write lock, so that two simultaneous reopens reverse only one close.
            with location_of(self).peeking() as store:
                latest = store.close_at() if store else None
            batch = latest.number if latest else None
        recording = self._poster.recording(recorded_at)
        return self._poster.post(
            lambda connection: _reversal(reopen(Store.open(connection, self.name), reason, recording, batch)),
            create=False,
        )

    def post(
        self,
        data: Data,
        reason: str,
        *,
        policy: PolicySource | None = None,
        date_format: str | None = None,
        dry_run: bool = False,
        recorded_at: datetime | None = None,
    ) -> PostResult:
        """Posts a manual journal, `date account debit credit [memo]`: a batch for each date; all, or none.

        `policy` gives a new book its currency, and opens accounts. It does not become the next close's.
        """
        rules = None if policy is None else load_policy(policy)
        work = journal_posting(
            location_of(self), data, reason, rules, date_format, self._poster.recording(recorded_at)
        )
        result = self._poster.post(work, dry_run=dry_run)
        return replace(result, seal=None) if dry_run else result

    def reverse(
        self, batch: int, reason: str, *, as_of: DateLike | None = None, recorded_at: datetime | None = None
    ) -> Reversal:
        """Reverses a manual journal: by default on its date, or if that is closed on the first open day."""

        def work(connection: Connection) -> Reversal:
            store = Store.open(connection, self.name)
            reversal = reverse(store, batch, reason, self._poster.recording(recorded_at), to_date(as_of))
            check_releases(store, [reversal])
            return _reversal(reversal)

        return self._poster.post(work, create=False)

    def overlay(
        self,
        data: Data,
        reason: str,
        *,
        date_format: str | None = None,
        dry_run: bool = False,
        recorded_at: datetime | None = None,
    ) -> PostResult:
        """Sets overlays, `date name segment stage amount [review_date reason]`, and posts the changes."""
        recording = self._poster.recording(recorded_at)

        def work(connection: Connection) -> PostResult:
            store = Store.open(connection, self.name)
            return post_overlays(store, data, reason, date_format, recording, dry_run)

        return self._poster.post(work, dry_run=dry_run, create=False)

    def drafts(self) -> pl.DataFrame:
        """`draft title state prepared_by created_at decided_by comment digest`, the newest first."""
        from lossbook.api.drafts import draft_list

        return draft_list(location_of(self))

    def reconcile(
        self, data: Data, as_of: DateLike | None = None, *, as_recorded: int | None = None
    ) -> pl.DataFrame:
        """`account ledger general_ledger difference`, against the general ledger's `account balance`."""
        return _frame(self, reconciled, data=data, as_of=as_of, as_recorded=as_recorded)

    def sample(self, size: int = 25, **options: Any) -> pl.DataFrame:
        """An auditor's sample of loans. Options are the command's: `method`, `seed`, `by` and so on."""
        return _frame(self, sample, size=size, **options)

    def project(self, years: int = 3, *, as_recorded: int | None = None, **options: Any) -> Study:
        """The `paths` under each scenario. The options `compare` and `breach` each add a table."""
        from lossbook.api.projection import projected  # no other command needs the projection

        with location_of(self).reading(as_recorded) as store:
            return checked(projected)(store, years, **options)

    def verify(
        self,
        *,
        replay: bool = False,
        expect: str | None = None,
        every_book: bool = False,
        progress: Progress | None = None,
    ) -> Verification:
        """Checks the seals, the totals and the loans. Raises `Refused`, naming the first batch that is wrong.

        `replay` also computes every close again. `expect` is a seal that the chain must still have.
        """
        seal = None if expect is None else seal_from(expect)
        with self._database.reading() as connection:
            name = None if every_book else self.name
            return verify(connection, name, replay=replay, expect=seal, progress=progress)

    def upgrade(self) -> UpgradeResult:
        """Brings the whole database to the current schema."""
        return UpgradeResult(*self._database.upgrade())

    def report(self, name: str, *, as_recorded: int | None = None, **options: Any) -> pl.DataFrame:
        """A report, with money as exact decimals. Options are the command's, with `start` for --from."""
        report = report_named(name)
        for option in options.keys() - report.keywords.keys():
            known = ", ".join([*report.keywords, "as_recorded"])
            raise BadInput(f'The report "{name}" has no option "{option}". It has: {known}.')
        return _frame(self, report.table, as_recorded=as_recorded, **options)

    def journal(
        self,
        *,
        loan: str | None = None,
        account: str | None = None,
        movement: str | None = None,
        stage: int | None = None,
        batch: int | None = None,
        start: DateLike | None = None,
        end: DateLike | None = None,
        standing: bool = False,
        as_recorded: int | None = None,
    ) -> pl.DataFrame:
        """The journal lines that pass every filter. `standing` leaves out reversed closes."""
        filters = {"loan": loan, "account": account, "movement": movement, "stage": stage, "batch": batch}
        return _frame(
            self, journal, **filters, start=start, end=end, standing=standing, as_recorded=as_recorded
        )

    def log(self, *, as_recorded: int | None = None) -> pl.DataFrame:
        """Every batch: what it was, who recorded it and when, and its seal."""
        return _frame(self, log, as_recorded=as_recorded)

    def explain(
        self, loan_id: str, as_of: DateLike | None = None, *, as_recorded: int | None = None
    ) -> dict[str, pl.DataFrame]:
        """Explains a loan's figures: `summary`, `inputs`, `terms`, `movements`, `entries` and more."""
        with location_of(self).reading(as_recorded) as store:
            parts = explanation(store, str(loan_id), as_of=to_date(as_of))
        return {name: table.frame for name, table in parts.items()}

    def policy(self, batch: int | None = None) -> Policy:
        """The policy stored with a batch; by default the one in force. Its `text` is the TOML as written."""
        with location_of(self).reading() as store:
            return policy_of(store, None if batch is None else store.batch(batch))

    def policy_changes(self, batch: int | None = None, *, against: int | None = None) -> pl.DataFrame:
        """`key before after`. By default, the policy in force against that of the close before it."""
        with location_of(self).reading() as store:
            return policy_changes(store, store.policy_batch.number if batch is None else batch, against).frame

    @property
    def _poster(self) -> Poster:
        return Poster(location_of(self), self._user, self._password, self._drafter)


def location_of(book: Book) -> Location:
    """How the rest of Lossbook opens a book that a caller has given it."""
    if not isinstance(book, Book):
        # The argument is not repeated: it may be a URL with a password.
        raise BadInput(f"The book must be a lossbook.Book(db), and not a {type(book).__name__}.")
    return Location(book._database, book.name)  # noqa: SLF001


def poster_of(book: Book) -> Poster:
    return book._poster  # noqa: SLF001


def book_named(book: Book, name: str) -> Book:
    """Another book of the same database."""
    other = copy(book)
    other.name = name
    return other


def in_hands_of(drafter: Drafter, book: Book, name: str) -> Book:
    """Likewise, for a user who has signed in to the site."""
    theirs = book_named(book, name)
    vars(theirs).update(_user=drafter.user.name, _password=None, _drafter=drafter)
    return theirs


def _frame(
    book: Book, table: Callable[..., Table], *, as_recorded: int | None = None, **options: Any
) -> pl.DataFrame:
    with location_of(book).reading(as_recorded) as store:
        return checked(table)(store, **typed_options(options)).collect()


def _reversal(batch: Batch) -> Reversal:
    assert batch.reverses is not None
    return Reversal(batch.number, batch.date, batch.seal, batch.reverses)
