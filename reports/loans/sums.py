"""Loans summed by stage, segment, grade, currency or assessment, or by two of them."""

from collections.abc import Sequence
from typing import Literal, get_args

import polars as pl

from ledger.core.accounts import Account
from ledger.core.errors import BadInput
from ledger.format.batch import Batch
from ledger.format.positions import POSITION_KEYS
from ledger.journal.book_entries import credit_balances
from ledger.store.book import Store
from reports.dates import long_date, subtitle
from reports.loans.page_sums import KEY_COLUMNS, loan_keys, summed_by
from reports.table import STYLE, Table

Grouping = Literal["stage", "segment", "grade", "currency", "assessment"]

CARRIED_AMOUNTS = ("principal", "accrued_interest", "value_adjustment", "allowance")
CARRYING_AMOUNT = pl.sum_horizontal(CARRIED_AMOUNTS[:3]) - pl.col("allowance")
_SUMMED = pl.col("loans", *CARRIED_AMOUNTS).sum()


def grouped(store: Store, close: Batch, keys: Sequence[str]) -> Table:
    for key in keys:
        if key not in get_args(Grouping):
            raise BadInput(f'Loans can be summed by {", ".join(get_args(Grouping))}, but not by "{key}".')
    if len(set(keys)) < len(keys):
        raise BadInput(f"Loans cannot be summed by {keys[0]} and then by {keys[0]} again.")
    exposure = pl.col("principal") + pl.col("accrued_interest")
    if set(keys) <= set(POSITION_KEYS):
        positions = store.positions([close])
    else:
        positions = summed_by(store, close, [loan_keys(store, close)[key] for key in keys], KEY_COLUMNS)
    sums = positions.group_by(keys).agg(_SUMMED).sort(keys)

    def shown(rows: pl.DataFrame) -> pl.DataFrame:
        return rows.with_columns(
            *map(store.currency.column, CARRIED_AMOUNTS),
            carrying_amount=store.currency.column(CARRYING_AMOUNT),
            coverage=pl.when(exposure > 0).then(pl.col("allowance") / exposure),
        )

    def styled(rows: pl.DataFrame, named: Sequence[str], style: str) -> pl.DataFrame:
        """The hidden columns keep the keys, for the site's links."""
        labels = (
            pl.format("Stage {}", key).alias(key) if key == "stage" else pl.col(key).replace("", "(none)")
            for key in named
        )
        return rows.with_columns(
            *labels, pl.col(named).cast(pl.String).name.prefix("_"), pl.lit(style).alias(STYLE)
        )

    parts = [styled(sums.clear(), keys, "line")]
    for rows in sums.partition_by(keys[0]):
        parts.append(styled(rows, keys, "line"))
        if len(keys) > 1:
            parts.append(styled(rows.group_by(keys[0]).agg(_SUMMED), keys[:1], "subtotal"))
    parts.append(sums.select(_SUMMED, pl.lit("Total").alias(keys[0]), pl.lit("total").alias(STYLE)))
    totals = store.totals().filter(pl.col("date") <= close.date)
    overlay = sum(credit_balances(totals, Account.OVERLAY).values())
    return Table(
        f"Loans by {' and '.join(keys)}",
        shown(sums),
        subtitle(store, f"at {long_date(close.date)}"),
        notes=(f"Management overlays of {store.currency.text(overlay)} belong to no loan, and are not here.",)
        if overlay
        else (),
        percent=["coverage"],
        layout=shown(pl.concat(parts, how="diagonal")),
    )
