"""Loans by days past due: by stage, or as CECL's past-due table (ASC 326-20-50-14)."""

from itertools import pairwise

import polars as pl

from ledger.format.sums import BANDS
from ledger.store.book import Store
from reports.declaration import AsOf, Report, View, not_in_pack
from reports.disclosures.grid import NO_SEGMENT, TOTAL, Column, Grid, classes_of, stage_columns, tidy
from reports.disclosures.span import BySegment, Span
from reports.table import Table

_UNKNOWN = "not given"
_KEYS = {
    0: "0",
    **{start: f"{start}-{end - 1}" for start, end in pairwise(BANDS[1:])},
    BANDS[-1]: f"{BANDS[-1]}+",
}
BAND_KEY = pl.col("band").replace_strict(_KEYS, default=_UNKNOWN, return_dtype=pl.String)
BAND_LABELS = {
    key: f"{key.replace('-', ' to ').replace('+', ' or more')} days past due" for key in _KEYS.values()
} | {
    "0": "Not past due",
    _UNKNOWN: "In default, days not given",
}
_AMOUNTS = ("loans", "gross", "allowance")


def ageing(store: Store, *, as_of: AsOf = None, by_segment: BySegment = False) -> Table:
    """Each loan counts whole, in the band of its oldest unpaid amount."""
    span = Span.of(store, None, as_of)
    rows = span.held_with_overlays().with_columns(days_past_due=BAND_KEY.cast(pl.Enum(list(BAND_LABELS))))
    further = ["poci", "non_accrual", *["segment"] * by_segment]
    frame = tidy(rows, ["days_past_due", "stage", *further], _AMOUNTS, store.currency)
    grid = _past_due(rows) if span.is_cecl else _by_stage(span, rows, by_segment)
    return Table(
        "Past-due loans" if span.is_cecl else "Ageing",
        frame.select(pl.col("days_past_due").cast(pl.String), "stage", *_AMOUNTS, *further),
        span.at,
        notes=span.notes,
        headings=grid.headings,
        layout=grid.layout(store.currency),
    )


def _by_stage(span: Span, rows: pl.DataFrame, by_segment: bool) -> Grid:
    grid = Grid(stage_columns(rows))
    for heading, part in classes_of(rows, by_segment):
        grid.heading(heading)
        grid.lines(part, "days_past_due", BAND_LABELS, "gross", always=["0"])
        carrying_amount_lines(grid, part, span)
    return grid


def carrying_amount_lines(
    grid: Grid, rows: pl.DataFrame, span: Span, styles: tuple[str, str] = ("subtotal", "total")
) -> None:
    """From the gross amount to the balance sheet's. `styles` are those of these two."""
    gross, allowance, net = (
        ("Amortized cost", "Allowance for credit losses", "Loans, net")
        if span.is_cecl
        else ("Gross carrying amount", "Loss allowance", "Carrying amount")
    )
    provided = pl.col("allowance") + pl.col("overlay")
    grid.line(gross, rows, "gross", styles[0])
    grid.line(allowance + ", with overlays" * bool(rows["overlay"].abs().sum()), rows, -provided)
    grid.line(net, rows, pl.col("gross") - provided, styles[1])


def _past_due(rows: pl.DataFrame) -> Grid:
    band = pl.col("band").fill_null(-1)
    columns = {
        "days_30": Column("30 to 59 days past due", band == 30),
        "days_60": Column("60 to 89 days past due", band == 60),
        "days_90": Column("90 days or more past due", band >= 90),
        "past_due": Column("Total past due", band >= 30),
        "current": Column("Current, or under 30 days", band.is_between(0, 29)),
    }
    if rows.filter(band < 0)["gross"].sum():
        columns["unknown"] = Column(BAND_LABELS[_UNKNOWN], band < 0)
    grid = Grid(columns | TOTAL)
    grid.lines(rows, "segment", {name: name or NO_SEGMENT for name in sorted(set(rows["segment"]))}, "gross")
    grid.line("Amortized cost", rows, "gross", "total")
    return grid


REPORT = Report(
    "Ageing",
    "Loans by days past due.",
    ageing,
    views=[View("All loans"), View("By segment", {"by_segment": True})],
    in_pack=not_in_pack,
)
