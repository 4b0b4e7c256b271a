"""The loan that is being explained."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import polars as pl

from ledger.core.errors import BadInput
from ledger.core.sheet import Source
from ledger.format.batch import Batch
from ledger.format.currencies import in_own_currency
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
    row: pl.DataFrame  # of the close's stored page, in the loan's own currency
    portfolio: Portfolio | None  # None once the loan is finished, when there is nothing to value
    translated: dict[str, Any]  # the same row, in the book's currency

    @cached_property
    def cells(self) -> dict[str, Any]:
        return self.row.row(0, named=True)

    @property
    def policy(self) -> Policy:
        return policy_of(self.store, self.close)

    @property
    def tape_line(self) -> str | None:
        line, tape = self.cells["line"], self.close.closed.tape
        if line is None:
            return None
        file, line = Source(tape.name, parts=tape.parts).place(line)
        return f"{file} line {line}"


def loan_at(store: Store, close: Batch, loan_id: str) -> LoanAtClose:
    row = store.loan(close, store.loan_key(loan_id))
    if not row.height:
        raise BadInput(
            f'The book "{store.name}" had no loan "{loan_id}" at its close of {close.date}. '
            "`lossbook journal --loan ID` shows any later or reversed close that has it."
        )
    own = in_own_currency(row)
    portfolio = as_booked(own, close.date, policy_of(store, close)) if own.select(CARRIED).item() else None
    return LoanAtClose(store, close, own, portfolio, row.row(0, named=True))


def percent(rate: float) -> str:
    return f"{rate * 100:.8g}%"
