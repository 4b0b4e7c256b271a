"""The part of the overlay that manual journals post. It has no name, segment or stage."""

from collections.abc import Sequence

import polars as pl

from ledger.core.accounts import Account, Movement
from ledger.core.errors import Refused
from ledger.findings import Code, Finding
from ledger.format.batch import Batch
from ledger.journal.book_entries import net_credit
from ledger.store.book import Store


def check_releases(store: Store, posted: Sequence[Batch]) -> list[Finding]:
    """Call this once the batches are written, and before they are committed.

    A debit to an overlay that has never been set up releases nothing. Release 1.0 took one as an adjustment
    to the allowance, so it is only warned of.
    """
    totals = store.totals().with_columns(change=net_credit(Account.OVERLAY)).filter(pl.col("change") != 0)
    debits = totals.filter(pl.col("number").is_in([batch.number for batch in posted]), pl.col("change") < 0)
    manual = totals.filter(movement=Movement.MANUAL).group_by("date").agg(pl.col("change").sum()).sort("date")
    if not debits.height:
        return []
    balances = manual.with_columns(balance=pl.col("change").cum_sum())
    below = balances.filter(pl.col("balance") < 0, pl.col("date") >= debits["date"].min())
    if not below.height:
        return []
    day, _, balance = below.row(0)
    short = store.currency.text(-balance)
    named = totals.filter(pl.col("movement") == Movement.OVERLAY, pl.col("date") <= day)["change"].sum()
    if named or (balances.filter(pl.col("date") < day)["balance"] > 0).any():
        advice = " A named overlay is released with `lossbook overlay`." if named else ""
        raise Refused(
            f"This would release {short} more of loans.overlay than manual journals hold on {day}, and an "
            f"overlay cannot be below zero.{advice} Nothing was posted."
        )
    return [Finding(Code.NEGATIVE_OVERLAY, f"loans.overlay has a debit balance of {short} on {day}.")]
