"""The history that a study of a dynamic fund runs on."""

from collections.abc import Iterable
from dataclasses import dataclass

import polars as pl

from ledger.core.money import Currency
from valuation.fund.history import History


@dataclass(frozen=True)
class Sample:
    """A history whose amounts are in the minor unit of `units`. A file's unit has no code."""

    history: History
    units: Currency
    name: str
    notes: tuple[str, ...] = ()

    @property
    def names_banks(self) -> bool:
        return any(self.history.banks)

    def notes_with(self, notes: Iterable[str]) -> tuple[str, ...]:
        return tuple(dict.fromkeys([*notes, *self.notes]))

    def by_bank(self, frame: pl.DataFrame) -> pl.DataFrame:
        """The frame, without its column `bank` where the history names none."""
        return frame if self.names_banks else frame.drop("bank")
