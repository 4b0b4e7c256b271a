"""The transactions of a chunk's loans, as columns."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import polars as pl

from ledger.format.transactions import Kind
from ledger.measurement.rounding import to_minor
from valuation.arrays import Bools, Dates, Ints

_ADDING = (Kind.DISBURSEMENT, Kind.CAPITALISATION)
_REDUCING = (Kind.PRINCIPAL, Kind.WRITE_OFF)


def _signs(plus: tuple[Kind, ...], minus: tuple[Kind, ...]) -> Ints:
    return np.array([(kind in plus) - (kind in minus) for kind in Kind])


_TO_PRINCIPAL = _signs(_ADDING, _REDUCING)
_TO_SERVICING_CASH = _signs((Kind.PRINCIPAL, Kind.INTEREST), (Kind.DISBURSEMENT,))


@dataclass(frozen=True)
class Transactions:
    """Each array has a cell for each transaction. `place` is that of its loan among the chunk's."""

    loans: int
    place: Ints
    date: Dates
    kind: Ints
    amount: Ints

    @classmethod
    def of(cls, rows: pl.DataFrame, keys: Ints) -> "Transactions":
        place = np.searchsorted(keys, rows["loan"].to_numpy())
        kind = rows["kind"].to_numpy().astype(np.int64)
        return cls(len(keys), place, rows["date"].to_numpy(), kind, rows["amount"].to_numpy())

    def our_part(self, shares: pl.Series) -> "Transactions":
        """Transactions, like the tape, are for the whole of a loan."""
        if not shares.count():
            return self
        return replace(self, amount=to_minor(self.amount * shares.fill_null(1).to_numpy()[self.place]))

    def where(self, chosen: Bools) -> "Transactions":
        if chosen.all():
            return self
        place, date, kind = self.place[chosen], self.date[chosen], self.kind[chosen]
        return Transactions(self.loans, place, date, kind, self.amount[chosen])

    def of_kind(self, *kinds: Kind) -> "Transactions":
        return self.where(np.isin(self.kind, kinds))

    def after(self, dates: Dates) -> "Transactions":
        """`dates` has one for each loan."""
        return self.where(self.date > dates[self.place])

    def by_loan(self, amounts: Ints) -> Ints:
        sums = np.zeros(self.loans, dtype=amounts.dtype)
        np.add.at(sums, self.place, amounts)
        return sums

    @cached_property
    def _totals(self) -> Ints:
        sums = np.zeros(len(Kind) * self.loans, dtype=np.int64)
        np.add.at(sums, self.kind * self.loans + self.place, self.amount)
        return sums.reshape(len(Kind), self.loans)

    def total(self, kind: Kind) -> Ints:
        return self._totals[kind]  # type: ignore[no-any-return]

    @property
    def to_principal(self) -> Ints:
        return self.amount * _TO_PRINCIPAL[self.kind]

    @property
    def servicing_cash(self) -> Ints:
        """Principal and interest received, less what was lent."""
        return self.amount * _TO_SERVICING_CASH[self.kind]

    def last_dates(self) -> Dates:
        """NaT for a loan with no transaction."""
        days = np.full(self.loans, np.datetime64("NaT", "D")).view(np.int64)
        np.maximum.at(days, self.place, self.date.view(np.int64))
        return days.view("datetime64[D]")

    @cached_property
    def _undone_on(self) -> Dates:
        """For each negative amount, the date of the transaction that it undoes in this period, or NaT."""
        keys, undoing = ["place", "kind", "amount"], self.amount < 0
        cells = [self.place, self.kind, np.abs(self.amount), self.date]
        near = np.isin(self.place, self.place[undoing])
        rows = pl.DataFrame([column[near] for column in cells], [*keys, "date"], orient="col")
        return (
            rows.filter(undoing[near])
            .with_row_index()
            .join(rows.filter(~undoing[near]).rename({"date": "done"}), on=keys, how="left")
            .group_by("index")
            .agg(pl.col("done").filter(pl.col("done") <= pl.col("date")).max())
            .sort("index")["done"]
            .to_numpy()
        )

    def undone_from_before(self, kind: Kind) -> Ints:
        """By loan, what undoes transactions of closed periods, as a positive amount."""
        undoing = self.where(self.amount < 0)
        if not len(undoing.amount):
            return np.zeros(self.loans, dtype=np.int64)
        return -undoing.where(np.isnat(self._undone_on)).total(kind)

    def back_valued(self, since: Dates) -> "Transactions":
        """An undoing takes the date of what it undoes, or if that is in a closed period, the date `since`."""
        if not (undoing := self.amount < 0).any():
            return self
        dates = self.date.copy()
        dates[undoing] = np.where(np.isnat(self._undone_on), since[self.place[undoing]], self._undone_on)
        return replace(self, date=dates)
