"""The gross carrying amount from opening to closing (IFRS 7.35I)."""

from ledger.store.book import Store
from reports.declaration import AsOf, Report, Start, View, not_in_pack
from reports.disclosures.roll_forwards import GROSS_LINES, roll_forward_table, rolled
from reports.disclosures.span import BySegment, Span
from reports.table import Table

_IN_CECL_WORDS = {line: text.replace("Write-offs", "Charge-offs") for line, text in GROSS_LINES.items()}


def gross_roll_forward(
    store: Store, *, start: Start = None, as_of: AsOf = None, by_segment: BySegment = False
) -> Table:
    """Principal, accrued interest and the value adjustment. By default over the book's whole life."""
    span = Span.of(store, start, as_of)
    title, labels = (
        ("Amortized cost", _IN_CECL_WORDS) if span.is_cecl else ("Gross carrying amount", GROSS_LINES)
    )
    return roll_forward_table(span, title, rolled(span, "gross"), by_segment, labels)


REPORT = Report(
    "Gross amounts",
    "The gross carrying amount from opening to closing (IFRS 7.35I).",
    gross_roll_forward,
    views=[View("All loans"), View("By segment", {"by_segment": True})],
    default_start="Opening",
    in_pack=not_in_pack,
)
