"""Sums of a close's loans by something that its stored positions do not hold."""

from collections.abc import Sequence
from itertools import chain

import polars as pl

from ledger.format.batch import Batch
from ledger.format.page import CARRIED, OWN, PAGE_SCHEMA
from ledger.format.positions import POSITION_AMOUNTS
from ledger.store.book import Store

_READ = ("line", "status", "undrawn", *POSITION_AMOUNTS.values())


def columns_given(close: Batch) -> set[str]:
    return set(close.closed.tape.headers)


def summed_by(
    store: Store, close: Batch, key: pl.Expr, columns: Sequence[str], *more: pl.Expr
) -> pl.DataFrame:
    """`loans`, the amounts of a position and `more`, for each key on each page. They read `columns`."""
    read = list(dict.fromkeys((*_READ, *columns)))
    nothing = pl.DataFrame(schema={name: PAGE_SCHEMA[name.removeprefix(OWN)] for name in read})
    amounts = {name: pl.col(column).sum() for name, column in POSITION_AMOUNTS.items()}
    return pl.concat(
        page.filter(CARRIED).group_by(key).agg(*more, loans=pl.len().cast(pl.Int64), **amounts)
        for page in chain([nothing], store.pages(close, read))
    )
