"""The columns of journal entries, and the totals that are stored beside them."""

import polars as pl

ENTRY_COLUMNS = ("loan", "sequence", "movement", "stage", "debit", "credit", "amount")
TOTAL_KEYS = ("segment", "stage", "movement", "debit", "credit")


def totals_of(entries: pl.DataFrame) -> pl.DataFrame:
    return entries.group_by(TOTAL_KEYS).agg(pl.col("amount").sum(), entries=pl.len().cast(pl.Int64))
