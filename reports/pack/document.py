"""The close pack: the reports on one close, in the order that a board reads them."""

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
from reports.pack.basis import approvals, assumptions, seal
from reports.pack.summary import SUMMARY
from reports.table import Section


def _reports() -> list[Report]:
    return [SUMMARY, *every_report().values()]


def _sections(store: Store, close: Batch, keys_first: bool = False) -> list[Section]:
    reports = [report for report in _reports() if report.applies_to(store, close)]
    changes = policy_changes(store, close.number)
    return [
        *(
            Section(report.title, tables)
            for report in reports
            if (tables := report.pack_tables(store, close))
        ),
        Section(
            "Assumptions",
            [assumptions(store, close, keys_first=keys_first), *([changes] if changes.frame.height else [])],
        ),
        Section("Approval", [approvals(store, close)]),
        Section("Seal", [seal(store, close)]),
    ]


def _write_workbook(store: Store, close: Batch, out: BinaryIO) -> None:
    write_workbook(
        [table for section in _sections(store, close, keys_first=True) for table in section.tables], out
    )


def _write_page(store: Store, close: Batch, out: BinaryIO) -> None:
    period = {"start": period_start(store, close.date), "as_of": close.date}

    def charts_of(section: Section) -> list[Chart]:
        report = next((report for report in _reports() if report.title == section.title), None)
        if report is None:
            return []
        return list(report.drawn(store, period if report.default_start else {"as_of": close.date}).values())

    when = subtitle(store, f"at {long_date(close.date)}")
    sections = _sections(store, close)
    write_page("pack.html", out, title="Close pack", subtitle=when, sections=sections, charts_of=charts_of)


PACK_FORMATS = {"xlsx": _write_workbook, "html": _write_page}
