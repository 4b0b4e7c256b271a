"""The year end's work on a book: overlays, the preview of a close and the reconciliation."""

from datetime import date

import polars as pl

from ledger.core.errors import Problems
from ledger.findings import texts_of
from ledger.format.batch import Batch, Recording
from ledger.journal.overlays import left_standing, set_overlays
from ledger.store.book import Store
from lossbook.api.results import PostResult
from lossbook.inputs.journals import read_overlays
from lossbook.reading import Data, read_sheet
from reports.catalog import report_named
from reports.dates import period_start
from reports.disclosures.grid import blanked
from reports.statements.reconciliation import BALANCES_LAYOUT, reconciliation
from reports.table import Table

_SET = {
    "batch": pl.Int64(),
    "date": pl.Date(),
    **dict.fromkeys(("name", "segment"), pl.String()),
    **dict.fromkeys(("stage", "change", "amount"), pl.Int64()),
    "review_date": pl.String(),
}


def post_overlays(
    store: Store, data: Data, reason: str, date_format: str | None, recording: Recording, dry_run: bool
) -> PostResult:
    asked, findings = read_overlays(data, store, date_format)
    batches = set_overlays(store, asked, reason, recording)
    rows = [
        {"batch": batch.number, "date": batch.date, **vars(setting)}
        for batch in batches
        for setting in batch.facts.overlays or ()
    ]
    summary = blanked(pl.DataFrame(rows, _SET)).with_columns(
        *map(store.currency.column, ("change", "amount")), pl.col("review_date").str.to_date("%Y-%m-%d")
    )
    notes = texts_of([*findings, *left_standing(store, asked)])
    return PostResult(summary, notes, None if dry_run else store.batches[-1].seal)


def preview_of(store: Store, close: Batch) -> dict[str, Table]:
    """What a reviewer asks of a close before it is posted: how it compares with the last, and why."""
    from reports.pack.summary import key_figures  # only a dry run needs these

    span = {"start": period_start(store, close.date), "as_of": close.date}
    reports = {name: report_named(name).table(store, **span) for name in ("loss-allowance", "movers")}
    return {"summary": key_figures(store, as_of=close.date), **reports}


def reconciled(store: Store, data: Data, as_of: date | None) -> Table:
    problems = Problems()
    sheet = read_sheet(data, BALANCES_LAYOUT, problems, currency=store.currency)
    problems.raise_if_any()
    return reconciliation(store, sheet, as_of)
