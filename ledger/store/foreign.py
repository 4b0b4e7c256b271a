"""What a close stores of its entries on foreign-currency loans, beside the entries themselves."""

import polars as pl
from sqlalchemy import Connection

from ledger.format.batch import Batch
from ledger.format.facts import CurrencyFacts
from ledger.store.book import Store
from ledger.store.documents import fetch_table, store_by_page, store_table
from ledger.store.pages import page_of

_KEYS = ("currency", "movement", "stage", "debit", "credit")
OWN_AMOUNTS = pl.Schema(
    {"loan": pl.Int64, "sequence": pl.Int64, "currency": pl.String, "own_amount": pl.Int64}
)


class ForeignEntries:
    """Stores each chunk's own amounts as they come, and their totals at the end."""

    def __init__(self, connection: Connection) -> None:
        self._connection = connection
        self._parts: dict[str, str] = {}
        self._totals: list[pl.DataFrame] = []

    def add(self, entries: pl.DataFrame | None) -> None:
        if entries is not None and entries.height:
            self._parts |= store_by_page(self._connection, entries.select(*OWN_AMOUNTS))
            self._totals.append(entries.group_by(_KEYS).agg(pl.col("amount").sum()))

    def stored(self) -> CurrencyFacts | None:
        if not self._totals:
            return None
        totals = pl.concat(self._totals).group_by(_KEYS).sum().sort(_KEYS)
        return CurrencyFacts(store_table(self._connection, totals), self._parts)


def _facts(store: Store, batch: Batch) -> CurrencyFacts | None:
    """A reversal mirrors its close entry for entry."""
    batch = store.batch(batch.reverses) if batch.reverses else batch
    return batch.closed.currencies if batch.kind == "close" else None


def own_amounts(store: Store, batch: Batch, loans: pl.Series) -> pl.DataFrame:
    """Of the batch's entries on these loans, and on others of their pages."""
    parts = facts.own_amounts if (facts := _facts(store, batch)) else {}
    pages = map(str, sorted(set(page_of(loans.to_numpy()).tolist()))) if parts else ()
    found = (fetch_table(store.connection, parts[page]) for page in pages if page in parts)
    return pl.concat([OWN_AMOUNTS.to_frame(), *found])


def totals_by_currency(store: Store) -> pl.DataFrame:
    """The standing batches' `date currency movement stage debit credit amount`, in the book's currency."""
    everything = (
        store.totals().with_columns(currency=pl.lit(store.currency.code)).select("date", *_KEYS, "amount")
    )
    foreign = pl.concat(
        [
            everything.clear(),
            *(
                fetch_table(store.connection, facts.totals).select(pl.lit(close.date).alias("date"), pl.all())
                for close in store.closes
                if (facts := _facts(store, close))
            ),
        ]
    )
    not_ours = foreign.with_columns(-pl.col("amount"), currency=pl.lit(store.currency.code))
    return pl.concat([everything, not_ours, foreign])


def has_foreign_loans(store: Store) -> bool:
    """Now, or at any earlier close."""
    return any(batch.closed.currencies for batch in store.batches if batch.kind == "close")
