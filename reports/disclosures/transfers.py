"""Transfers between stages, each direction apart."""

import polars as pl

from ledger.format.sums import TRANSFERS
from ledger.store.book import Store
from reports.declaration import AsOf, Report, Start, View, not_in_pack
from reports.disclosures.grid import tidy
from reports.disclosures.span import BySegment, Span, has_stages
from reports.table import Table

_AMOUNTS = ("gross", "allowance", "undrawn_provision", "loans")


def transfers(
    store: Store, *, start: Start = None, as_of: AsOf = None, by_segment: BySegment = False
) -> Table:
    """By segment, it also has the loans that changed their segment and kept their stage."""
    span = Span.of(store, start, as_of)
    rows = span.sums(TRANSFERS).with_columns(poci="to_poci")
    rows = rows if by_segment else rows.filter(pl.col("from_stage") != pl.col("to_stage"))
    further = ["poci", *(["from_segment", "to_segment"] * by_segment)]
    frame = tidy(rows, ["from_stage", "to_stage", *further], _AMOUNTS, store.currency)
    return Table(
        "Transfers between stages",
        frame.select("from_stage", "to_stage", *_AMOUNTS, *further),
        span.over,
        notes=(
            "Amounts are those that the loans carried as they moved, before their allowance was measured "
            "again. A loan counts each time that it moves.",
            *span.notes,
        ),
        headings={"gross": "Gross carrying amount", "undrawn_provision": "Provision for commitments"},
        hidden=[name for name in ("poci", "undrawn_provision") if not (rows[name].cast(pl.Int64) != 0).any()],
    )


REPORT = Report(
    "Transfers",
    "The loans and the allowance that moved between stages, each direction apart.",
    transfers,
    views=[View("All loans"), View("By segment", {"by_segment": True})],
    default_start="Opening",
    applies=has_stages,
    in_pack=not_in_pack,
)
