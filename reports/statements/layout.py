"""Lays out a financial statement for people: headings, lines and totals."""

from collections.abc import Sequence

import polars as pl

from ledger.core.money import Currency
from reports.table import STYLE


class Statement:
    """Lines are frames with `line`, the amount columns in minor units, and any hidden `_` columns."""

    def __init__(self, amounts: Sequence[str]) -> None:
        self._amounts = amounts
        self._parts: list[pl.DataFrame] = []

    def heading(self, text: str) -> None:
        self._parts.append(pl.DataFrame({"line": text, STYLE: "heading"}))

    def lines(self, lines: pl.DataFrame) -> None:
        self._parts.append(
            lines.select("line", *self._amounts, "^_.*$").with_columns(pl.lit("line").alias(STYLE))
        )

    def total(self, text: str, lines: pl.DataFrame, style: str = "subtotal") -> None:
        sums = lines.select(pl.col(self._amounts).sum())
        self._parts.append(sums.with_columns(pl.lit(text).alias("line"), pl.lit(style).alias(STYLE)))

    def layout(self, currency: Currency) -> pl.DataFrame:
        rows = pl.concat(self._parts, how="diagonal_relaxed")
        return rows.select("line", *map(currency.column, self._amounts), "^_.*$")
