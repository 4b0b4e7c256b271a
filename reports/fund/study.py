"""The result of a study of a dynamic fund."""

from ledger.findings import counted
from ledger.fund.setups import Sample
from reports.dates import long_date
from reports.study import Study


class FundStudy(Study):
    """`study["paths"]` is the frame of the table of that name."""


def sample_subtitle(sample: Sample) -> str:
    dates = sample.history.dates
    banks = f", {counted(len(sample.history.banks), 'bank')}" if sample.names_banks else ""
    unit = f", in {sample.units.code}" if sample.units.code else ""
    return f"From {sample.name}, {long_date(dates[0])} to {long_date(dates[-1])}{banks}{unit}"
