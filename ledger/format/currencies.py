"""A foreign-currency loan's amounts, in the book's currency and in its own.

Tapes and pages hold every amount in the book's currency, so that whatever adds loans up need not ask.
Beside each is `own.NAME`. A close values a loan in its own currency, and translates what it stores.
"""

import numpy as np
import polars as pl

from ledger.core.accounts import Balance
from ledger.core.columns import TAPE_FIELDS
from ledger.core.fields import Holds
from ledger.format.page import OWN, TOTALS_SCHEMA
from valuation.arrays import Floats, round_half_up

# Those of a tape. A collateral's value has a currency of its own, and is for the whole of it.
TAPE_AMOUNTS = (
    *(
        name
        for name, field in TAPE_FIELDS.items()
        if field.holds == Holds.MONEY and name != "collateral_value"
    ),
    "collateral_cover",
)
_AMOUNTS = (
    *TAPE_AMOUNTS,
    *TOTALS_SCHEMA,
    *(balance.value for balance in Balance),
    *("daily_fee", "commitment_fee", "held_adjustment", "fee_received"),
    *("overdue_principal", "overdue_interest", "interest_offset", "interest_ahead"),
    *("ended_principal", "ended_interest", "ended_cash"),
    *("floor_top_up", "suspended_interest", "collected"),
)


def is_multi_currency(loans: pl.DataFrame) -> bool:
    return "currency" in loans and loans["currency"].count() > 0


def times(amounts: pl.Series, factor: Floats) -> pl.Series:
    """Whole amounts stay whole."""
    product = amounts.to_numpy() * factor
    whole = amounts.dtype.is_integer()
    return pl.Series(amounts.name, round_half_up(product) if whole else product, nan_to_null=True).cast(
        amounts.dtype
    )


def in_book_currency(loans: pl.DataFrame) -> pl.DataFrame:
    """From loans whose amounts are each in their own currency."""
    if not is_multi_currency(loans):
        return loans
    used, rate = [name for name in _AMOUNTS if name in loans and loans[name].count()], to_book(loans)
    return loans.with_columns(
        *(pl.when(pl.col("currency").is_not_null()).then(name).alias(OWN + name) for name in used),
        *(times(loans[name], rate) for name in used),
        exchange_rate="to_book",
        to_book=pl.lit(None, pl.Float64),
    )


def in_own_currency(loans: pl.DataFrame) -> pl.DataFrame:
    if "exchange_rate" not in loans or not loans["exchange_rate"].count():
        return loans
    own = {name: name.removeprefix(OWN) for name in loans.columns if name.startswith(OWN)}
    return loans.with_columns(
        *(pl.coalesce(name, plain).alias(plain) for name, plain in own.items()),
        to_book="exchange_rate",
        exchange_rate=pl.lit(None, pl.Float64),
    ).drop(own)


def from_own(loans: pl.DataFrame) -> Floats:
    """Takes an amount in each loan's own currency to that of the frame's amounts."""
    return _or_one(loans, "exchange_rate")


def to_book(loans: pl.DataFrame) -> Floats:
    """Takes the frame's amounts to the book's currency."""
    return _or_one(loans, "to_book")


def _or_one(loans: pl.DataFrame, column: str) -> Floats:
    return loans[column].fill_null(1).to_numpy() if column in loans else np.ones(loans.height)
