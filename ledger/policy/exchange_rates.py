"""Looks up the rates of a policy's `exchange_rates`, whose table has the columns `date currency rate`."""

import polars as pl

from ledger.core.errors import BadInput
from ledger.policy import Policy

# Room for a weekend between public holidays.
FRESH_DAYS = 7


def latest_rates(wanted: pl.DataFrame, policy: Policy) -> pl.DataFrame:
    """For each row's `currency` and `date`: the latest `quoted_on`, and `to_book` unless that is stale."""
    assert policy.exchange_rates is not None
    quotes = policy.exchange_rates.table.rename({"date": "quoted_on"}).sort("quoted_on")
    found = (
        wanted.select("currency", "date")
        .unique()
        .drop_nulls()
        .sort("date")
        .join_asof(quotes, left_on="date", right_on="quoted_on", by="currency", check_sortedness=False)
    )
    fresh = (pl.col("date") - pl.col("quoted_on")).dt.total_days() <= FRESH_DAYS
    found = found.select("currency", "date", "quoted_on", to_book=pl.when(fresh).then(1 / pl.col("rate")))
    return wanted.join(found, on=["currency", "date"], how="left", maintain_order="left")


def why_no_rate(policy: Policy) -> pl.Expr:
    """For the rows of `latest_rates` that have none."""
    assert policy.exchange_rates is not None
    file = pl.lit(policy.exchange_rates.path)
    stale = (
        f"{{}} has no rate for {{}} after {{}}, which is over {FRESH_DAYS} days before {{}}. Add a later one."
    )
    missing = "{} has no rate for {} on or before {}. Add one."
    return pl.coalesce(
        pl.format(stale, file, "currency", "quoted_on", "date"), pl.format(missing, file, "currency", "date")
    )


def required_rates(wanted: pl.DataFrame, policy: Policy) -> pl.Series:
    """Empty for the book's own currency."""
    for currency in wanted["currency"].drop_nulls().head(policy.exchange_rates is None):
        raise BadInput(f"The book has loans in {currency}, but {policy.name} names no exchange_rates.")
    if not wanted["currency"].count():
        return pl.repeat(None, wanted.height, dtype=pl.Float64, eager=True)
    found = latest_rates(wanted, policy)
    lacking = found.filter(pl.col("currency").is_not_null(), pl.col("to_book").is_null())
    if lacking.height:
        raise BadInput(lacking.select(why_no_rate(policy)).item(0, 0))
    return found["to_book"]
