"""Every loan's balances as its entries alone make them, to hold against what each close stored."""

from collections.abc import Iterable

import numpy as np
import polars as pl

from ledger.core.accounts import Account, Balance
from ledger.core.money import Currency
from ledger.format.batch import NO_LOAN
from ledger.format.positions import POSITION_KEYS, positions_of
from ledger.format.seal import SEALED_COLUMNS
from ledger.measurement.frames import ints
from ledger.verify.fault import Fault

MISSING_OR_ADDED = "a loan that it brought into the book is missing, or one has been added"

_BALANCES = list(Balance)
_SIGNS = np.array([[balance.sign] for balance in _BALANCES])
# By account number: the account's place among the balances, or −1. The last stands for all above it.
_PLACES = np.full(max(Account) + 2, -1)
_PLACES[[balance.account for balance in _BALANCES]] = range(len(_BALANCES))


class LoanBalances:
    """Entries pass through. What stays is an id and six integers for each loan."""

    def __init__(self, currency: Currency, loans: int) -> None:
        self._currency = currency
        self._ids = pl.Series("loan_id", [], pl.String)  # keys count from 1
        self._net_debits = np.zeros((len(_BALANCES), loans + 1), dtype=np.int64)
        self._allowances = pl.DataFrame(
            schema={"segment": pl.String, "stage": pl.Int64, "allowance": pl.Int64}
        )

    def add_loans(self, rows: pl.DataFrame) -> None:
        if not np.array_equal(rows["loan"], np.arange(rows.height) + len(self._ids) + 1):
            raise Fault(MISSING_OR_ADDED)
        self._ids.append(rows["loan_id"])

    def add_entries(self, entries: pl.DataFrame) -> None:
        loan, amount = ints(entries, "loan"), ints(entries, "amount")
        if ((loan < 1) | ((loan > len(self._ids)) & (loan != NO_LOAN))).any():
            raise Fault("an entry is of a loan that the book does not know")
        if (amount <= 0).any():
            raise Fault("an entry's amount is not positive")
        for side, sign in (("debit", 1), ("credit", -1)):
            place = _PLACES.take(ints(entries, side), mode="clip")
            rows = np.flatnonzero(place >= 0)
            if (loan[rows] == NO_LOAN).any():
                raise Fault("an entry on a loan account is of no loan")
            cells = place[rows] * self._net_debits.shape[1] + loan[rows]
            np.add.at(self._net_debits.reshape(-1), cells, sign * amount[rows])

    def add_totals(self, totals: pl.DataFrame) -> None:
        credited, debited = (
            (pl.col(side) == Account.ALLOWANCE).cast(pl.Int64) for side in ("credit", "debit")
        )
        changes = totals.select("segment", "stage", allowance=pl.col("amount") * (credited - debited))
        self._allowances = _by_class(pl.concat([self._allowances, changes]))

    def check_close(self, pages: Iterable[pl.DataFrame], positions: pl.DataFrame) -> None:
        columns = SEALED_COLUMNS["positions"]
        summed, held = [positions.clear()], 0
        for page in pages:
            held += self._check_page(page)
            summed.append(positions_of(page).select(columns))
        if held != np.count_nonzero(self._net_debits):
            raise Fault("a loan has a balance by its entries, but the close does not list it")
        if not pl.concat(summed).group_by(POSITION_KEYS).sum().sort(columns).equals(positions):
            raise Fault("its balances by segment, grade and stage are not the sums of its loans")
        if not _by_class(positions).equals(self._allowances):
            raise Fault("its allowance by segment and stage is not what the stored totals roll forward to")

    def _check_page(self, page: pl.DataFrame) -> int:
        """Returns how many of the page's balances are not zero."""
        keys = ints(page, "loan")
        if not self._ids.gather(keys - 1).equals(page["loan_id"]):
            raise Fault("its loans are not those that the book lists under the same keys")
        posted = self._net_debits[:, keys] * _SIGNS
        stored = np.array([ints(page, balance.value) for balance in _BALANCES])
        if (posted != stored).any():
            place, row = np.argwhere(posted != stored)[0].tolist()
            carried, entered = (self._currency.text(int(side[place, row])) for side in (stored, posted))
            raise Fault(
                f"loan {page['loan_id'][row]} carries {carried} of {_BALANCES[place]}, "
                f"but its entries come to {entered}"
            )
        return int(np.count_nonzero(stored))


def _by_class(rows: pl.DataFrame) -> pl.DataFrame:
    sums = rows.group_by("segment", "stage").agg(pl.col("allowance").sum())
    return sums.filter(pl.col("allowance") != 0).sort("segment", "stage")
