"""Gross amounts and commitments by credit risk grade (IFRS 7.35M)."""

import re

import polars as pl

from ledger.policy.stored import readable_policy
from ledger.store.book import Store
from reports.declaration import AsOf, Report, View, not_in_pack
from reports.disclosures.ageing import BAND_KEY, BAND_LABELS, carrying_amount_lines
from reports.disclosures.grid import Grid, classes_of, segment_columns, stage_columns, tidy
from reports.disclosures.span import BySegment, Span
from reports.table import Table

_AMOUNTS = ("gross", "allowance", "undrawn", "undrawn_provision", "overlay", "loans")


def credit_quality(store: Store, *, as_of: AsOf = None, by_segment: BySegment = False) -> Table:
    """A book with no grades is shown by days past due, as IFRS 7.B8I allows."""
    span = Span.of(store, None, as_of)
    rows = span.held_with_overlays()
    labels = grade_labels(span, rows)
    key, labels = ("grade", labels) if any(labels) else ("arrears", BAND_LABELS)
    grid = Grid(segment_columns(rows) if span.is_cecl else stage_columns(rows))
    for heading, part in classes_of(rows.with_columns(arrears=BAND_KEY), by_segment and not span.is_cecl):
        grid.heading(f"{heading}: loans" if heading else "Loans")
        grid.lines(part, key, labels, "gross")
        carrying_amount_lines(grid, part, span)
        if part["undrawn"].sum():
            grid.heading(f"{heading}: undrawn commitments" if heading else "Undrawn commitments")
            grid.lines(part, key, labels, "undrawn")
            grid.line("Total commitments", part, "undrawn", "subtotal")
            grid.line("Provision for commitments", part, "undrawn_provision")
    further = ["poci", *["segment"] * by_segment]
    frame = tidy(rows, ["grade", "stage", *further], _AMOUNTS, store.currency)
    return Table(
        "Credit quality",
        frame.select("grade", "stage", *_AMOUNTS, *further),
        span.at,
        notes=(*(() if key == "grade" else ["No loan has a grade, so days past due stand in."]), *span.notes),
        headings=grid.headings,
        layout=grid.layout(store.currency),
    )


def grade_labels(span: Span, rows: pl.DataFrame) -> dict[str, str]:
    """From the best grade to the worst as the policy lists them, and then any others, with 2 before 10."""
    grades = set(rows["grade"].drop_nulls())
    policy = readable_policy(span.store, span.close) if len(grades) > 1 else None
    listed = [*policy.staging.grades, *policy.risk.grades] if policy else []
    others = sorted(grades - {""}, key=lambda name: re.sub(r"\d+", lambda number: number[0].zfill(20), name))
    return {
        name: f"Grade {name}" if name else "Not graded" for name in (*listed, *others, "") if name in grades
    }


REPORT = Report(
    "Credit quality",
    "Gross amounts and commitments by grade and stage (IFRS 7.35M).",
    credit_quality,
    views=[View("All loans"), View("By segment", {"by_segment": True})],
    in_pack=not_in_pack,
)
