"""What the book remembers of a loan and its tape row may not say: its currency, our share, its flat split."""

from collections.abc import Collection

import polars as pl

from ledger.core.columns import LIVE
from ledger.format.currencies import is_multi_currency, times
from ledger.format.page import CARRIED, TOTALS_SCHEMA
from ledger.measurement.frames import flags
from ledger.measurement.period import Period
from ledger.policy.exchange_rates import required_rates
from valuation.arrays import Floats, ratio

_FOR_OUR_SHARE = (*TOTALS_SCHEMA, "fee", "fee_received")


def with_what_is_remembered(
    tape: pl.DataFrame, old: pl.DataFrame, period: Period, columns: Collection[str], moved: pl.Series
) -> pl.DataFrame:
    """`old` is the stored page, row for row. The row of a finished loan may be bare, or missing.

    `moved` has the keys of the loans with a transaction or a new id.
    """
    if old["flat_split"].count():
        # A partial payment can make a balance look like that of another split.
        seen = pl.when(pl.Series(flags(old, CARRIED))).then(old["flat_split"])
        stated = pl.when(pl.lit("flat_split" in columns)).then("flat_split")
        tape = tape.with_columns(flat_split=pl.coalesce(stated, seen, "flat_split"))
    if old["our_share"].count():
        tape = tape.with_columns(
            pl.col("our_share").fill_null(pl.when(pl.col("line").is_null()).then(old["our_share"]))
        )
    if is_multi_currency(old):
        tape = tape.with_columns(pl.col("currency").fill_null(pl.when(~LIVE).then(old["currency"])))
        # A loan that has finished and gone needs no new rate, in a currency that may be no longer quoted.
        active = (
            pl.col("line").is_not_null()
            | pl.Series(flags(old, CARRIED))
            | pl.col("loan").is_in(moved.implode())
        )
        rates = required_rates(
            tape.select(pl.when(active).then("currency"), date=period.as_of), period.policy
        )
        tape = tape.with_columns(to_book=pl.when(active).then(rates).otherwise(old["to_book"]))
    return tape


def share_ratio(old: pl.DataFrame, tape: pl.DataFrame) -> Floats:
    """Our share of each loan now, over that at the last close."""
    was, now = (frame["our_share"].fill_null(1).to_numpy() for frame in (old, tape))
    return ratio(now, was, otherwise=1)


def at_new_shares(old: pl.DataFrame, tape: pl.DataFrame) -> pl.DataFrame:
    """A change in our share is no change in what the borrower has paid so far."""
    if not (old["our_share"].count() or tape["our_share"].count()):
        return old
    change = share_ratio(old, tape)
    return old.with_columns(times(old[name], change) for name in _FOR_OUR_SHARE)
