"""The register of management overlays: what each stands at, why, who set it and when it is due for review."""

from datetime import date

import polars as pl

from ledger.core.accounts import Account, Movement
from ledger.core.dates import check_span
from ledger.format.batch import Batch
from ledger.journal.book_entries import net_credit
from ledger.journal.overlays import Key, settings_in
from ledger.store.book import Store
from reports.dates import long_date, period_start, report_date, subtitle
from reports.declaration import AsOf, Report, Start
from reports.disclosures.grid import blanked
from reports.table import Table

_MONEY = ("opening", "change", "amount")
_SCHEMA = {
    **dict.fromkeys(("name", "segment"), pl.String()),
    **dict.fromkeys(("stage", *_MONEY), pl.Int64()),
    **dict.fromkeys(("set_on", "review_date"), pl.Date()),
    **dict.fromkeys(("reason", "user"), pl.String()),
    "batch": pl.Int64(),
}


def overlays(store: Store, *, start: Start = None, as_of: AsOf = None) -> Table:
    """By default over the latest period. What manual journals have posted is one row, with no name."""
    as_of = as_of or max(report_date(store, None), start or date.min)
    check_span(start, as_of)
    first = start or period_start(store, as_of) or date.min
    found: dict[Key, dict[str, object]] = {}
    opening: dict[Key, int] = {}
    for batch, setting in settings_in(store, as_of):
        opening[setting.key] = opening.get(setting.key, 0) + setting.change * (batch.date < first)
        found[setting.key] = vars(setting) | {
            "opening": opening[setting.key],
            "set_on": batch.date,
            "review_date": setting.review_date and date.fromisoformat(setting.review_date),
            "reason": setting.reason or batch.reason,
            "user": batch.recorded_by,
            "batch": batch.number,
        }
    manual, held = (
        store.totals().filter(pl.col("date") <= as_of, movement=Movement.MANUAL),
        net_credit(Account.OVERLAY),
    )
    unnamed = manual.select(
        opening=(held * (pl.col("date") < first)).sum(), amount=held.sum(), reason=pl.lit("Manual journals")
    )
    rows = pl.concat([pl.DataFrame([found[key] for key in sorted(found)], _SCHEMA), unnamed], how="diagonal")
    rows = rows.filter((pl.col("opening") != 0) | (pl.col("amount") != 0)).with_columns(
        change=pl.col("amount") - pl.col("opening"),
        overdue=((pl.col("review_date") < as_of) & (pl.col("amount") != 0)).fill_null(False),
    )
    late = rows.filter("overdue")["name"].unique(maintain_order=True)
    return Table(
        "Management overlays",
        blanked(rows).with_columns(map(store.currency.column, _MONEY)),
        subtitle(store, f"from {long_date(first) if first > date.min else 'opening'} to {long_date(as_of)}"),
        notes=(f"Past the date for review: {', '.join(late)}.",) if len(late) else (),
        headings={"amount": "Closing", "review_date": "Review by", "user": "Set by"},
        totals=_MONEY,
        hidden=["overdue", "batch"],
    )


def _has_any(store: Store, close: Batch) -> bool:
    return bool(overlays(store, as_of=close.date).frame.height)


REPORT = Report(
    "Overlays",
    "Each management overlay, with its reason and its review date.",
    overlays,
    default_start="Latest period",
    applies=_has_any,
)
