"""The part of a book that an export covers, and what a layout makes of it."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from functools import cached_property

import polars as pl

from ledger.core.accounts import Account, ChartLine
from ledger.core.columns import completed
from ledger.core.dates import check_span
from ledger.core.errors import BadInput
from ledger.format.batch import Batch
from ledger.store.book import Store
from ledger.store.entries import entries_of
from reports.balances import sides
from reports.exports.impairment import OF_THE_CORE, beyond_the_core
from reports.journal.lines import account_number, lines_of


@dataclass(frozen=True)
class Rendered:
    content: Iterable[bytes]
    name: str | None  # what the file is called in a folder; None where that takes an option not given
    notes: Sequence[str] = ()
    split: Sequence[Iterable[bytes]] = ()  # the content as several files, if it is too long for one import


@dataclass(frozen=True)
class Selection:
    start: date | None = None
    end: date | None = None
    batch: int | None = None
    after: int | None = None  # only batches recorded after this one
    standing: bool = False  # leave out a reversed close together with its reversal
    impairment_only: bool = False  # leave out what a core system posts
    write_offs_to: str | None = None  # the account to which that system charges them, if not the allowance
    through: int | None = None  # no batch recorded after this one

    @property
    def by_number(self) -> bool:
        return (self.batch, self.after, self.through) != (None, None, None)

    def spans(self, batch: Batch) -> bool:
        return (self.start or date.min) <= batch.date <= (self.end or date.max)


class Extract:
    """`batches` are in the order of recording. `chart` gives codes and names in place of the book's own."""

    def __init__(self, store: Store, selection: Selection, chart: Mapping[str, ChartLine]) -> None:
        self.store = store
        self.selection = selection
        self.batches = _selected(store, selection)
        self._chart = chart
        self._write_offs_to = _write_off_account(store, selection)

    def _wanted(self, entries: pl.DataFrame) -> pl.DataFrame:
        return beyond_the_core(entries, self._write_offs_to) if self.selection.impairment_only else entries

    def totals(self, batches: Sequence[Batch]) -> pl.DataFrame:
        return self._wanted(self.store.totals(batches))

    @cached_property
    def accounts(self) -> pl.DataFrame:
        """`number account kind code name code_name`, in the chart's order.

        Accounts that share a code are one account to the receiver. `code_name` is the name of the first.
        """
        own = self.store.accounts().rename({"account": "number", "key": "account"})
        labels = {
            label: pl.col("account").replace_strict(
                {key: getattr(line, label) for key, line in self._chart.items()}, default=pl.col(label)
            )
            for label in ("code", "name")
            if self._chart
        }
        return own.with_columns(**labels).with_columns(code_name=pl.col("name").first().over("code"))

    @property
    def earlier(self) -> list[Batch]:
        """The batches behind the opening balances. Batches that were picked by number have none."""
        if self.selection.by_number or self.selection.start is None:
            return []
        return [batch for batch in self.store.live_batches if batch.date < self.selection.start]

    @property
    def span(self) -> tuple[date, date]:
        """As asked; an open end is the date of the first or the last batch."""
        dates = [batch.date for batch in self.batches or self.store.batches]
        end = self.selection.end or max(*dates, self.selection.start or date.min)
        return self.selection.start or min(*dates, end), end

    def file_name(self, stem: str, ending: str) -> str:
        """A close and its correction have one date, so a choice by number is named by number."""
        start, end = self.span
        batch, after = self.selection.batch, self.selection.after
        picked = f"_batch_{batch}" if batch else f"_after_{after}" if after else ""
        picked += "_impairment" * self.selection.impairment_only
        return f"{stem}_{start:%Y%m%d}_{end:%Y%m%d}{picked}.{ending}"

    def balances(self, batches: Sequence[Batch]) -> pl.DataFrame:
        """The accounts that these batches touch, with debits less credits as `amount`."""
        net = (pl.col("debit") - pl.col("credit")).sum()
        sums = sides(self.totals(batches)).group_by(number="account").agg(amount=net)
        return self.accounts.join(sums, on="number", maintain_order="left")

    def is_manual(self, batch: Batch) -> bool:
        """Whether it is a manual journal, the reversal of one, or a setting of overlays."""
        return (self.store.batch(batch.reverses) if batch.reverses else batch).kind != "close"

    def require_complete(self, what: str) -> None:
        if self.selection.standing:
            raise BadInput(f"{what} must hold every batch, reversed ones too. Leave out --standing.")
        if self.selection.impairment_only:
            raise BadInput(f"{what} must hold every entry. Leave out --impairment-only.")

    def journals(self, batch: Batch) -> Iterator[pl.DataFrame]:
        """The batch's journal lines with their `accounts`, a page of loans at a time.

        A journal is one movement of one loan, or all of a manual journal. `journal` counts from 1 within
        the batch and `line` within the journal. `amount` is debit less credit, in minor units.
        """
        done, keys = 0, self.store.account_keys()
        for entries in filter(len, map(self._wanted, entries_of(self.store.connection, batch))):
            part = lines_of(self.store, batch, entries, keys)
            row, journal = pl.int_range(pl.len()), pl.col("journal")
            lines = (
                completed(part, {"currency": pl.String(), "own_amount": pl.Int64()})
                .join(self.accounts, on="account", how="left", maintain_order="left")
                .with_columns(journal=pl.struct("loan_id", "movement").rle_id().cast(pl.Int64) + done + 1)
                .with_columns(
                    line=row - pl.when(journal.is_first_distinct()).then(row).forward_fill() + 1,
                    amount=pl.col("debit") - pl.col("credit"),
                )
            )
            done = lines["journal"][-1]
            yield lines


def _write_off_account(store: Store, selection: Selection) -> int:
    if selection.write_offs_to is None:
        return Account.ALLOWANCE
    if not selection.impairment_only:
        raise BadInput("--write-offs-to says what a core system posts, so it needs --impairment-only.")
    account = account_number(store, selection.write_offs_to)
    if account in OF_THE_CORE:
        raise BadInput(
            f"Write-offs cannot be charged to {selection.write_offs_to}. "
            "Give the allowance, or the expense or clearing account that the core system debits."
        )
    return account


def in_range(store: Store, selection: Selection) -> list[Batch]:
    """The batches that `after` and `through` allow, whatever their dates."""
    after = store.batch(selection.after).number if selection.after else 0
    through = (store.batches[-1] if selection.through is None else store.batch(selection.through)).number
    if through < after:
        raise BadInput(f"An export that starts after batch {after} cannot end with batch {through}.")
    return [batch for batch in store.batches if after < batch.number <= through]


def _selected(store: Store, selection: Selection) -> list[Batch]:
    check_span(selection.start, selection.end)
    if selection.batch is not None:
        if (selection.after, selection.through) != (None, None):
            raise BadInput("Give --batch for one batch or --after for all later ones, not both.")
        batch = store.batch(selection.batch)
        if not selection.spans(batch):
            raise BadInput(f"Batch {batch.number} is dated {batch.date}, which is outside the span.")
        return [batch]
    batches = list(filter(selection.spans, in_range(store, selection)))
    if not selection.standing:
        return batches
    # A reversal stays if its close is not here, as the receiver may have that close already.
    closes = {batch.number for batch in batches if batch.kind == "close"}
    undone = {batch.reverses for batch in batches if batch.reverses in closes}
    return [batch for batch in batches if not undone & {batch.number, batch.reverses}]
