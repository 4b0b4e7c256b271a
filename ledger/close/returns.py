"""Finished loans that are back on the tape, because the core system has undone the way that they ended."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import polars as pl

from ledger.close.transactions import Transactions
from ledger.core.columns import HAS_TERMS, IN_ARREARS, LIVE, OWED, REVOLVING
from ledger.format.transactions import Kind
from ledger.measurement.contracts import loans_of, same_date
from ledger.measurement.frames import dates, flags, ints
from ledger.measurement.period import Period
from ledger.measurement.staging import WRITTEN_OFF
from valuation.arrays import Bools, Ints
from valuation.contracts.accrual import roll

# A repaid loan is back, and not drawn afresh, if its balance is within this share of where it would be.
_NEAR_ITS_SCHEDULE = 0.1


@dataclass(frozen=True)
class Returns:
    repaid: Bools
    written_off: Bools
    sold: Bools
    principal: Ints  # these two are what each owed just before it ended
    interest: Ints
    interest_refunded: Ints  # what a payoff had brought in beyond the interest that was due

    @cached_property
    def any_way(self) -> Bools:
        return self.repaid | self.written_off | self.sold


def returns_of(
    old: pl.DataFrame, new: pl.DataFrame, finished: Bools, period: Period, transactions: Transactions | None
) -> Returns:
    """A `finished` loan that has a balance again, and is not among these, is drawn afresh."""
    back = finished & _is_back(old, new, transactions) if finished.any() else finished
    if not back.any():
        return Returns(back, back, back, *np.zeros((3, len(back)), dtype=np.int64))
    # Release 1.0 did not record how a loan ended, but for the reason for its stage.
    ended_by = pl.col("ended_by").fill_null(pl.when(stage_reason=WRITTEN_OFF).then(pl.lit("written_off")))
    repaid, written_off, sold = (
        back & flags(old, ended_by == way) for way in ("repaid", "written_off", "sold")
    )
    balance = new.select(OWED).to_series().to_numpy()
    principal = old["ended_principal"].fill_null(pl.Series(balance)).to_numpy()
    refunded, interest = ints(old, "ended_cash"), ints(old, "ended_interest")
    if transactions is not None:
        undone = transactions.undone_from_before(Kind.PRINCIPAL)
        repaid &= undone > 0
        principal, refunded = (
            np.where(repaid, undone, principal),
            transactions.undone_from_before(Kind.INTEREST),
        )
        interest = np.where(repaid, refunded, interest)
    elif (repaid := repaid & flags(new, HAS_TERMS & ~REVOLVING)).any():
        rows = new.with_columns(balance=principal).filter(repaid)
        loans = loans_of(rows, dates(old, "ended_on")[repaid], period.policy)
        scheduled = roll(loans, loans.grid.position(same_date(period.as_of, len(loans)))).balance
        near = np.abs(balance[repaid] - scheduled) <= _NEAR_ITS_SCHEDULE * loans.balance
        repaid[repaid] = near | flags(rows, IN_ARREARS)
    # If it was the last instalment that bounced, the schedule had nothing left.
    principal = np.where(repaid & (principal == 0), balance, principal)
    any_way = repaid | written_off | sold
    return Returns(repaid, written_off, sold, principal * any_way, interest * any_way, refunded * repaid)


def _is_back(old: pl.DataFrame, new: pl.DataFrame, transactions: Transactions | None) -> Bools:
    """A loan may come back and end in another way within one period."""
    otherwise = pl.col("status") != old["status"]
    unsold = (old["status"] == "sold") & otherwise
    paying = (pl.col("interest_paid") > old["total_interest_paid"]) | (pl.col("status") == "sold")
    back = flags(
        new,
        LIVE
        | unsold
        | ((old["status"] == "written_off") & otherwise & (pl.col("written_off") == 0) & paying),
    )
    if transactions is None:
        return back
    restored = transactions.undone_from_before(Kind.WRITE_OFF)
    unpaid = (transactions.undone_from_before(Kind.PRINCIPAL) > 0) & flags(
        old, pl.col("ended_by") == "repaid"
    )
    # A price that is undone and booked again is only corrected, unless the loan was serviced in between.
    serviced: Bools = (transactions.undone_from_before(Kind.SALE) > 0) & (
        transactions.by_loan(transactions.to_principal) != 0
    )
    return back | unpaid | serviced | ((restored > 0) & (restored >= ints(old, "ended_principal")))
