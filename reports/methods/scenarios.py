"""The allowance under each of a close's scenarios alone."""

import polars as pl

from ledger.core.errors import Refused
from ledger.core.stage import Stage
from ledger.policy.stored import policy_of
from ledger.store.book import Store
from reports.dates import long_date, subtitle
from reports.declaration import AsOf, Report
from reports.table import STYLE, Table

_STAGES = [f"stage_{stage}" for stage in Stage]


def scenarios(store: Store, *, as_of: AsOf = None) -> Table:
    """Every loan stays in its booked stage. Figures are before any regulatory floor."""
    close = store.required_close(as_of)
    policy = policy_of(store, close)
    if not policy.scenarios:
        raise Refused(f"The close of {close.date} has no scenarios. A policy lists them as [scenarios.NAME].")
    figures = close.closed.figures
    rows = [
        (name, scenario.weight, *(figures.scenario[stage, name] for stage in Stage))
        for name, scenario in policy.scenarios.items()
    ]
    held = store.positions([close])
    booked = [
        held.filter(stage=stage).select((pl.col("allowance") - pl.col("floor_top_up")).sum()).item()
        for stage in Stage
    ]
    table = pl.DataFrame(
        [*rows, ("Weighted, as booked", 1.0, *booked)], ["scenario", "weight", *_STAGES], orient="row"
    )
    money = store.currency.column
    table = table.with_columns(*map(money, _STAGES), allowance=money(pl.sum_horizontal(_STAGES)))
    return Table(
        "Allowance by scenario",
        table.head(len(rows)),
        subtitle(store, f"at {long_date(close.date)}"),
        percent=["weight"],
        layout=table.with_columns(pl.Series(STYLE, ["line"] * len(rows) + ["total"])),
    )


REPORT = Report(
    "Scenarios",
    "The allowance under each of the policy's scenarios alone.",
    scenarios,
    applies=lambda store, close: bool(close.closed.figures.scenario),
)
