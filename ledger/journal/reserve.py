"""The regulatory reserve: what a regulator requires beyond the loss allowance, set aside from equity."""

from collections.abc import Mapping
from datetime import date

import polars as pl

from ledger.core.accounts import Account, Movement
from ledger.journal.book_entries import Posting, credit_balances
from ledger.policy.disclosures import RegulatorySettings
from ledger.store.book import Store


def excess_over_allowance(
    classes: pl.DataFrame, overlays: Mapping[str, int], settings: RegulatorySettings
) -> int:
    """`classes` are a close's stored sums. `overlays`, by segment, are part of the allowance.

    One that belongs to no segment, or that cannot be shared among loans, counts against the total.
    """
    if settings.compare == "loan":
        return max(int(classes["shortfall"].sum()) - sum(overlays.values()), 0)
    gaps = classes.group_by("segment").agg(pl.col("required").sum() - pl.col("allowance").sum())
    if settings.compare == "total":
        return max(int(gaps["required"].sum()) - sum(overlays.values()), 0)
    by_segment = (max(gap - overlays.get(name, 0) * bool(name), 0) for name, gap in gaps.iter_rows())
    return max(sum(by_segment) - overlays.get("", 0), 0)


def reserve_postings(
    store: Store,
    day: date,
    classes: pl.DataFrame | None,
    settings: RegulatorySettings | None,
    overlay_changes: Mapping[str, int] | None = None,
) -> list[Posting]:
    """Takes the reserve to the excess on `day`. Under a policy that keeps none, it is released."""
    if not (settings or _has_kept_one(store)):
        return []
    totals = store.totals().filter(pl.col("date") <= day)
    overlays = credit_balances(totals, Account.OVERLAY)
    for segment, change in (overlay_changes or {}).items():
        overlays[segment] = overlays.get(segment, 0) + change
    wanted = 0
    if settings and settings.reserve and classes is not None:
        wanted = excess_over_allowance(classes, overlays, settings)
    held = sum(credit_balances(totals, Account.REGULATORY_RESERVE).values())
    return [
        (Movement.REGULATORY_RESERVE, Account.RETAINED_EARNINGS, Account.REGULATORY_RESERVE, wanted - held)
    ]


def _has_kept_one(store: Store) -> bool:
    return any("classes" in (batch.closed.sums or {}) for batch in store.batches if batch.kind == "close")
