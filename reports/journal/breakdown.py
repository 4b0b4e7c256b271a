"""What a figure of a statement is made of: its accounts, movements and batches. Read from stored totals."""

from collections.abc import Sequence
from typing import Literal

import polars as pl

from ledger.core.errors import BadInput
from ledger.store.book import Store
from ledger.store.entries import entries_of_one_loan
from reports.balances import sides
from reports.dates import long_date, subtitle
from reports.journal.lines import JournalFilter, batches_of, entry_filter
from reports.statements.movements import MOVEMENT_KEY, MOVEMENT_KEYS
from reports.table import STYLE, Table

Side = Literal["debit", "credit"]

MOVEMENT_NAMES = {key: key.replace("_", " ").capitalize() for key in MOVEMENT_KEYS.values()} | {
    "take_on": "Take-on",
    "write_off": "Write-off",
    "write_off_charge": "Write-off charge",
}
_AMOUNTS = ("debit", "credit", "net")


def matching_totals(store: Store, wanted: JournalFilter) -> pl.DataFrame:
    """`number date movement stage debit credit amount entries`: the sums of the entries that pass."""
    batches, chosen = batches_of(store, wanted), entry_filter(store, wanted)
    if chosen.loan is not None:
        return entries_of_one_loan(store.connection, batches, chosen).with_columns(
            entries=pl.lit(1, pl.Int64)
        )
    totals = store.totals(batches)
    if chosen.account is not None:
        totals = totals.filter((pl.col("debit") == chosen.account) | (pl.col("credit") == chosen.account))
    if chosen.movement is not None:
        totals = totals.filter(movement=chosen.movement)
    return totals if chosen.stage is None else totals.filter(stage=chosen.stage)


def described(store: Store, wanted: JournalFilter) -> str:
    span = [f"{word} {long_date(day)}" for word, day in (("from", wanted.start), ("to", wanted.end)) if day]
    parts = [
        wanted.loan and f"loan {wanted.loan}",
        wanted.movement and MOVEMENT_NAMES[wanted.movement].lower(),
        wanted.stage and f"stage {wanted.stage}",
        f"batch {wanted.batch}" if wanted.batch else " ".join(span) or "all dates",
    ]
    return subtitle(store, ", ".join(part for part in parts if part))


class Breakdown:
    """The debits and credits of some accounts, or of all, summed in several ways that each add up alike.

    `side` is the side that counts as positive: by default debit for assets, and otherwise credit.
    """

    def __init__(
        self, store: Store, accounts: Sequence[str], wanted: JournalFilter, side: Side | None = None
    ) -> None:
        chart = store.accounts()
        if unknown := [key for key in accounts if key not in chart["key"]]:
            raise BadInput(
                f'There is no account "{unknown[0]}". The accounts are: {", ".join(chart["key"])}.'
            )
        self._store = store
        self._accounts = chart.filter(pl.col("key").is_in(accounts)) if accounts else chart
        self._lines = sides(matching_totals(store, wanted)).join(self._accounts, on="account", how="semi")
        self._subtitle = described(store, wanted)
        assets = not accounts or (self._accounts["kind"] == "asset").all()
        self.side: Side = side or ("debit" if assets else "credit")
        self._other_side = "credit" if self.side == "debit" else "debit"

    @property
    def name(self) -> str:
        return (
            " ".join(self._accounts.select("code", "name").row(0)) if len(self._accounts) == 1 else "Accounts"
        )

    def in_all(self) -> Table:
        sums = self._lines.select(*self._sums()).with_columns(map(self._store.currency.column, _AMOUNTS))
        return self._table("In all", sums, sums.with_columns(pl.lit("subtotal").alias(STYLE)))

    def by_account(self) -> Table:
        rows = self._accounts.join(self._by("account"), on="account", maintain_order="left")
        frame = rows.select("code", "name", "lines", *_AMOUNTS, account="key")
        lines = frame.select("name", pl.exclude("name", "account"), _account="account")
        return self._totalled("By account", frame, lines)

    def by_movement(self) -> Table:
        key = MOVEMENT_KEY
        frame = self._by("movement").with_columns(key)
        lines = frame.with_columns(pl.col("movement").replace(MOVEMENT_NAMES), _movement="movement")
        return self._totalled("By movement", frame, lines)

    def by_batch(self) -> Table:
        kinds = {batch.number: batch.kind for batch in self._store.batches}
        frame = self._by("date", "number").select(
            pl.col("number").replace_strict(kinds, return_dtype=pl.String).alias("kind"),
            pl.col("number").alias("batch"),
            "date",
            "lines",
            *_AMOUNTS,
            cumulative=pl.col("net").cum_sum(),
        )
        return self._totalled("By batch", frame, frame.with_columns(pl.col("kind").str.to_titlecase()))

    def _sums(self) -> list[pl.Expr]:
        net = (pl.col(self.side) - pl.col(self._other_side)).sum()
        return [pl.col("entries").sum().alias("lines"), pl.col("debit", "credit").sum(), net.alias("net")]

    def _by(self, *keys: str) -> pl.DataFrame:
        sums = self._lines.group_by(keys).agg(self._sums()).sort(keys)
        return sums.with_columns(map(self._store.currency.column, _AMOUNTS))

    def _totalled(self, title: str, frame: pl.DataFrame, lines: pl.DataFrame) -> Table:
        layout = lines.with_columns(pl.lit("line").alias(STYLE))
        if lines.height:
            label = {lines.columns[0]: pl.lit("Total"), STYLE: pl.lit("total")}
            total = lines.select(pl.col("lines", *_AMOUNTS).sum(), **label)
            layout = pl.concat([layout, total], how="diagonal_relaxed")
        return self._table(title, frame, layout)

    def _table(self, title: str, frame: pl.DataFrame, layout: pl.DataFrame) -> Table:
        headings = {"net": f"{self.side.capitalize()}s less {self._other_side}s", "name": "Account"}
        about = f"{self.name}. {self._subtitle}" if len(self._accounts) == 1 else self._subtitle
        return Table(title, frame, about, headings=headings, layout=layout)
