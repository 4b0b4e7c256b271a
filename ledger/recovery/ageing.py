"""Defaulted loans by age and security. A close stores the sums, so that their report needs no loan."""

from datetime import date
from itertools import pairwise

import numpy as np
import polars as pl

from ledger.core.accounts import Balance
from ledger.core.stage import Stage
from ledger.format.facts import Figures
from ledger.format.page import CARRIED
from ledger.measurement.contracts import same_date
from valuation.contracts.calendar import periods_between

# A band includes its end, like a regulator's class. Stored figures use its index, so keep the order.
_BAND_ENDS = (3, 6, 9, 12, 18, 24, 36, 60)
_BANDS = [
    f"up to {_BAND_ENDS[0]} months",
    *(f"over {start} to {end} months" for start, end in pairwise(_BAND_ENDS)),
    f"over {_BAND_ENDS[-1]} months",
]

NOT_GIVEN = "not given"
AMOUNTS = {
    "exposure": pl.col(Balance.PRINCIPAL.value) + pl.col(Balance.ACCRUED_INTEREST.value),
    "allowance": pl.col(Balance.ALLOWANCE.value),
    "floor_top_up": pl.col("floor_top_up"),
    "suspended_interest": pl.col("suspended_interest"),
}
IN_DEFAULT = (pl.col("booked_stage") == Stage.DEFAULTED) & CARRIED


def aged(loans: pl.DataFrame, on: date) -> pl.DataFrame:
    """Stored loans that are `IN_DEFAULT`, with their months in default."""
    months = periods_between(
        loans["defaulted_on"].to_numpy(), same_date(on, loans.height), np.ones(loans.height, dtype=np.int64)
    )
    return loans.select(
        "loan_id",
        "defaulted_on",
        months=pl.Series(months),
        security=pl.col("security").fill_null(NOT_GIVEN),
        past_recovery="recovered_share",
        **AMOUNTS,
    )


def ageing_figures(loans: pl.DataFrame, on: date) -> dict[tuple[int, str, str], int]:
    """Sums by band and security. `loans` are stored loans in any stage."""
    if not (loans["booked_stage"] == Stage.DEFAULTED).any():
        return {}
    defaulted = aged(loans.filter(IN_DEFAULT), on)
    band = pl.Series("band", np.searchsorted(_BAND_ENDS, defaulted["months"].to_numpy(), side="left"))
    sums = (
        defaulted.with_columns(band).group_by("band", "security").agg(pl.col(AMOUNTS).sum(), loans=pl.len())
    )
    return {
        (row["band"], row["security"], name): row[name]
        for row in sums.iter_rows(named=True)
        for name in ("loans", *AMOUNTS)
    }


def ageing_of(figures: Figures) -> pl.DataFrame:
    """`age security loans` and the `AMOUNTS`, from a close's figures. `age` sorts from the youngest."""
    rows: dict[tuple[int, str], dict[str, object]] = {}
    for (band, security, name), figure in figures.defaults.items():
        rows.setdefault((band, security), {"age": _BANDS[band], "security": security})[name] = figure
    sums = dict.fromkeys(("loans", *AMOUNTS), pl.Int64())
    return pl.DataFrame(list(rows.values()), {"age": pl.Enum(_BANDS), "security": pl.String(), **sums})
