"""What a chart shows. Drawing it is a renderer's job."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from typing import Literal

import polars as pl

SeriesKind = Literal["line", "step", "limit", "area", "bar", "waterfall"]


@dataclass(frozen=True)
class Series:
    """`limit` is a dashed reference line. A chart's `area` series are stacked, and its `bar` series grouped.

    A `waterfall` has the opening level first, the closing level last and the changes between.
    """

    name: str
    x: Sequence[float] | Sequence[date] | Sequence[str]
    y: Sequence[float]
    kind: SeriesKind = "line"
    limit_of: str = ""  # the name of the series whose colour a limit takes

    @classmethod
    def of(
        cls, name: str, rows: pl.DataFrame, x: str, y: str, kind: SeriesKind = "line", limit_of: str = ""
    ) -> "Series":
        return cls(name, rows[x].to_list(), rows[y].to_list(), kind, limit_of)


@dataclass(frozen=True)
class Chart:
    title: str
    x_label: str
    y_label: str
    series: Sequence[Series]
    x_percent: bool = False  # the values are fractions, to be shown in percent
    y_percent: bool = False
