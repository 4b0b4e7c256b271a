"""The columns of a file of transactions, and those in which a close stores them."""

from enum import IntEnum

import polars as pl


class Kind(IntEnum):
    """Stored transactions hold these numbers, so one is never changed or reused."""

    DISBURSEMENT = 0
    PRINCIPAL = 1
    INTEREST = 2
    FEE = 3
    CAPITALISATION = 4
    WRITE_OFF = 5
    INTEREST_WAIVED = 6
    RECOVERY = 7
    SALE = 8


KIND_NAMES = tuple(kind.name.lower() for kind in Kind)
# `loan` is the loan's key, and `line` the line in the file.
STORED_SCHEMA = pl.Schema(
    {"loan": pl.Int64, "date": pl.Date, "kind": pl.UInt8, "amount": pl.Int64, "line": pl.Int64}
)
