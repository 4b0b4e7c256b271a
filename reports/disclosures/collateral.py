"""The maximum exposure to credit risk, and the collateral that is held against it (IFRS 7.35K)."""

import polars as pl

from ledger.store.book import Store
from reports.declaration import AsOf, Report, View, not_in_pack
from reports.disclosures.ageing import carrying_amount_lines
from reports.disclosures.grid import Grid, classes_of, segment_columns, stage_columns, tidy
from reports.disclosures.span import BySegment, Span
from reports.table import Table

_AMOUNTS = ("gross", "maximum_exposure", "collateral", "unsecured", "secured_without_allowance")
_CAPPED = "Collateral counts up to each loan's gross amount, so a surplus on one loan covers no other."


def collateral(store: Store, *, as_of: AsOf = None, by_segment: BySegment = False) -> Table:
    """The maximum exposure is the carrying amount and the whole of the commitments (IFRS 7.B9 and B10)."""
    span, gross = Span.of(store, None, as_of), pl.col("gross")
    rows = span.held_with_overlays().with_columns(
        maximum_exposure=gross - pl.col("allowance") - pl.col("overlay") + pl.col("undrawn"),
        unsecured=gross - pl.col("collateral"),
    )
    secured = bool(rows["collateral"].sum())
    grid = Grid(segment_columns(rows) if span.is_cecl else stage_columns(rows))
    for heading, part in classes_of(rows, by_segment and not span.is_cecl):
        grid.heading(heading)
        carrying_amount_lines(grid, part, span, styles=("line", "subtotal"))
        if part["undrawn"].sum():
            grid.line("Undrawn commitments", part, "undrawn")
        grid.line("Maximum exposure to credit risk", part, "maximum_exposure", "total")
        if secured:
            grid.line("Covered by collateral", part, "collateral")
            grid.line("Not covered by collateral", part, "unsecured")
            grid.line("Fully covered, with no allowance", part, "secured_without_allowance")
    further = ["poci", *["segment"] * by_segment]
    return Table(
        "Exposure and collateral",
        tidy(rows, ["stage", *further], _AMOUNTS, store.currency).select("stage", *_AMOUNTS, *further),
        span.at,
        notes=(_CAPPED if secured else "The book has no value for any loan's collateral.", *span.notes),
        headings=grid.headings,
        layout=grid.layout(store.currency),
    )


REPORT = Report(
    "Collateral",
    "The maximum exposure to credit risk, and the collateral against it (IFRS 7.35K).",
    collateral,
    views=[View("All loans"), View("By segment", {"by_segment": True})],
    in_pack=not_in_pack,
)
