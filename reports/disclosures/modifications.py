"""Loans whose terms were modified and that stayed in the book (IFRS 7.35J)."""

from datetime import date

import polars as pl

from ledger.core.stage import Stage
from ledger.format.sums import MODIFICATIONS
from ledger.store.book import Store
from reports.declaration import AsOf, Report, Start, not_in_pack
from reports.disclosures.grid import Grid, segment_columns, tidy
from reports.disclosures.span import Span
from reports.table import Table

_AMOUNTS = ("loans", "amortised_cost", "gain", "back_in_stage_1")


def modifications(store: Store, *, start: Start = None, as_of: AsOf = None) -> Table:
    """`stage` is that in which a loan was modified. A loan that is modified twice counts twice."""
    span = Span.of(store, start, as_of)
    cured = span.held(span.end).filter(pl.col("cured_on") >= (span.start or date.min))
    rows = pl.concat(
        [span.sums(MODIFICATIONS), cured.select("segment", "stage", "poci", back_in_stage_1="gross")],
        how="diagonal",
    ).with_columns(pl.col(_AMOUNTS).fill_null(0))
    grid, lifetime = Grid(segment_columns(rows)), pl.col("stage") > Stage.PERFORMING
    if span.is_cecl:
        grid.line(
            "Loans modified in the period: amortized cost, net of the allowance", rows, "amortised_cost"
        )
    else:
        for heading, part in (("lifetime", rows.filter(lifetime)), ("12-month", rows.filter(~lifetime))):
            grid.heading(f"Modified in the period, while on {heading} ECL")
            grid.line("Amortised cost before modification", part, "amortised_cost")
            grid.line("Net modification gain or loss", part, "gain")
        grid.heading("Modified at any time on lifetime ECL, and back on 12-month ECL in the period")
        grid.line("Gross carrying amount at the end", rows, "back_in_stage_1")
    return Table(
        "Modifications",
        tidy(rows, ["segment", "stage"], _AMOUNTS, store.currency),
        span.over,
        notes=span.notes,
        headings=grid.headings,
        layout=grid.layout(store.currency),
    )


REPORT = Report(
    "Modifications",
    "Modified loans, their gain or loss, and those back in stage 1 (IFRS 7.35J).",
    modifications,
    default_start="Opening",
    in_pack=not_in_pack,
)
