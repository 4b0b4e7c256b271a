"""A close as tasks, one for each chunk of loans, which need no database and can run anywhere."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Executor, Future
from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np
import polars as pl

from ledger.close.borrowers import own_stages
from ledger.close.chunk import Chunk, ClosedChunk, close_chunk
from ledger.close.continuation import OldPages, continuations_of
from ledger.core.errors import BadInput, Problems, Refused
from ledger.findings import Finding
from ledger.measurement.period import Period
from ledger.measurement.staging import with_borrower_stages
from ledger.store.pages import decode_pages, encode_pages, on_pages, page_of
from ledger.tape import Tape
from ledger.version import VERSION
from valuation.losses.compiled import load_kernel

# Large enough that the fixed cost of a task does not matter.
CHUNK_LOANS = 65_536
# Finished loans have no rows on the tape, but they too take memory.
_MOST_PAGES = 16
# From so many rows on a tape, the compiled loop saves more time than it takes to load.
LARGE_BOOK = 200_000

_Done = TypeVar("_Done")


@dataclass(frozen=True)
class Task:
    old: list[bytes]  # the chunk's pages, as the last close stored them; whoever runs the task decodes them
    chunk: Chunk
    version: str = VERSION


@dataclass(frozen=True)
class Rejected:
    """The problems of a chunk's rows."""

    problems: Sequence[Finding]


def tasks_of(
    old: OldPages,
    tape: Tape,
    keys: pl.Series,
    transactions: pl.DataFrame | None,
    period: Period,
    chunk_size: int,
) -> Iterator[Task]:
    """`keys` are those of the tape's rows. The transactions are in the order of their keys."""
    period = replace(period, large_book=tape.rows.height >= LARGE_BOOK)
    continuations = continuations_of(old, tape.rows, keys, tape.source)
    transactions = None if transactions is None else continuations.rekeyed(transactions)
    by_key = keys.arg_sort()
    sorted_keys = keys.gather(by_key).to_numpy()
    rows_on_page = np.bincount(page_of(sorted_keys))
    counts = dict.fromkeys(old, 0) | {page: n for page, n in enumerate(rows_on_page.tolist()) if n}
    start = 0
    for pages in _chunks(counts, chunk_size):
        end = start + sum(counts[page] for page in pages)
        rows = tape.rows[by_key[start:end]].with_columns(loan=pl.Series(sorted_keys[start:end]))
        contents = [content for page in pages if page in old and (content := old[page]())]
        own = None if transactions is None else on_pages(transactions, pages)
        among = continuations.among(pages)
        yield Task(contents, Chunk(rows.clear(), rows, period, tape.source, own, among))
        start = end


def _chunks(rows_on_page: dict[int, int], size: int) -> Iterator[list[int]]:
    """Runs of pages with at most `size` of the tape's rows, or else one page.

    Pages thin out as their loans finish, so an old book has more pages than a new one, but no more chunks.
    """
    pages: list[int] = []
    rows = 0
    for page, count in sorted(rows_on_page.items()):
        if pages and (rows + count > size or len(pages) == _MOST_PAGES):
            yield pages
            pages, rows = [], 0
        pages.append(page)
        rows += count
    yield pages


def _attempt(work: Callable[[Chunk], _Done], task: Task) -> _Done | Rejected:
    if task.version != VERSION:
        raise Refused(
            f"A worker has Lossbook {VERSION}, but the close has {task.version}. Nothing was posted."
        )
    try:
        return work(replace(task.chunk, old=decode_pages(task.old)))
    except BadInput as error:
        if not error.problems.height:
            raise
        return Rejected(error.findings)


def _closed(chunk: Chunk) -> tuple[dict[int, bytes], ClosedChunk]:
    closed = close_chunk(chunk)
    return encode_pages(closed.loans), replace(closed, loans=closed.loans.clear())


@dataclass(frozen=True)
class Runner:
    """`ahead` bounds the tasks in flight, so that memory does not grow with the book."""

    executor: Executor
    ahead: int
    chunk_size: int

    def prepare_for(self, rows: int) -> None:
        """A worker loads the compiled loop, while this thread reads or numbers the loans."""
        if rows >= LARGE_BOOK:
            self.executor.submit(load_kernel)

    def closed_chunks(
        self, old: OldPages, tape: Tape, keys: pl.Series, transactions: pl.DataFrame | None, period: Period
    ) -> Iterator[tuple[dict[int, bytes], ClosedChunk]]:
        """Each chunk with its pages."""
        if period.policy.staging.by_borrower and "borrower_id" in tape.rows:
            tasks = tasks_of(old, tape, keys, transactions, period, self.chunk_size)
            own = pl.concat(self._done(own_stages, tasks))
            tape = replace(tape, rows=with_borrower_stages(tape.rows, own))
        return self._done(_closed, tasks_of(old, tape, keys, transactions, period, self.chunk_size))

    def _done(self, work: Callable[[Chunk], _Done], tasks: Iterable[Task]) -> Iterator[_Done]:
        """After a chunk with problems, the rest are run only to find theirs."""
        problems = Problems()
        for result in self._results(work, tasks):
            if isinstance(result, Rejected):
                problems.extend(result.problems)
            elif not problems:
                yield result
        problems.raise_if_any("Nothing was posted.")

    def _results(self, work: Callable[[Chunk], _Done], tasks: Iterable[Task]) -> Iterator[_Done | Rejected]:
        """In the order of the tasks, whichever finishes first."""
        pending: deque[Future[_Done | Rejected]] = deque()
        try:
            for task in tasks:
                pending.append(self.executor.submit(_attempt, work, task))
                if len(pending) > self.ahead:
                    yield pending.popleft().result()
            while pending:
                yield pending.popleft().result()
        finally:
            for future in pending:
                future.cancel()
