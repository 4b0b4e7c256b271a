"""Defaulted loans by age and security, with their coverage."""

from typing import Annotated

import polars as pl

from ledger.format.page import PAGE_SCHEMA
from ledger.recovery.ageing import AMOUNTS, IN_DEFAULT, NOT_GIVEN, aged, ageing_of
from ledger.store.book import Store
from reports.dates import long_date, subtitle
from reports.declaration import AsOf, Option, Report, View
from reports.table import Table, streamed
from valuation.recovery.sources import SECURITIES

_READ = [
    *("loan_id", "line", "status", "undrawn", "booked_stage", "security", "defaulted_on", "recovered_share"),
    *(column for amount in AMOUNTS.values() for column in amount.meta.root_names()),
]
_COVERAGE = pl.when(pl.col("exposure") > 0).then(pl.col("allowance") / pl.col("exposure"))
_HEADINGS = {"age": "In default", "floor_top_up": "Of which floor"}


def defaults(
    store: Store, *, as_of: AsOf = None, by_loan: Annotated[bool, Option("List each loan.")] = False
) -> Table:
    """The exposure is principal and accrued interest. The allowance includes the floor's top-up."""
    close = store.required_close(as_of)
    when = subtitle(store, f"at {long_date(close.date)}")

    def shown(rows: pl.DataFrame) -> pl.DataFrame:
        return rows.with_columns(*map(store.currency.column, AMOUNTS), coverage=_COVERAGE)

    def listed(loans: pl.DataFrame) -> pl.DataFrame:
        return shown(aged(loans, close.date).with_columns(pl.col("months").round(2).cast(pl.Decimal(38, 2))))

    sums = ageing_of(close.closed.figures)
    if by_loan:
        pages = store.pages(close, _READ, IN_DEFAULT) if sums.height else iter(())
        frame, rest = streamed(map(listed, pages), listed(pl.DataFrame(schema=PAGE_SCHEMA)))
        percent = ["past_recovery", "coverage"]
        return Table("Defaulted loans", frame, when, (), _HEADINGS, percent, tuple(AMOUNTS), rest=rest)

    sums = sums.sort("age", pl.col("security").cast(pl.Enum([*SECURITIES, NOT_GIVEN])))
    sums = sums.cast({"age": pl.String})
    total = sums.drop("age", "security").sum().with_columns(age=pl.lit("Total"), _style=pl.lit("total"))
    lines = [sums.with_columns(_style=pl.lit("line")), total.head(sums.height)]
    unused = [name for name in ("floor_top_up", "suspended_interest") if not total[name].item()]
    return Table(
        "Defaulted loans",
        shown(sums),
        when,
        headings=_HEADINGS,
        percent=["coverage"],
        layout=shown(pl.concat(lines, how="diagonal")).drop(unused),
    )


REPORT = Report(
    "Defaults",
    "Defaulted loans by age and security, with their coverage.",
    defaults,
    views=[View("By age"), View("Each loan", {"by_loan": True}, each_loan=True)],
)
