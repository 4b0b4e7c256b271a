"""Amortized cost by year of origination, with the year's charge-offs (ASC 326-20-50-6)."""

import polars as pl

from ledger.disclosure.stored import stored_sums
from ledger.format.sums import VINTAGES
from ledger.store.book import Store
from reports.dates import report_date
from reports.declaration import AsOf, Report, not_in_pack
from reports.disclosures.credit_quality import grade_labels
from reports.disclosures.grid import TOTAL, Column, Grid, classes_of, tidy
from reports.disclosures.span import Span, is_cecl
from reports.table import Table
from reports.years import year_end_month, year_start

_YEARS_SHOWN = 5
_OTHERS = {"prior": "Prior", "revolving": "Revolving", "converted": "Converted to term"}


def vintage(store: Store, *, as_of: AsOf = None) -> Table:
    """A vintage is a financial year. `written_off` is that of the year to date, and has no grade."""
    last_month = year_end_month(store) or 12
    span = Span.of(store, year_start(report_date(store, as_of), last_month), report_date(store, as_of))
    this_year = span.end.year + (span.end.month > last_month)
    year = pl.col("month").dt.year() + (pl.col("month").dt.month() > last_month)
    held = stored_sums(store, [span.close], VINTAGES).with_columns(written_off=pl.lit(0, pl.Int64))
    lost = span.sums(VINTAGES).with_columns(gross=pl.lit(0, pl.Int64), grade=pl.lit(None, pl.String))
    headings = {str(one): str(one) for one in range(this_year, this_year - _YEARS_SHOWN, -1)} | _OTHERS
    rows = pl.concat(
        [held.filter(pl.col("gross") != 0), lost.filter(pl.col("written_off") != 0)]
    ).with_columns(
        vintage=pl.when(pl.col("kind") != "term")
        .then("kind")
        .when(year > this_year - _YEARS_SHOWN)
        .then(year.clip(upper_bound=this_year).cast(pl.String))
        .otherwise(pl.lit("prior"))
        .cast(pl.Enum(list(headings)))
    )
    shown = {
        key: text
        for key, text in headings.items()
        if key not in list(_OTHERS)[1:] or key in set(rows["vintage"])
    }
    grid = Grid({f"of_{key}": Column(text, pl.col("vintage") == key) for key, text in shown.items()} | TOTAL)
    labels = grade_labels(span, rows)
    cost, noun = ("Amortized cost", "charge") if span.is_cecl else ("Gross carrying amount", "write")
    for heading, part in classes_of(rows, by_segment=True):
        grid.heading(heading)
        grid.lines(part, "grade", labels, "gross")
        grid.line(cost, part, "gross", "total")
        grid.line(f"Gross {noun}-offs this year", part, "written_off")
    frame = tidy(rows, ["segment", "grade", "vintage"], ["gross", "written_off"], store.currency)
    return Table(
        "Loans by year of origination",
        frame.with_columns(pl.col("vintage").cast(pl.String)),
        span.at,
        notes=span.notes,
        headings=grid.headings,
        layout=grid.layout(store.currency),
    )


REPORT = Report(
    "Vintages",
    "Loans by grade and year of origination, with the year's charge-offs.",
    vintage,
    applies=is_cecl,
    in_pack=not_in_pack,
)
