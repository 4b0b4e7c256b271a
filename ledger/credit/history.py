"""A lender's loans on each of several dates, cut down to what estimation needs."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from enum import IntEnum
from itertools import pairwise
from typing import Literal, NamedTuple

import numpy as np
import polars as pl
from numpy.typing import NDArray

from ledger.core.errors import BadInput
from ledger.core.money import Currency
from ledger.findings import Finding
from valuation.arrays import Bools, Columns, Floats, Ints
from valuation.credit.intervals import BATCHES
from valuation.credit.survival import Outcome

Codes = NDArray[np.int16]
By = Literal["grade", "segment", "all"]

ALL, NO_GROUP = "all", "(none)"
BUCKET_DAYS = (0, 1, 30, 60, 90)
STATE_NAMES = ("0", "1-29", "30-59", "60-89", "90+", "repaid", "written_off", "left")
NO_AGE = -1
NO_TERM = np.iinfo(np.int16).max


class State(IntEnum):
    """A state below `REPAID` is a place in `BUCKET_DAYS`."""

    UP_TO_DATE = 0
    REPAID = len(BUCKET_DAYS)
    WRITTEN_OFF = REPAID + 1
    LEFT = REPAID + 2  # sold or cancelled, or gone with no word of how
    UNSEEN = REPAID + 3


@dataclass(frozen=True)
class Snapshot(Columns):
    """Each array has a place for every loan of the history. Amounts are in minor units."""

    as_of: date
    month: int  # from the first date
    state: NDArray[np.int8]
    defaulted: Bools
    stage_2: Bools
    age: Codes  # in whole months
    grade: Codes  # a place in the history's names
    segment: Codes
    balance: Floats
    undrawn: Floats

    @property
    def live(self) -> Bools:
        return self.state < State.REPAID.value

    @property
    def performing(self) -> Bools:
        return self.live & ~self.defaulted

    def group(self, by: By) -> Codes:
        return np.zeros_like(self.grade) if by == "all" else self.grade if by == "grade" else self.segment


@dataclass(frozen=True)
class Terms(Columns):
    """What the history says of each loan, whatever the date."""

    principal: Floats
    rate: Floats
    term: Codes  # its age at maturity
    revolving: Bools
    lent_in: Codes  # a year


class Ends(NamedTuple):
    """For the loans that are performing at a snapshot: the month in which that ends, and how."""

    place: int
    month: Codes
    outcome: NDArray[np.int8]


@dataclass(frozen=True)
class History:
    """`losses` has `place loan written_off recovered`: what happened up to each snapshot, since the last."""

    name: str
    money: Currency
    snapshots: Sequence[Snapshot]
    ids: pl.Series
    successor: Ints  # the number under which each loan is followed, which differs if it was renumbered
    terms: Terms
    losses: pl.DataFrame
    names: Mapping[str, Sequence[str]]  # of grades and of segments; each starts with NO_GROUP
    columns: frozenset[str]  # of the tape, on every date
    default_days: int
    findings: tuple[Finding, ...] = ()

    @property
    def months(self) -> int:
        return self.snapshots[-1].month

    @property
    def span(self) -> str:
        first, last = self.snapshots[0].as_of, self.snapshots[-1].as_of
        return f"{self.name}: {len(self.ids):,} loans on {len(self.snapshots)} dates, from {first} to {last}"

    @property
    def shows_losses(self) -> bool:
        return "balance" in self.columns and ("written_off" in self.columns or self.losses.height > 0)

    def has(self, by: By) -> bool:
        return by == "all" or len(self.names[by]) > 1

    def group_names(self, by: By) -> Sequence[str]:
        if not self.has(by):
            raise BadInput(f"{self.name} has no {by}. Map its column under [tape.columns], or use --by all.")
        return [ALL] if by == "all" else self.names[by]

    def require(self, column: str, purpose: str) -> None:
        if column not in self.columns:
            raise BadInput(
                f"{self.name} has no {column} column on every date, and {purpose} need one. "
                "If it has another name, map it under [tape.columns] and give that policy with --policy."
            )

    def amounts(self, place: int, column: str) -> Floats:
        """Each loan's `written_off` or `recovered` in the period up to a snapshot."""
        rows = self.losses.filter(place=place)
        return np.bincount(rows["loan"].to_numpy(), rows[column].to_numpy(), len(self.ids)).astype(np.float64)

    def windows(self, months: int) -> list[tuple[int, int]]:
        """Places of snapshots that are this far apart. No two windows overlap."""
        places = {snapshot.month: place for place, snapshot in enumerate(self.snapshots)}
        found: list[tuple[int, int]] = []
        for month, place in places.items():
            if month + months in places and (not found or place >= found[-1][1]):
                found.append((place, places[month + months]))
        return found

    @property
    def spacing(self) -> int:
        """The commonest number of months between two dates."""
        return int(np.bincount([b.month - a.month for a, b in pairwise(self.snapshots)]).argmax())

    def ends(self) -> Iterator[Ends]:
        """From the last snapshot back to the first. Each is overwritten by the next.

        An event between distant dates is put in the middle. A loan that left is seen to its last date.
        """
        month = np.full(len(self.ids), self.months, np.int16)
        outcome = np.full(len(self.ids), Outcome.OPEN, np.int8)
        for place in reversed(range(len(self.snapshots) - 1)):
            now, later = self.snapshots[place : place + 2]
            loans = np.flatnonzero(now.performing & ~later.performing)
            tests = [later.defaulted[loans], later.state[loans] == State.REPAID]
            outcome[loans] = np.select(tests, [Outcome.DEFAULT, Outcome.REPAID], Outcome.OPEN)
            month[loans] = now.month + (later.month - now.month + 1) // 2 * (outcome[loans] != Outcome.OPEN)
            yield Ends(place, month, outcome)


def batched(loans: Ints, cells: Ints | Codes, shape: Sequence[int], amounts: Floats | None = None) -> Floats:
    """Sums into cells of this shape, with a first axis for the jackknife's batches of loans."""
    size = int(np.prod(shape))
    sums = np.bincount(loans % BATCHES * size + cells, amounts, BATCHES * size)
    return sums.reshape(BATCHES, *shape).astype(np.float64)


def in_order(names: Sequence[str], stated: Sequence[str] = ()) -> list[int]:
    """The places of the names: first in the stated order, and then with 2 before 10."""

    def key(place: int) -> tuple[int, bool, int, str]:
        name = names[place]
        rank = stated.index(name) if name in stated else len(stated)
        return rank, name == NO_GROUP, int(name) if name.isdecimal() else 0, name

    return sorted(range(len(names)), key=key)
