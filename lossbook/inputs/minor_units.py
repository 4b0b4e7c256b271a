"""An amount in minor units is in those of its own currency: 100 is one dollar, but a hundred yen."""

from dataclasses import replace

import polars as pl

from ledger.core.money import Currency
from lossbook.reading.numbers import IN_MINOR_UNITS
from lossbook.reading.sheet import Reading


def in_the_books_decimals(tape: Reading, book: Currency) -> Reading:
    rows = tape.rows
    for column, summary in tape.summaries.items():
        named = ("collateral_currency", "currency") if column == "collateral_value" else ("currency",)
        given = [name for name in named if name in rows]
        if given and summary.described == IN_MINOR_UNITS:
            codes = rows.select(pl.coalesce(given).str.to_uppercase()).to_series()
            scales = {code: book.scale / Currency.of(code).scale for code in codes.drop_nulls().unique()}
            scaled = rows[column] * codes.replace_strict(scales, default=1, return_dtype=pl.Float64)
            rows = rows.with_columns(scaled.round(mode="half_away_from_zero").cast(rows[column].dtype))
    return replace(tape, rows=rows)
