"""An input file once it has been read: typed rows, and where they came from."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from datetime import date

import polars as pl

from ledger.findings import Code, Finding, assumed


@dataclass(frozen=True)
class Source:
    """Where rows came from, so that a message can name the place in the user's own terms."""

    name: str
    headers: Mapping[str, str] = field(default_factory=dict)  # our column name to the file's
    # Where rows come from several files, lines are counted on through them. This has the count before each.
    parts: Mapping[str, int] = field(default_factory=dict)

    def header(self, column: str) -> str:
        return self.headers.get(column, column)

    def locate(self, rows: pl.DataFrame) -> pl.DataFrame:
        """The rows with their own `file`, and their `line` within it."""
        if not self.parts:
            return rows.with_columns(file=pl.lit(self.name))
        names, offsets = map(pl.Series, zip(*sorted(self.parts.items(), key=lambda one: one[1]), strict=True))
        part = (offsets.search_sorted(rows["line"].fill_null(0), "left").cast(pl.Int64) - 1).clip(0)
        file = pl.when(pl.col("line").is_null()).then(pl.lit(self.name)).otherwise(names.gather(part))
        return rows.with_columns(pl.col("line") - offsets.gather(part), file=file)

    def place(self, line: int) -> tuple[str, int]:
        """A line's own file, and its number there."""
        return self.locate(pl.DataFrame({"line": [line]})).select("file", "line").row(0)

    def first_line(self, rows: pl.DataFrame) -> str:
        """In words, for a message that is already under the source's name."""
        file, line = self.place(rows.select(pl.col("line").min()).item())
        return f"line {line} of {file}" if self.parts else f"line {line}"

    def located(self, findings: Iterable[Finding]) -> list[Finding]:
        """Those on this source's rows then name each row's own file."""
        return [
            replace(one, rows=self.locate(one.rows))
            if self.parts and one.file == self.name and "file" not in one.rows
            else one
            for one in findings
        ]


@dataclass(frozen=True)
class Sheet:
    """A file, read. `rows` has `line` and those of a layout's columns that the file or its defaults give."""

    source: Source
    rows: pl.DataFrame
    readings: Mapping[str, str] = field(default_factory=dict)  # how a column's spelling was decided
    notes: tuple[str, ...] = ()  # for the summary: what was assumed, and what was left out
    synonyms: Mapping[str, str] = field(default_factory=dict)  # our column name to the header taken for it
    day: date | None = None  # the date in the file's name, if that dates its rows
    unread: Mapping[str, str] = field(default_factory=dict)  # a column that is absent, to a header like it
    warnings: tuple[Finding, ...] = ()

    @property
    def findings(self) -> list[Finding]:
        """How columns were named and scaled, and then what was assumed."""
        how = {"percent": "in percent", "fraction": "as fractions"}
        read = [
            f"{self.source.header(column)} was read {how[reading]}."
            for column, reading in self.readings.items()
            if reading in how
        ]
        if self.synonyms:
            pairs = ", ".join(f'"{theirs}" as {ours}' for ours, theirs in self.synonyms.items())
            read.append(f"Columns known by another name were read: {pairs}.")
        return [*(Finding(Code.HOW_READ, text) for text in read), *assumed(self.notes)]

    @property
    def all_notes(self) -> list[str]:
        return list(map(str, self.findings))
