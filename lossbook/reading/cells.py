"""A table with its header found and its cells not yet parsed. Every file format opens into this."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field

import polars as pl

# With the spaces that do not show: no-break, zero-width, and a byte-order mark left by joining files.
SPACES = " \t\r\n\v\f\u00a0\u2007\u2009\u200b\u200e\u200f\u202f\u3000\ufeff"
SAMPLE_ROWS = 5_000


@dataclass(frozen=True)
class Body:
    """The rows under the header. A column is text, unless its format knows it to be numbers or dates."""

    lines: pl.Series
    columns: dict[int, pl.Series]  # by place in the header
    misfits: Mapping[int, Sequence[str]] = field(default_factory=dict)  # lines of the wrong width
    notes: tuple[str, ...] = ()

    def where(self, kept: pl.Series) -> "Body":
        columns = {place: column.filter(kept) for place, column in self.columns.items()}
        return Body(self.lines.filter(kept), columns, self.misfits, self.notes)


@dataclass(frozen=True)
class Cells:
    name: str
    form: str  # in words, such as "semicolon-separated text"
    headers: Sequence[str]  # "" where a column has neither a name nor content
    load: Callable[[Sequence[int]], Body]  # reads the columns at these places; once only
    sample: Callable[[], Body]  # the first rows of every column; before `load` only
    notes: tuple[str, ...] = ()
    delimiter: str = ""  # of delimited text
    units: Mapping[int, str] = field(default_factory=dict)  # by place, from a line under the header


def as_text(column: pl.Series) -> pl.Series:
    """A column as it would be typed: a whole number has no decimal point."""
    text = column.cast(pl.String)
    return text.str.strip_suffix(".0") if column.dtype.is_float() else text


def emptied(column: pl.Series, where: pl.Series) -> pl.Series:
    if not where.any():
        return column
    return pl.select(pl.when(~where.fill_null(False)).then(column).alias(column.name)).to_series()


def trimmed(column: pl.Series) -> pl.Series:
    """Text without the spaces around it, and null where nothing is left."""
    if column.dtype != pl.String:
        return column
    column = column.str.strip_chars(SPACES)
    return emptied(column, column.str.len_bytes() == 0)


def quoted(column: pl.Expr) -> pl.Expr:
    """Cells as a message shows them: in quotes, on one line, and not too long."""
    text = column.fill_null("").str.replace_all("\n", "\\n", literal=True)
    short = pl.when(text.str.len_chars() > 60).then(text.str.head(57) + "...").otherwise(text)
    return '"' + short + '"'
