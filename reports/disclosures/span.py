"""The closes that a note covers, and what was held at each end."""

from dataclasses import dataclass
from datetime import date, timedelta
from functools import cached_property
from typing import Annotated

import polars as pl

from ledger.core.accounts import Account
from ledger.core.dates import check_span
from ledger.disclosure.stored import stored_sums
from ledger.format.batch import Batch
from ledger.format.sums import GROSS, HOLDINGS, SumTable
from ledger.journal.book_entries import net_credit
from ledger.store.book import Store
from reports.dates import date_notes, long_date, report_date, subtitle
from reports.declaration import Option

BySegment = Annotated[bool, Option("Each segment apart.")]


@dataclass(frozen=True)
class Span:
    """With no `start`, from the opening of the book."""

    store: Store
    start: date | None
    end: date

    @classmethod
    def of(cls, store: Store, start: date | None, as_of: date | None) -> "Span":
        end = as_of or max(report_date(store, None), start or date.min)
        check_span(start, end)
        store.required_close(end)
        return cls(store, start, end)

    @property
    def close(self) -> Batch:
        return self.store.required_close(self.end)

    @property
    def is_cecl(self) -> bool:
        return is_cecl(self.store, self.close)

    @property
    def eve(self) -> date | None:
        return self.start - timedelta(days=1) if self.start else None

    @property
    def dates(self) -> pl.Expr:
        return pl.col("date").is_between(self.start or date.min, self.end)

    @cached_property
    def totals(self) -> pl.DataFrame:
        """From the opening of the book to the end of the span."""
        return self.store.totals().filter(pl.col("date") <= self.end)

    @property
    def closes(self) -> list[Batch]:
        return [close for close in self.store.closes if (self.start or date.min) <= close.date <= self.end]

    def sums(self, table: SumTable) -> pl.DataFrame:
        return stored_sums(self.store, self.closes, table)

    def held(self, day: date | None) -> pl.DataFrame:
        """The holdings at the latest close by that day, with `gross`. There are none on no day."""
        close = self.store.close_at(day) if day else None
        return stored_sums(self.store, [close] if close else [], HOLDINGS).with_columns(gross=GROSS)

    def overlays(self) -> pl.DataFrame:
        """`date segment stage movement overlay`: every change up to the end. Stage 0 is none."""
        changes = self.totals.select(
            "date", "segment", "stage", "movement", overlay=net_credit(Account.OVERLAY)
        )
        return changes.filter(pl.col("overlay") != 0)

    def held_with_overlays(self) -> pl.DataFrame:
        """The holdings at the end, and a row for the overlays of each segment and stage."""
        overlays = self.overlays().group_by("segment", "stage").agg(pl.col("overlay").sum())
        rows = pl.concat([self.held(self.end), overlays.filter(pl.col("overlay") != 0)], how="diagonal")
        return rows.with_columns(
            pl.col(*HOLDINGS.amounts, "gross", "overlay").fill_null(0), pl.col("poci").fill_null(False)
        )

    @property
    def over(self) -> str:
        start = long_date(self.start) if self.start else "opening"
        return subtitle(self.store, f"from {start} to {long_date(self.end)}")

    @property
    def at(self) -> str:
        return subtitle(self.store, f"at {long_date(self.end)}")

    @property
    def notes(self) -> tuple[str, ...]:
        return date_notes(self.store, self.end, self.start)


def is_cecl(store: Store, close: Batch) -> bool:
    return close.policy.method == "cecl"


def has_stages(store: Store, close: Batch) -> bool:
    return not is_cecl(store, close)
