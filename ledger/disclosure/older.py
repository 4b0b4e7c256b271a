"""Works out the sums of a close that stored none, from its loans and entries."""

from collections.abc import Iterator

import polars as pl

from ledger.core.accounts import Movement
from ledger.core.columns import completed
from ledger.disclosure.flows import ClosedLoans
from ledger.disclosure.sums import sums_of
from ledger.format.batch import Batch
from ledger.format.page import PAGE_SCHEMA
from ledger.format.sums import Sums, total_of
from ledger.policy.stored import readable_policy
from ledger.store.book import Store
from ledger.store.entries import EntryFilter, entries_of, no_entries
from ledger.store.pages import PAGE_LOANS, decode_page

# A close makes these before it gives a loan its new segment.
_BEFORE_RESTAGING = (Movement.TIME, Movement.REPAYMENT, Movement.MODIFICATION, Movement.CORRECTION)


def worked_out(store: Store, close: Batch) -> Sums:
    if close.number not in store.worked_out_sums:
        policy = readable_policy(store, close)
        parts = (sums_of(loans, close.date, policy) for loans in _pages(store, close))
        store.worked_out_sums[close.number] = total_of(parts)
    return store.worked_out_sums[close.number]


def paired_pages(
    store: Store, earlier: Batch | None, close: Batch, columns: list[str] | None = None
) -> Iterator[tuple[int, pl.DataFrame, pl.DataFrame]]:
    """Each page's number, and its loans at the earlier close and at the later, row for row."""
    for page in store.page_numbers(close):
        after = decode_page(store.page_content(close, page) or b"", columns)
        content, before = store.page_content(earlier, page) if earlier else None, after.select("loan")
        if content:
            before = before.join(decode_page(content, columns), on="loan", how="left", maintain_order="left")
        yield page, completed(before, {name: PAGE_SCHEMA[name] for name in columns or PAGE_SCHEMA}), after


def _pages(store: Store, close: Batch) -> Iterator[ClosedLoans]:
    """Stored entries have no segment. It is the loan's old one until the close restages the loan."""
    for page, before, after in paired_pages(store, store.before(close).close_at(), close):
        within = EntryFilter(first_loan=page * PAGE_LOANS, last_loan=(page + 1) * PAGE_LOANS - 1)
        entries = pl.concat([no_entries(), *entries_of(store.connection, close, within)])
        segments = after.select("loan", new="booked_segment", old=before["booked_segment"])
        restaged = (~pl.col("movement").is_in(list(map(int, _BEFORE_RESTAGING)))).cum_max().over("loan")
        entries = entries.join(segments, on="loan", maintain_order="left").with_columns(
            segment=pl.when(restaged).then("new").otherwise("old").fill_null("")
        )
        yield ClosedLoans(before, after, entries)
