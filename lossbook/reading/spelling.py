"""A column's format: what is known in advance, and what parsing finds."""

from collections.abc import Collection
from dataclasses import dataclass, field

import polars as pl

from lossbook.reading.cells import emptied

POINT, COMMA = "decimal point", "decimal comma"
PERCENT, FRACTION, BASIS_POINTS = "percent", "fraction", "basis points"
DAY_FIRST, MONTH_FIRST, SERIAL = "day first", "month first", "excel"
SAS = "sas"  # days since 1960
DATE_FORMATS = (DAY_FIRST, MONTH_FIRST, SERIAL, SAS)
MINOR_UNITS, SCIENTIFIC = "minor units", "scientific"

DAYS, WEEKS, MONTHS, YEARS = TIMES = "days", "weeks", "months", "years"
UNITS, THOUSANDS, MILLIONS = SCALES = "units", "thousands", "millions"
PER_YEAR = "per year"
PERIODS_A_YEAR = {PER_YEAR: 1, "per quarter": 4, "per month": 12, "per week": 52, "per day": 365}
ALL_UNITS = (*TIMES, *SCALES, *PERIODS_A_YEAR)

_PAIRS = ((POINT, COMMA), (PERCENT, FRACTION), (DAY_FIRST, MONTH_FIRST))
OPPOSITE = {one: other for pair in _PAIRS for one, other in (pair, pair[::-1])}


def parts_of(format: str) -> list[str]:
    """A format may have a spelling and a unit, as in "percent, per month". A date's pattern is one part."""
    return [format] if "%" in format else [part.strip() for part in format.split(",")]


@dataclass(frozen=True)
class Known:
    header: str = ""
    stated: str | None = None  # by the policy
    remembered: str | None = None  # from the book's last tape
    elsewhere: Collection[str] = ()  # spellings that the file's other columns prove
    delimiter: str = ""  # between the file's cells
    unit: str | None = None  # as the policy states
    scientific: bool = False  # the policy says that such amounts are exact
    last: str = "the book's last tape"  # whose format is `remembered`
    computed: bool = False  # by an expression, whose result has no customary scale

    def in_file(self, one: str) -> str | None:
        """Which of a spelling and its opposite the other columns agree on."""
        shown = [spelling for spelling in (one, OPPOSITE[one]) if spelling in self.elsewhere]
        return shown[0] if len(shown) == 1 else None

    def settles(self, one: str) -> tuple[str, str] | None:
        """A format for an ambiguous column, and the reason for it. None if the evidence conflicts."""
        in_file = self.in_file(one)
        if self.remembered and self.remembered in (one, OPPOSITE[one]):
            contradicted = OPPOSITE[self.remembered] in self.elsewhere
            return None if contradicted else (self.remembered, f"as on {self.last}")
        return (in_file, "like the file's other columns") if in_file else None


@dataclass(frozen=True)
class Question:
    """An ambiguity in a whole column, shown at one cell. The text follows that cell's value."""

    row: int
    ambiguity: str
    formats: tuple[str, ...]  # each settles it
    otherwise: str  # the remedy for a file that has no policy
    also: str = ""  # a further remedy, for one that has


@dataclass
class Parsed:
    """A column's values. Under a `question` they are provisional."""

    values: pl.Series
    faults: list[tuple[pl.Series, str]] = field(default_factory=list)  # the rows, and what is wrong
    reading: str | None = None  # stored with a close, so that a change of format is noticed
    explicit: bool = False  # each cell shows its own unit, so a change of format is harmless
    inferred: bool = False  # the format came from other columns or the last tape
    proves: str | None = None  # evidence for the file's other columns
    described: str = ""  # for `check`
    defaulted: int = 0  # how many cells the default filled
    rounded: int = 0  # how many amounts had finer decimals than their currency
    notes: list[str] = field(default_factory=list)  # each follows the column's name
    question: Question | None = None
    days: pl.Series | None = None  # the cells in days, of a column whose `values` are in months
    remedies: dict[str, str] = field(default_factory=dict)  # by fault, a format that would accept its cells

    def reject(self, rows: pl.Series, fault: str) -> None:
        """Empties these cells. Only a cell's first fault is reported."""
        if rows.any():
            self.faults.append((rows.fill_null(False), fault))
            self.values = emptied(self.values, rows)


def first(rows: pl.Series) -> int:
    return int(rows.arg_true()[0])
