"""The entries of one step of a close. A loan's balances can change only by making entries."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from ledger.close.state import State, segment_places
from ledger.core.accounts import Account, Balance, Movement
from ledger.format.entries import ENTRY_COLUMNS
from ledger.measurement.frames import ints
from valuation.arrays import Bools, Ints

_BALANCE_OF = {balance.account: balance for balance in Balance}


class Outcome(NamedTuple):
    """Each block of entries has the rows: place movement stage debit credit amount segment."""

    state: State
    entries: Sequence[Ints] = ()


class Postings:
    """Collects a step's entries, and keeps a copy of the state in line with them."""

    def __init__(self, state: State) -> None:
        self.state = state
        self._entries: list[Ints] = []

    def __getitem__(self, balance: Balance) -> Ints:
        return self.state.balances[balance]

    def update(self, **changes: Any) -> None:
        self.state = replace(self.state, **changes)

    def outcome(self) -> Outcome:
        return Outcome(self.state, self._entries)

    def post(self, movement: Movement, debit: Account, credit: Account, amounts: Ints) -> None:
        """One entry for each amount but zero. A negative amount swaps the sides."""
        rows = np.flatnonzero(amounts)
        if not len(rows):
            return
        balances = dict(self.state.balances)
        for account, sign in ((debit, 1), (credit, -1)):
            if balance := _BALANCE_OF.get(account):
                balances[balance] = balances[balance] + sign * balance.sign * amounts
        self.update(balances=balances)
        signed = amounts[rows]
        swap = (signed < 0) * (credit - debit)
        columns = [rows, np.full(len(rows), movement), self.state.stage[rows], debit + swap, credit - swap]
        self._entries.append(np.array([*columns, np.abs(signed), self.state.segment[rows]]))

    def move(self, movement: Movement, balance: Balance, other: Account, change: Ints) -> None:
        """Raises a balance by `change`, against the account `other`."""
        self.post(movement, balance.account, other, change * balance.sign)

    def transfer(self, chosen: Bools) -> None:
        """Moves the chosen loans and their provisions to the stage and segment that their rows now give.

        A transfer is a release in the old class and a charge in the new, so every class ties to its entries.
        """
        state = self.state
        stage = np.where(chosen, ints(state.loans, "booked_stage"), state.stage)
        segment = np.where(chosen, segment_places(state.loans, state.segments), state.segment)
        moving = ((stage != state.stage) | (segment != state.segment)) & (state.stage > 0)
        held = {balance: self[balance] * moving for balance in (Balance.ALLOWANCE, Balance.UNDRAWN_PROVISION)}
        for balance, amounts in held.items():
            self.move(Movement.TRANSFER, balance, Account.LOAN_LOSS_PROVISION, -amounts)
        self.update(stage=stage, segment=segment)
        for balance, amounts in held.items():
            self.move(Movement.TRANSFER, balance, Account.LOAN_LOSS_PROVISION, amounts)


def entry_frame(blocks: Sequence[Ints], keys: Ints, segments: pl.Enum) -> pl.DataFrame:
    """`ENTRY_COLUMNS` and `segment`, by loan and then in the order of the steps. `keys` are the loans'."""
    made = np.concatenate([np.empty((7, 0), dtype=np.int64), *blocks], axis=1)
    row, movement, stage, debit, credit, amount, segment = made.take(
        np.argsort(made[0], kind="stable"), axis=1
    )
    counts = np.bincount(row, minlength=len(keys))
    sequence = np.arange(1, len(row) + 1) - (np.cumsum(counts) - counts)[row]
    columns = (keys[row], sequence, movement, stage, debit, credit, amount)
    entries = pl.DataFrame(dict(zip(ENTRY_COLUMNS, columns, strict=True)))
    return entries.with_columns(segment=segments.categories.gather(segment))
