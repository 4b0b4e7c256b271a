"""Closing journals, posted by hand: they move a year's profit to retained earnings, and earn nothing."""

import polars as pl

from ledger.core.accounts import Account
from ledger.store.book import Store


def income_accounts(store: Store) -> list[int]:
    return store.accounts().filter(pl.col("kind").is_in(["revenue", "expense"]))["account"].to_list()


def closing_journals(store: Store, totals: pl.DataFrame) -> list[int]:
    """The manual journals, and their reversals, that only move profit to retained earnings."""
    numbers = [batch.number for batch in store.batches if batch.kind in ("manual", "reversal")]
    manual = totals.filter(pl.col("number").is_in(numbers))
    if not manual.height:
        return []
    retained = int(Account.RETAINED_EARNINGS)
    allowed = [*income_accounts(store), retained]
    found = manual.group_by("number").agg(
        closes=pl.all_horizontal(pl.col("debit", "credit").is_in(allowed)).all()
        & pl.any_horizontal(pl.col("debit", "credit") == retained).any()
    )
    return sorted(found.filter("closes")["number"])


def trading_totals(store: Store) -> pl.DataFrame:
    """The totals without closing journals, which earn nothing."""
    totals = store.totals()
    return totals.filter(~pl.col("number").is_in(closing_journals(store, totals)))
