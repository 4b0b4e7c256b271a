"""Account balances from the stored totals, which the statements share. No report scans entries for these."""

from datetime import date

import polars as pl

from ledger.store.book import Store


def sides(totals: pl.DataFrame) -> pl.DataFrame:
    """Each row of totals twice, once for each side: `account other debit credit` beside its other columns."""
    return pl.concat(
        totals.with_columns(
            account=side,
            other=other,
            debit=pl.col("amount") * (side == "debit"),
            credit=pl.col("amount") * (side == "credit"),
        )
        for side, other in (("debit", "credit"), ("credit", "debit"))
    )


def account_balances(
    store: Store, totals: pl.DataFrame, **spans: tuple[date | None, date | None]
) -> pl.DataFrame:
    """The chart, with debits less credits in minor units for each span. One with no end is empty."""
    lines = sides(totals)
    sums = {
        name: (pl.col("debit") - pl.col("credit"))
        .filter(pl.col("date").is_between(start or date.min, end))
        .sum()
        for name, (start, end) in spans.items()
        if end
    }
    found = lines.group_by("account").agg(**sums)
    chart = store.accounts().join(found, on="account", how="left", maintain_order="left")
    return chart.with_columns(
        pl.col(name).fill_null(0) if name in sums else pl.lit(None, pl.Int64).alias(name) for name in spans
    )
