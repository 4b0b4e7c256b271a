"""The entries of one step of a close. A loan's balances can change only by making entries."""

from collections.abc import Mapping, Sequence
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
    """Each block of entries has the rows: place movement stage debit credit amount segment.

    If any loan is in a foreign currency, one more has the amount in the loan's own.
    """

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
        """One entry for each amount but zero, in the loan's currency. A negative one swaps the sides."""
        if amounts.any():
            self.update(balances=_after(self.state.balances, debit, credit, amounts))
            self.post_in_book_currency(movement, debit, credit, self.state.translated(amounts), amounts)

    def post_in_book_currency(
        self, movement: Movement, debit: Account, credit: Account, amounts: Ints, own: Ints
    ) -> None:
        """Leaves the loans' balances in their own currencies as they are."""
        rows, state = np.flatnonzero(amounts), self.state
        if not len(rows):
            return
        signed = amounts[rows]
        swap = (signed < 0) * (credit - debit)
        columns = [rows, np.full(len(rows), movement), state.stage[rows], debit + swap, credit - swap]
        columns += [np.abs(signed), state.segment[rows]]
        if translation := state.translation:
            posted = _after(translation.balances, debit, credit, amounts)
            self.update(translation=replace(translation, balances=posted))
            columns.append(np.abs(own[rows]))
        self._entries.append(np.array(columns))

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
        posted, charge = (state.translation or state).balances, Account.LOAN_LOSS_PROVISION
        held = {
            one.account: (posted[one] * moving, state.balances[one])
            for one in (Balance.ALLOWANCE, Balance.UNDRAWN_PROVISION)
        }
        for account, amounts in held.items():
            self.post_in_book_currency(Movement.TRANSFER, account, charge, *amounts)
        self.update(stage=stage, segment=segment)
        for account, amounts in held.items():
            self.post_in_book_currency(Movement.TRANSFER, charge, account, *amounts)


def _after(
    balances: Mapping[Balance, Ints], debit: Account, credit: Account, amounts: Ints
) -> dict[Balance, Ints]:
    after = dict(balances)
    for account, sign in ((debit, 1), (credit, -1)):
        if balance := _BALANCE_OF.get(account):
            after[balance] = after[balance] + sign * balance.sign * amounts
    return after


def entry_frame(blocks: Sequence[Ints], loans: pl.DataFrame, segments: pl.Enum) -> pl.DataFrame:
    """`ENTRY_COLUMNS` and `segment`, by loan and then in the order of the steps.

    With loans in a foreign currency, also `currency` and `own_amount`.
    """
    made = np.concatenate(blocks or [np.empty((7, 0), dtype=np.int64)], axis=1)
    row, movement, stage, debit, credit, amount, segment, *own = made.take(
        np.argsort(made[0], kind="stable"), axis=1
    )
    counts = np.bincount(row, minlength=loans.height)
    sequence = np.arange(1, len(row) + 1) - (np.cumsum(counts) - counts)[row]
    columns = (ints(loans, "loan")[row], sequence, movement, stage, debit, credit, amount)
    entries = pl.DataFrame(dict(zip(ENTRY_COLUMNS, columns, strict=True)))
    entries = entries.with_columns(segment=segments.categories.gather(segment))
    return entries.with_columns(loans["currency"].gather(row), own_amount=own[0]) if own else entries
