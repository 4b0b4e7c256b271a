"""The result of a study that needs no book: several tables, and their charts."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import polars as pl

from ledger.findings import Finding
from reports.chart import Chart
from reports.table import Table


@dataclass(frozen=True)
class Study:
    """`study["paths"]` is the frame of the table of that name."""

    tables: Mapping[str, Table]
    charts: Sequence[Chart]
    findings: tuple[Finding, ...] = ()

    def __getitem__(self, name: str) -> pl.DataFrame:
        if name not in self.tables:
            raise KeyError(f'This study has no table "{name}". Its tables are: {", ".join(self.tables)}.')
        return self.tables[name].frame

    @property
    def notes(self) -> tuple[str, ...]:
        of_tables = (note for table in self.tables.values() for note in table.notes)
        return tuple(dict.fromkeys([*of_tables, *map(str, self.findings)]))
