"""Matches loans to the custom repayment schedules that a policy names."""

from functools import lru_cache

import numpy as np
import polars as pl

from ledger.format.currencies import from_own
from ledger.policy.section import Attachment
from valuation.arrays import Bools
from valuation.contracts.loans import PlannedPayments, Plans


@lru_cache(maxsize=4)
def _indexed(file: Attachment) -> tuple[pl.DataFrame, PlannedPayments]:
    table = file.table.sort("loan_id", "date").with_row_index("row")
    runs = table.group_by("loan_id").agg(first=pl.col("row").min(), count=pl.len())
    payments = PlannedPayments(
        date=table["date"].to_numpy(),
        principal=table["principal"].cast(pl.Float64).to_numpy(),
        rate=table["rate"].to_numpy(),
    )
    return runs, payments


def plans_for(loans: pl.DataFrame, file: Attachment | None) -> Plans | None:
    if file is None:
        return None
    runs, payments = _indexed(file)
    found = loans.select("loan_id").join(runs, on="loan_id", how="left", maintain_order="left")
    first, count = (found[column].cast(pl.Int64).fill_null(0).to_numpy() for column in ("first", "count"))
    if not count.any():
        return None
    # A schedule is of the whole loan, in the loan's own currency.
    return Plans(first, count, loans["our_share"].fill_null(1).to_numpy() * from_own(loans), payments)


def replanned(loan_ids: pl.Series, old: Attachment | None, new: Attachment | None) -> Bools:
    """The loans whose rows differ between two files of schedules."""
    tables = [file.table.select("loan_id", "date", "principal", "rate") for file in (old, new) if file]
    if not tables:
        return np.zeros(len(loan_ids), dtype=np.bool_)
    rows = pl.concat(tables).join(loan_ids.to_frame("loan_id"), on="loan_id", how="semi")
    return loan_ids.is_in(rows.filter(rows.is_unique())["loan_id"].implode()).fill_null(False).to_numpy()
