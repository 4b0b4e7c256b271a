"""The result of a study of a dynamic fund."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import polars as pl

from ledger.findings import counted
from ledger.fund.setups import Sample
from reports.chart import Chart
from reports.dates import long_date
from reports.table import Table


@dataclass(frozen=True)
class FundStudy:
    """`study["paths"]` is the frame of the table of that name."""

    tables: Mapping[str, Table]
    charts: Sequence[Chart]

    def __getitem__(self, name: str) -> pl.DataFrame:
        if name not in self.tables:
            raise KeyError(f'This study has no table "{name}". Its tables are: {", ".join(self.tables)}.')
        return self.tables[name].frame

    @property
    def notes(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(note for table in self.tables.values() for note in table.notes))


def sample_subtitle(sample: Sample) -> str:
    dates = sample.history.dates
    banks = f", {counted(len(sample.history.banks), 'bank')}" if sample.names_banks else ""
    unit = f", in {sample.units.code}" if sample.units.code else ""
    return f"From {sample.name}, {long_date(dates[0])} to {long_date(dates[-1])}{banks}{unit}"
