"""Gives each loan of a tape its key in the book. Keys are small, dense and never reused."""

import polars as pl
from sqlalchemy import select

from ledger.store import tables
from ledger.store.book import Store
from ledger.store.bulk import read_frame

NO_KEYS = pl.DataFrame(schema={"loan": pl.Int64, "loan_id": pl.String})


def known_keys(store: Store) -> pl.DataFrame:
    """`loan loan_id` of every loan that the book has seen. Pages are quicker to read than the table."""
    latest = store.close_at()
    known = pl.concat([NO_KEYS, *(store.pages(latest, NO_KEYS.columns) if latest else ())])
    live = {close.number for close in store.closes}
    undone = [batch.batch for batch in store.batches if batch.kind == "close" and batch.number not in live]
    if not undone:
        return known
    # A reversed close leaves its new loans in `loans`, but on none of the latest pages.
    loans = tables.loans.c
    query = select(loans.loan, loans.loan_id).where(loans.book == store.key, loans.batch.in_(undone))
    return pl.concat([known, read_frame(store.connection, query)]).unique("loan")


def keys_for(known: pl.DataFrame, loan_ids: pl.Series) -> tuple[pl.Series, pl.DataFrame]:
    """The key of each id, and the `loan loan_id` rows of those that are new to the book."""
    found = loan_ids.to_frame().join(known, on="loan_id", how="left", maintain_order="left")
    unseen = pl.col("loan").is_null()
    found = found.with_columns(
        new=unseen, loan=pl.col("loan").fill_null(unseen.cum_sum().cast(pl.Int64) + known.height)
    )
    return found["loan"], found.filter("new").select(NO_KEYS.columns)
