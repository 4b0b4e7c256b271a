"""The loan that is being explained."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import polars as pl

from ledger.core.errors import BadInput
from ledger.format.batch import Batch
from ledger.format.page import CARRIED
from ledger.measurement.loan_state import as_booked
from ledger.measurement.portfolio import Portfolio
from ledger.policy import Policy
from ledger.policy.stored import policy_of
from ledger.store.book import Store


@dataclass(frozen=True)
class LoanAtClose:
    store: Store
    close: Batch
    row: pl.DataFrame  # of the close's stored page
    portfolio: Portfolio | None  # None once the loan is finished, when there is nothing to value

    @cached_property
    def cells(self) -> dict[str, Any]:
        return self.row.row(0, named=True)

    @property
    def policy(self) -> Policy:
        return policy_of(self.store, self.close)

    @property
    def tape_line(self) -> str | None:
        line = self.cells["line"]
        return None if line is None else f"{self.close.closed.tape.name} line {line}"


def loan_at(store: Store, close: Batch, loan_id: str) -> LoanAtClose:
    row = store.loan(close, store.loan_key(loan_id))
    if not row.height:
        raise BadInput(
            f'The book "{store.name}" had no loan "{loan_id}" at its close of {close.date}. '
            "`lossbook journal --loan ID` shows any later or reversed close that has it."
        )
    carried = row.select(CARRIED).item()
    return LoanAtClose(
        store, close, row, as_booked(row, close.date, policy_of(store, close)) if carried else None
    )


def percent(rate: float) -> str:
    return f"{rate * 100:.8g}%"
