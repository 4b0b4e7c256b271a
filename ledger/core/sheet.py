"""An input file once it has been read: typed rows, and where they came from."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import polars as pl

from ledger.findings import Code, Finding, assumed


@dataclass(frozen=True)
class Source:
    """Where rows came from, so that a message can name the place in the user's own terms."""

    name: str
    headers: Mapping[str, str] = field(default_factory=dict)  # our column name to the file's

    def header(self, column: str) -> str:
        return self.headers.get(column, column)


@dataclass(frozen=True)
class Sheet:
    """A file, read. `rows` has `line` and those of a layout's columns that the file or its defaults give."""

    source: Source
    rows: pl.DataFrame
    readings: Mapping[str, str] = field(default_factory=dict)  # how a column's spelling was decided
    notes: tuple[str, ...] = ()  # for the summary: what was assumed, and what was left out
    synonyms: Mapping[str, str] = field(default_factory=dict)  # our column name to the header taken for it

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
