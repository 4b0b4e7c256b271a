"""Sums of a close's loans by something that its stored positions do not hold."""

from collections.abc import Sequence
from itertools import chain

import polars as pl

from ledger.core.columns import is_set
from ledger.format.batch import Batch
from ledger.format.page import CARRIED, OWN, PAGE_SCHEMA
from ledger.format.positions import POSITION_AMOUNTS
from ledger.store.book import Store

_READ = ("line", "status", "undrawn", *POSITION_AMOUNTS.values())


# A list of loans has each of these keys only if the tape has one of the columns that it comes from.
KEYS_FROM = {
    "currency": ("currency",),
    "borrower_id": ("borrower_id",),
    "assessment": ("specific_allowance", "collateral_dependent"),
}
KEY_COLUMNS = ("booked_stage", "booked_segment", "grade", *chain(*KEYS_FROM.values()))


def columns_given(close: Batch) -> set[str]:
    return set(close.closed.tape.headers)


def keys_given(close: Batch) -> list[str]:
    return [key for key, columns in KEYS_FROM.items() if columns_given(close).intersection(columns)]


def loan_keys(store: Store, close: Batch) -> dict[str, pl.Expr]:
    alone = pl.col("specific_allowance").is_not_null()
    if close.policy.method == "cecl":
        alone |= is_set("collateral_dependent")
    keys = {
        "stage": pl.col("booked_stage"),
        "segment": pl.col("booked_segment").fill_null(""),
        "grade": pl.col("grade").fill_null(""),
        "currency": pl.col("currency").fill_null(store.currency.code),
        "borrower_id": pl.col("borrower_id"),
        "assessment": pl.when(alone).then(pl.lit("individual")).otherwise(pl.lit("collective")),
    }
    return {name: key.alias(name) for name, key in keys.items()}


def summed_by(
    store: Store, close: Batch, key: pl.Expr | Sequence[pl.Expr], columns: Sequence[str], *more: pl.Expr
) -> pl.DataFrame:
    """`loans`, the amounts of a position and `more`, for each key on each page. They read `columns`."""
    read = list(dict.fromkeys((*_READ, *columns)))
    nothing = pl.DataFrame(schema={name: PAGE_SCHEMA[name.removeprefix(OWN)] for name in read})
    amounts = {name: pl.col(column).sum() for name, column in POSITION_AMOUNTS.items()}
    return pl.concat(
        page.filter(CARRIED).group_by(key).agg(*more, loans=pl.len().cast(pl.Int64), **amounts)
        for page in chain([nothing], store.pages(close, read))
    )
