"""The close pack: the reports on one close, in the order that a board reads them."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import BinaryIO

from ledger.format.batch import Batch
from ledger.store.book import Store
from reports.catalog import every_report
from reports.chart import Chart
from reports.dates import long_date, period_start, subtitle
from reports.declaration import Report
from reports.formats.html import write_page
from reports.formats.xlsx import write_workbook
from reports.journal.policy_changes import policy_changes
from reports.pack.basis import assumptions, seal
from reports.pack.summary import SUMMARY
from reports.table import Table


@dataclass(frozen=True)
class _Section:
    title: str
    tables: Sequence[Table]
    report: Report | None = None  # whose charts the page shows


def _sections(store: Store, close: Batch) -> list[_Section]:
    reports = [report for report in (SUMMARY, *every_report().values()) if report.applies_to(store, close)]
    changes = policy_changes(store, close.number)
    return [
        *(_Section(report.title, report.pack_tables(store, close), report) for report in reports),
        _Section("Assumptions", [assumptions(store, close), *([changes] if changes.frame.height else [])]),
        _Section("Seal", [seal(store, close)]),
    ]


def _write_workbook(store: Store, close: Batch, out: BinaryIO) -> None:
    write_workbook([table for section in _sections(store, close) for table in section.tables], out)


def _write_page(store: Store, close: Batch, out: BinaryIO) -> None:
    period = {"start": period_start(store, close.date), "as_of": close.date}

    def charts_of(section: _Section) -> list[Chart]:
        return list(section.report.drawn(store, period).values()) if section.report else []

    when = subtitle(store, f"at {long_date(close.date)}")
    sections = _sections(store, close)
    write_page("pack.html", out, title="Close pack", subtitle=when, sections=sections, charts_of=charts_of)


PACK_FORMATS = {"xlsx": _write_workbook, "html": _write_page}
