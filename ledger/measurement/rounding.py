"""Rounds calculated amounts to the integers that the ledger holds."""

import numpy as np
import polars as pl

from ledger.core.errors import BadInput
from ledger.core.money import LARGEST_AMOUNT
from valuation.arrays import Floats, Ints, round_half_up


def to_minor(amounts: Floats | Ints, loan_ids: pl.Series | None = None) -> Ints:
    """Round calculated amounts, already in minor units, for the ledger."""
    bookable = np.abs(amounts) < LARGEST_AMOUNT
    if not bookable.all():
        loan = "a loan" if loan_ids is None else f"loan {loan_ids[int(bookable.argmin())]}"
        raise BadInput(f"The value of {loan} is too large to book exactly. Check its amounts and rates.")
    return round_half_up(amounts).astype(np.int64)
