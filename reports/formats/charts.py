"""Draws charts with Matplotlib, as the panels of one figure."""

import math
import textwrap
import threading
import warnings
from collections.abc import Sequence
from datetime import date
from itertools import cycle
from typing import Any, BinaryIO

import numpy as np
from matplotlib import dates, rc_context
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.container import BarContainer
from matplotlib.figure import Figure
from matplotlib.ticker import Formatter, MaxNLocator

from reports.chart import Chart, Series
from reports.formats.text import printable
from valuation.arrays import Floats

_INK, _MUTED, _RULE = "#1c2733", "#5b6773", "#dde2e7"
_NAVY, _OCHRE, _TEAL, _RUST = "#1f4468", "#c98a1b", "#2f8f83", "#a8412f"
_COLOURS = (_NAVY, _OCHRE, _RUST, _TEAL, "#7a5c9e", "#6fa8d6", "#77803a", "#8a8f96")
_PANEL_INCHES = (5.6, 3.6)
_MOST_MARKED_POINTS = 12
_MOST_NAMED_DATES = 6

# A series' entry in the legend.
_Handle = Artist | BarContainer

_STYLE: dict[Any, Any] = {
    "text.parse_math": False,  # a segment named $x$ is text
    "text.usetex": False,
    "font.family": ["sans-serif", "DejaVu Sans"],
    "font.sans-serif": ["Helvetica", "Arial", "Liberation Sans", "DejaVu Sans"],
    "font.size": 9.5,
    "text.color": _INK,
    "axes.titlesize": 11,
    "axes.titleweight": "bold",
    "axes.titlelocation": "left",
    "axes.labelcolor": _MUTED,
    "axes.edgecolor": _MUTED,
    "axes.linewidth": 0.6,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.spines.left": False,
    "axes.axisbelow": True,
    "axes.grid": True,
    "axes.grid.axis": "y",
    "grid.color": _RULE,
    "grid.linewidth": 0.6,
    "xtick.color": _MUTED,
    "ytick.color": _MUTED,
    "ytick.left": False,
    "figure.constrained_layout.h_pad": 0.09,
    "figure.constrained_layout.w_pad": 0.09,
    "legend.frameon": False,
    "legend.fontsize": 9,
    "svg.fonttype": "none",
    "svg.hashsalt": "lossbook",
    "pdf.fonttype": 42,
}
# With no date in it, the same chart is always the same file.
_METADATA: dict[str, dict[str, None]] = {
    "png": {},
    "svg": {"Date": None, "Creator": None, "Format": None, "Type": None},
    "pdf": {"CreationDate": None},
}

# Matplotlib's settings belong to the whole process, and the web server draws on several threads.
_DRAWING = threading.Lock()


def write_charts(charts: Sequence[Chart], out: BinaryIO, format: str) -> None:
    columns = min(len(charts), 2)
    rows = math.ceil(len(charts) / columns)
    with _DRAWING, rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from font")
        figure = Figure((_PANEL_INCHES[0] * columns, _PANEL_INCHES[1] * rows), layout="constrained")
        for place, chart in enumerate(charts):
            _draw(chart, figure.add_subplot(rows, columns, place + 1))
        figure.savefig(out, format=format, dpi=150, metadata=_METADATA[format])


def _draw(chart: Chart, axes: Axes) -> None:
    axes.set_title(textwrap.fill(printable(chart.title), 62))
    axes.set_xlabel(printable(chart.x_label))
    axes.set_ylabel(textwrap.fill(printable(chart.y_label), 40))
    series = [one for one in chart.series if len(one.x)]
    if not series:
        axes.set(xticks=[], yticks=[])
        axes.text(0.5, 0.5, "Nothing to draw", ha="center", color=_MUTED, transform=axes.transAxes)
        return

    places = _lay_out_x(axes, series, chart.x_percent)
    marks = _Marks(axes, [x for one, x in zip(series, places, strict=True) if one.kind == "bar"])
    handles = [marks.add(one, x) for one, x in zip(series, places, strict=True)]
    axes.yaxis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10]))
    axes.yaxis.set_major_formatter(_Figures(chart.y_percent))
    low, high = axes.get_ylim()
    if low < 0 < high:
        axes.axhline(0, color=_MUTED, linewidth=0.6, zorder=1)
    if len(series) > 1:
        _add_legend(axes, handles, [textwrap.fill(printable(one.name), 60) for one in series])


def _lay_out_x(axes: Axes, series: Sequence[Series], in_percent: bool) -> list[Floats]:
    """Marks the axis, and returns where each series' points lie on it."""
    values: list[Any] = list(dict.fromkeys(value for one in series for value in one.x))
    if isinstance(values[0], str):
        _name_categories(axes, values)
        place = {value: float(index) for index, value in enumerate(values)}
    elif isinstance(values[0], date):
        place = {value: float(dates.date2num(value)) for value in values}  # type: ignore[no-untyped-call]
        _name_dates(axes.xaxis, place)
    else:
        place = {value: float(value) for value in values}
        whole = all(value.is_integer() for value in place.values()) and not in_percent
        axes.xaxis.set_major_locator(MaxNLocator(7, steps=[1, 2, 5, 10], integer=whole))
        axes.xaxis.set_major_formatter(_Figures(in_percent))
    return [np.array([place[value] for value in one.x]) for one in series]


def _name_categories(axes: Axes, names: Sequence[str]) -> None:
    room = 64 // len(names)
    if max(len(word) for name in names for word in [*name.split(), ""]) <= room:
        axes.set_xticks(range(len(names)), [textwrap.fill(printable(name), max(room, 1)) for name in names])
        return
    shown = range(0, len(names), math.ceil(len(names) / 24))
    labels = [textwrap.fill(printable(names[place]), 20, max_lines=2, placeholder="…") for place in shown]
    axes.set_xticks(
        shown, labels, rotation=50, ha="right", rotation_mode="anchor", fontsize=8, linespacing=0.9
    )


def _name_dates(axis: Axis, place: dict[date, float]) -> None:
    """Ticks fall on the data's own dates: 31 March must not read as the start of April."""
    days = sorted(place)
    step = math.ceil(len(days) / _MOST_NAMED_DATES)
    if step > 3:
        step = 6 * math.ceil(step / 6)
    span = place[days[-1]] - place[days[0]]
    named = [days[-1]]
    for day in days[::-step]:
        if place[named[0]] - place[day] > span / (_MOST_NAMED_DATES + 1):
            named.insert(0, day)
    monthly = len({(day.year, day.month) for day in days}) == len(days)
    labels = [f"{day:%b %Y}" if monthly else f"{day.day} {day:%b %Y}" for day in named]
    axis.set_ticks([place[day] for day in named], labels)


class _Marks:
    """Puts series on one pair of axes, stacking the areas and setting the bars side by side."""

    def __init__(self, axes: Axes, bar_places: Sequence[Floats]) -> None:
        self._axes = axes
        self._colours = cycle(_COLOURS)
        self._limit_colours = cycle((_MUTED, *_COLOURS[:3:-1]))
        self._drawn: list[tuple[Series, str]] = []
        self._stacked: Floats | float = 0.0
        gaps = np.diff(np.unique(np.concatenate([[], *bar_places])))
        self._bar_width = 0.76 * (gaps.min() if gaps.size else 1) / max(len(bar_places), 1)
        self._bar_shifts = iter((np.arange(len(bar_places)) - (len(bar_places) - 1) / 2) * self._bar_width)

    def add(self, series: Series, x: Floats) -> _Handle:
        axes, y = self._axes, np.array(series.y, dtype=float)
        if series.kind == "waterfall":
            return _waterfall(axes, x, y)
        if series.kind == "limit":
            dashed: dict[str, Any] = {"color": self._limit_colour(series), "linestyle": "--", "linewidth": 1}
            return axes.axhline(y[0], **dashed) if len(x) == 1 else axes.plot(x, y, **dashed)[0]
        colour = next(self._colours)
        covers_another = any(list(series.y) == list(other.y) for other, _ in self._drawn)
        self._drawn.append((series, colour))
        if series.kind == "bar":
            return axes.bar(x + next(self._bar_shifts), y, self._bar_width, color=colour)
        if series.kind == "area":
            below, self._stacked = self._stacked, self._stacked + np.nan_to_num(y)
            if len(x) == 1:
                axes.set_xlim(x[0] - 2, x[0] + 2)
                return axes.bar(x, y, bottom=below, color=colour)
            area = axes.fill_between(x, below, self._stacked, color=colour, linewidth=0)
            area.sticky_edges.y.append(0)
            return area
        return axes.plot(
            x,
            y,
            color=colour,
            linewidth=1.7,
            linestyle=":" if covers_another else "-",
            drawstyle="steps-post" if series.kind == "step" else "default",
            marker="o" if len(x) <= _MOST_MARKED_POINTS and series.kind == "line" else "",
            markersize=3.5,
        )[0]

    def _limit_colour(self, limit: Series) -> str:
        owners = [colour for series, colour in self._drawn if series.name == limit.limit_of]
        return owners[-1] if owners else next(self._limit_colours)


def _waterfall(axes: Axes, x: Floats, y: Floats) -> _Handle:
    levels = np.cumsum(y[:-1])
    bottoms = np.array([0, *levels[:-1], 0])
    colours = [_NAVY, *np.where(y[1:-1] > 0, _RUST, _TEAL), _NAVY]
    axes.grid(False)  # it would run through the labels
    bars = axes.bar(x, y, 0.68, bottom=bottoms, color=colours)
    axes.hlines(levels, x[:-1] - 0.34, x[1:] + 0.34, color=_MUTED, linewidth=0.6)
    for place, amount, top in zip(x, y, np.maximum(bottoms, bottoms + y), strict=True):
        axes.annotate(
            _rounded(amount), (place, top), (0, 3), textcoords="offset points", ha="center", fontsize=8.5
        )
    low, high = min(levels.min(), 0), max(levels.max(), 0)
    axes.set_ylim(low, high + 0.1 * (high - low or 1))
    return bars


def _add_legend(axes: Axes, handles: Sequence[_Handle], names: Sequence[str]) -> None:
    """Under the axes, where it can hide no data."""
    columns = max(1, min(len(names), 76 // (max(map(len, names)) + 7)))
    depth = axes.xaxis.get_tightbbox()
    drop_points = (depth.height if depth else 0) * 72 / axes.figure.dpi + 12
    axes.legend(
        handles,
        names,
        ncols=math.ceil(len(names) / math.ceil(len(names) / columns)),
        loc="upper center",
        bbox_to_anchor=(0.5, 0),
        borderaxespad=drop_points / _STYLE["legend.fontsize"],
        borderpad=0,
        columnspacing=1.4,
    )


def _unit(size: float) -> tuple[float, str]:
    units = ((1e12, 1e12, "tn"), (1e9, 1e9, "bn"), (1e6, 1e6, "m"), (1e4, 1e3, "k"))
    return next(((unit, suffix) for least, unit, suffix in units if size >= least), (1.0, ""))


def _bracketed(value: float, decimals: int, suffix: str) -> str:
    text = f"{abs(value):,.{decimals}f}{suffix}"
    return f"({text})" if round(value, decimals) < 0 else text


def _rounded(amount: float) -> str:
    unit, suffix = _unit(abs(amount))
    size = abs(amount) / unit
    return _bracketed(amount / unit, 0 if size >= 100 or not size else 1 if size >= 10 else 2, suffix)


class _Figures(Formatter):
    """Tick labels in one unit, with as few decimals as state them exactly, and negatives in brackets."""

    def __init__(self, in_percent: bool) -> None:
        self._in_percent = in_percent

    def __call__(self, x: float, pos: int | None = None) -> str:
        return self.format_ticks([x])[0]

    def format_ticks(self, values: list[float]) -> list[str]:
        unit, suffix = (0.01, "%") if self._in_percent else _unit(np.abs(values).max(initial=0))
        ticks = np.asarray(values) / unit
        slack = 1e-6 * (np.ptp(ticks) if len(ticks) > 1 else 1)
        decimals = next((n for n in range(12) if np.allclose(ticks, ticks.round(n), 0, slack)), 12)
        return [_bracketed(tick, decimals, suffix) if tick or self._in_percent else "0" for tick in ticks]
