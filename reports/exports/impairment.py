"""What is left of the journal once a core system has posted principal, contractual interest and cash."""

import polars as pl

from ledger.core.accounts import Account, Movement

OF_THE_CORE = [Account.PRINCIPAL, Account.ACCRUED_INTEREST, Account.CASH, Account.CREDIT_BALANCES]
_DEFERRED = [Account.VALUE_ADJUSTMENT, Account.DEFERRED_FEES]
_FEES = [Movement.ORIGINATION, Movement.PURCHASE]
_SIDES = (("debit", "credit"), ("credit", "debit"))


def beyond_the_core(entries: pl.DataFrame, write_offs_to: int) -> pl.DataFrame:
    """Entries or totals, each less what the core system posts for it.

    The core knows no amortised cost. It takes a fee to revenue at once, and a write-off to `write_offs_to`.
    Where Lossbook has another account opposite the core's, the difference moves the amount to that account.
    """
    movement = pl.col("movement")

    def rewritten(side: str, other: str) -> pl.Expr:
        account, opposite = pl.col(side), pl.col(other)
        is_fee = movement.is_in(_FEES) & (account == Account.CASH)
        by_the_core = (
            pl.when(opposite == Account.ALLOWANCE)
            .then(write_offs_to)
            .when(opposite.is_in(_DEFERRED))
            .then(pl.when(is_fee).then(Account.ORIGINATION_REVENUE).otherwise(Account.INTEREST_REVENUE))
            .otherwise(opposite)
        )
        # The allowance that a first close finds in the general ledger is not posted to it again.
        already_held = (
            (movement == Movement.TAKE_ON)
            & (account == Account.FUNDING)
            & (opposite == Account.RETAINED_EARNINGS)
        )
        return (
            pl.when(account.is_in(OF_THE_CORE))
            .then(by_the_core)
            .when(already_held)
            .then(Account.ALLOWANCE)
            .otherwise(account)
            .cast(pl.Int64)
            .alias(side)
        )

    on_the_overlay = pl.any_horizontal(pl.col("debit", "credit") == Account.OVERLAY)
    within_the_core = pl.all_horizontal(pl.col("debit", "credit").is_in(OF_THE_CORE))
    manual = movement == Movement.MANUAL
    kept = entries.filter(pl.when(manual).then(on_the_overlay).otherwise(~within_the_core))
    moved = kept.with_columns(
        pl.when(manual).then(side).otherwise(rewritten(side, other)).alias(side) for side, other in _SIDES
    )
    return moved.filter(pl.col("debit") != pl.col("credit"))
