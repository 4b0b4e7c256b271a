"""A close's balances by segment, grade and stage, which spare most reports from reading its loans."""

import polars as pl

from ledger.core.accounts import Balance
from ledger.format.page import CARRIED

POSITION_KEYS = ("segment", "grade", "stage")
POSITION_AMOUNTS = {
    **{balance.name.lower(): balance.value for balance in Balance if balance != Balance.DEFERRED_FEES},
    "floor_top_up": "floor_top_up",
}


def positions_of(loans: pl.DataFrame) -> pl.DataFrame:
    """`loans` are rows of stored pages.

    Part of the stored format: `verify` holds every past close to this, so it must sum old pages as it did.
    """
    return (
        loans.select("booked_segment", "grade", "booked_stage", *POSITION_AMOUNTS.values(), carried=CARRIED)
        .filter(pl.col("carried") | (pl.col(Balance.CREDIT_BALANCES.value) > 0))
        .group_by(
            segment=pl.col("booked_segment").fill_null(""),
            grade=pl.col("grade").fill_null(""),
            stage="booked_stage",
        )
        .agg(
            loans=pl.col("carried").sum().cast(pl.Int64),
            **{name: pl.col(column).sum() for name, column in POSITION_AMOUNTS.items()},
        )
    )
