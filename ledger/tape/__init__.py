"""A loan tape: one row a loan, on one date."""

from dataclasses import dataclass
from datetime import date
from functools import cached_property

from ledger.core.columns import TAPE_FIELDS
from ledger.core.fields import NUMBER, TEXT, Layout
from ledger.core.sheet import Sheet
from ledger.format.digest import table_digest
from ledger.policy import Policy


@dataclass(frozen=True)
class Tape(Sheet):
    """Checked rows of one date, in the order of their ids, each with a balance. Made by `tapes_of`."""

    as_of: date = date.min
    derived: tuple[str, ...] = ()  # columns that were worked out, which another version may do differently
    transactions: Sheet | None = None  # of the period that the tape ends, if the lender has them

    @cached_property
    def digest(self) -> str:
        """Of the content alone: not the file's name, spelling, order of rows or unused columns."""
        return table_digest(self.rows.drop("line", *self.derived))


def tape_layout(policy: Policy) -> Layout:
    further = dict.fromkeys(policy.covariates, NUMBER) | dict.fromkeys(policy.default.categories, TEXT)
    return further | TAPE_FIELDS
