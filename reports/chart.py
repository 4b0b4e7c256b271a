"""What a chart shows. Drawing it is a renderer's job."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from typing import Literal

SeriesKind = Literal["line", "step", "limit", "area", "bar", "waterfall"]


@dataclass(frozen=True)
class Series:
    """`limit` is a dashed reference line. A chart's `area` series are stacked, and its `bar` series grouped.

    A limit whose name starts with an earlier series' name takes that series' colour.
    A `waterfall` has the opening level first, the closing level last and the changes between.
    """

    name: str
    x: Sequence[float] | Sequence[date] | Sequence[str]
    y: Sequence[float]
    kind: SeriesKind = "line"


@dataclass(frozen=True)
class Chart:
    title: str
    x_label: str
    y_label: str
    series: Sequence[Series]
    x_percent: bool = False  # the values are fractions, to be shown in percent
    y_percent: bool = False
