"""Reads the sums of closes. Release 1.0 stored none, so for its closes they are worked out from the loans."""

from collections.abc import Sequence

import numpy as np
import polars as pl

from ledger.format.batch import Batch
from ledger.format.sums import SumTable
from ledger.store.book import Store
from ledger.store.documents import fetch_tables


def stored_sums(store: Store, closes: Sequence[Batch], table: SumTable) -> pl.DataFrame:
    """The table's rows at each of these closes, with the `date` of each."""
    keys = {close.date: key for close in closes if (key := (close.closed.sums or {}).get(table.name))}
    found = dict(zip(keys, fetch_tables(store.connection, list(keys.values())), strict=True))
    for close in closes:
        if close.closed.sums is None:
            from ledger.disclosure.older import worked_out  # it loads the valuation, which few reports need

            found[close.date] = worked_out(store, close).get(table, table.empty())
    days = np.repeat(np.array([*found], "datetime64[D]"), [rows.height for rows in found.values()])
    rows = table.conformed(pl.concat([table.empty(), *found.values()], how="diagonal"))
    return rows.with_columns(date=pl.Series(days))
