"""Reads columns of loans as arrays, and compares or merges two frames of the same loans."""

from collections.abc import Iterable, Sequence

import numpy as np
import polars as pl

from ledger.core.columns import completed
from valuation.arrays import Bools, Dates, Floats, Ints

_FEW_NAMES = 8


def _in_use(one: pl.DataFrame, other: pl.DataFrame, columns: Iterable[str]) -> list[str]:
    """Most tapes leave most columns empty."""
    return [name for name in columns if min(one[name].null_count(), other[name].null_count()) < one.height]


def differs(before: pl.DataFrame, after: pl.DataFrame, columns: Iterable[str]) -> Bools:
    tests = [pl.col(name).ne_missing(after[name]) for name in _in_use(before, after, columns)]
    return flags(before, pl.any_horizontal(tests)) if tests else np.zeros(before.height, np.bool_)


def overlaid(
    frame: pl.DataFrame, chosen: Bools, source: pl.DataFrame, columns: Iterable[str]
) -> pl.DataFrame:
    """`frame`, with the chosen rows' cells in `columns` taken from `source`."""
    if not chosen.any():
        return frame
    mask = pl.Series(chosen)
    return frame.with_columns(
        source[name].zip_with(mask, frame[name]) for name in _in_use(frame, source, columns)
    )


def replaced(frame: pl.DataFrame, chosen: Bools, rows: pl.DataFrame) -> pl.DataFrame:
    """`frame`, with `rows` in the places of the chosen ones."""
    rows = completed(rows, dict(frame.schema)).select(frame.columns).cast(frame.schema)
    if chosen.all():
        return rows
    places = np.where(chosen, frame.height + np.cumsum(chosen) - 1, np.arange(frame.height))
    return pl.concat([frame, rows])[places]


def scattered(frame: pl.DataFrame, chosen: Bools, cells: pl.DataFrame) -> pl.DataFrame:
    """`frame`, with the columns of `cells` in the chosen rows."""
    return frame.with_columns(replaced(frame.select(cells.columns), chosen, cells))


def dates(frame: pl.DataFrame, column: str) -> Dates:
    """With NaT for an empty cell, which is neither before nor after any date."""
    return frame[column].to_numpy()


def given(frame: pl.DataFrame, column: str) -> Bools:
    cells = frame[column]
    if (empty := cells.null_count()) in (0, len(cells)):
        return np.full(len(cells), not empty)
    return cells.is_not_null().to_numpy()


def emptied(column: pl.Series, chosen: Bools) -> pl.Series:
    if not (column.count() and chosen.any()):
        return column
    return column.clear(len(column)).zip_with(pl.Series(chosen), column)


def _filled(column: pl.Series) -> Floats | Ints:
    """Most columns are full or wholly empty, and those need no query."""
    empty = column.null_count()
    if empty == len(column):
        return np.zeros(len(column))
    return (column.fill_null(0) if empty else column).to_numpy()


def floats(frame: pl.DataFrame, column: str) -> Floats:
    """A column as floats, with 0 for an empty cell."""
    return _filled(frame[column]).astype(np.float64, copy=False)


def ints(frame: pl.DataFrame, column: str) -> Ints:
    return _filled(frame[column]).astype(np.int64, copy=False)


def places_among(column: pl.Series, names: Sequence[str], default: int = -1) -> Ints:
    """Each cell's place among the names. To compare a column with a few is quicker than to look it up."""
    places, left = np.full(len(column), default), column.count()
    if left and len(names) > _FEW_NAMES:
        known = column.cast(pl.Enum(names), strict=False).to_physical()
        return known.cast(pl.Int64).fill_null(default).to_numpy()
    for place, name in enumerate(names):
        if left:
            found = column.eq_missing(pl.Series([name])).to_numpy()
            places += found * (place - default)
            left -= int(np.count_nonzero(found))
    return places


def flags(frame: pl.DataFrame, test: pl.Expr) -> Bools:
    found = frame.select_seq(test.fill_null(False)).to_series().to_numpy()
    return found if len(found) == frame.height else np.repeat(found, frame.height)
