"""Exposure and allowance by borrower, the largest first."""

from typing import Annotated

import polars as pl

from ledger.core.columns import COMMITTED
from ledger.core.errors import BadInput
from ledger.format.batch import Batch
from ledger.store.book import Store
from reports.dates import long_date, subtitle
from reports.declaration import AsOf, Option, Report, View
from reports.loans.page_sums import columns_given, summed_by
from reports.table import Table

_LARGEST = 20
_AMOUNTS = ("drawn", "undrawn", "exposure", "collateral", "allowance")


def borrowers(
    store: Store,
    *,
    as_of: AsOf = None,
    top: Annotated[int | None, Option("Only this many of the largest.", "N")] = None,
) -> Table:
    """A loan with no `borrower_id` stands alone, under its own id."""
    if top is not None and top < 1:
        raise BadInput(f"top: {top} is not a number of borrowers. Give 1 or more.")
    close, money = store.required_close(as_of), store.currency.column
    key = pl.struct("borrower_id", loan_id=pl.when(pl.col("borrower_id").is_null()).then("loan_id"))
    parts = summed_by(
        store,
        close,
        key.alias("key"),
        ["loan_id", "borrower_id", "booked_stage", "collateral_cover"],
        pl.col("booked_stage").max().alias("stage"),
        COMMITTED.sum().alias("undrawn"),
        pl.col("collateral_cover").sum().alias("collateral"),
    )
    sums = (
        parts.unnest("key")
        .with_columns(
            drawn=pl.col("principal") + pl.col("accrued_interest"),
            exposure=pl.sum_horizontal("principal", "accrued_interest", "undrawn"),
            allowance=pl.col("allowance") + pl.col("undrawn_provision"),
        )
        .group_by("borrower_id", "loan_id")
        .agg(pl.col("loans").sum(), pl.col("stage").max(), pl.col(_AMOUNTS).sum())
        .sort(-pl.col("exposure"), "borrower_id", "loan_id")
        .with_columns(share=pl.col("exposure") / pl.col("exposure").sum().replace(0, None))
    )
    shown = sums.head(top or sums.height)
    notes = [
        "Exposure is principal, accrued interest and what is undrawn. The stage is the borrower's worst."
    ]
    if shown.height < sums.height:
        share = shown["share"].sum()
        notes.append(f"These {shown.height:,} of {sums.height:,} borrowers have {share:.1%} of the exposure.")
    return Table(
        "Borrowers" if top is None else "Largest exposures",
        shown.with_columns(map(money, _AMOUNTS)),
        subtitle(store, f"at {long_date(close.date)}"),
        tuple(notes),
        {"borrower_id": "Borrower", "loan_id": "Loan with no borrower", "share": "Share of exposure"},
        percent=["share"],
        totals=["loans", *_AMOUNTS],
        hidden=[
            name
            for name in ("loan_id", "undrawn", "collateral")
            if shown[name].is_null().all() or (name != "loan_id" and not shown[name].sum())
        ],
    )


def _applies(_: Store, close: Batch) -> bool:
    return "borrower_id" in columns_given(close)


REPORT = Report(
    "Borrowers",
    "Exposure and allowance by borrower, the largest first.",
    borrowers,
    views=[View("Largest", {"top": _LARGEST}), View("All")],
    applies=_applies,
    in_pack=lambda store, close: [borrowers(store, as_of=close.date, top=_LARGEST)],
)
