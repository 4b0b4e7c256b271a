"""What happened to each loan since the last close, read from the tape beside the stored page."""

from collections.abc import Collection
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import polars as pl

from ledger.core.accounts import Balance
from ledger.core.columns import HAS_TERMS, LIVE, OWED
from ledger.format.page import CARRIED
from ledger.measurement.frames import flags, ints
from ledger.measurement.period import Period
from valuation.arrays import Bools, Ints


@dataclass(frozen=True)
class Total:
    """One of the tape's running totals, beside how much of it the book has already dealt with."""

    before: Ints
    before_known: Bools  # not for a loan that was taken on from a tape without the column
    reported: Ints
    given: Bools

    @property
    def rise(self) -> Ints:
        return (self.reported - self.before) * (self.given & self.before_known)

    @property
    def first_reported(self) -> Bools:
        """The tape has a figure, but some or all of it may be from before the take-on."""
        nonzero: Bools = self.reported != 0
        return self.given & ~self.before_known & nonzero

    def carried_forward(self, booked: Ints, known: Bools) -> pl.Series:
        """The tape's figure, or else the last one plus what this close has `booked`."""
        total = pl.Series(np.where(self.given, self.reported, self.before + booked))
        return total.scatter(np.flatnonzero(~(self.given | self.before_known | known)), None)


@dataclass(frozen=True)
class Events:
    carried: Bools  # had a balance or a commitment at the last close
    taken_on: Bools
    originated: Bools
    live: Bools  # has a balance or a commitment now
    balance: Ints
    credit_balance: Ints
    written_off: Ints  # principal, in this period
    interest: Total
    write_offs: Total
    recoveries: Total

    @cached_property
    def running(self) -> Bools:
        """Was in the book for some of the period, and so earns interest in it."""
        return self.carried | self.originated

    @cached_property
    def before_write_off(self) -> Ints:
        """The tape's balance, plus this period's write-off."""
        return self.balance + self.written_off

    @property
    def lost(self) -> Bools:
        """Ended in this period, with a write-off."""
        return (self.written_off > 0) & ~self.live

    @property
    def taken_as_history(self) -> Bools:
        """A total appeared that this period cannot have made, and so was not booked in full."""
        return self.recoveries.first_reported | (
            self.write_offs.first_reported & (self.written_off < self.write_offs.reported)
        )

    def totals(self, interest_collected: Ints) -> dict[str, pl.Series]:
        never = np.zeros_like(self.live)
        return {
            "total_interest_paid": self.interest.carried_forward(interest_collected, never),
            "total_written_off": self.write_offs.carried_forward(self.written_off, self.lost),
            "total_recovered": self.recoveries.carried_forward(self.recoveries.rise, self.written_off > 0),
        }


def events_of(old: pl.DataFrame, new: pl.DataFrame, period: Period, columns: Collection[str]) -> Events:
    """`old` is the stored page and `new` the tape, row for row. `columns` are those that the file has."""
    unseen = old["loan_id"].is_null().to_numpy()
    lent_within = flags(new, pl.col("start_date") >= period.opened)
    taken_on = unseen & ~lent_within
    carried, live = flags(old, CARRIED), flags(new, LIVE)
    # A lender may use a finished loan's id again.
    started = pl.col("start_date")
    lent_anew = (
        ~carried
        & flags(new, (started > pl.lit(period.previous_close, pl.Date)) | (LIVE & (started > old["lent_on"])))
        & lent_within
    )
    originated = ((unseen & lent_within) | lent_anew) & flags(new, HAS_TERMS)

    def total(name: str, empty_is_zero: bool) -> Total:
        """What happened before a take-on is history, and nothing happened before an origination."""
        reported, given = ints(new, name), new[name].is_not_null().to_numpy()
        # A core system may zero the totals of a closed account, which takes no cash back.
        given = given & (carried | live | unseen | originated | (reported != 0))
        known_at_take_on = given | (empty_is_zero and name in columns)
        known = np.where(unseen, ~taken_on | known_at_take_on, old[f"total_{name}"].is_not_null().to_numpy())
        return Total(
            np.where(taken_on, reported, ints(old, f"total_{name}") * ~originated),
            known | originated,
            reported,
            given,
        )

    write_offs, balance = total("written_off", True), new.select(OWED).to_series().to_numpy()
    owed = np.where(originated, ints(new, "principal"), ints(old, Balance.PRINCIPAL.value))
    # A first figure is this period's if the balance fell by as much, or as far as the loan has ended.
    fits = (write_offs.reported <= owed - balance) | ~live
    written_off = write_offs.rise + np.minimum(write_offs.reported, owed) * (write_offs.first_reported & fits)
    # With only a status to go by, all that was last known to be owed is given up.
    last_known = np.where((ints(new, "balance") > 0) & (owed > 0), ints(new, "balance"), owed)
    by_status = flags(new, pl.col("status") == "written_off") & ~write_offs.given

    return Events(
        carried=carried,
        taken_on=taken_on,
        originated=originated,
        live=live,
        balance=balance,
        credit_balance=np.maximum(-ints(new, "balance"), 0),
        written_off=np.where(by_status, last_known, written_off),
        interest=total("interest_paid", False),
        write_offs=write_offs,
        recoveries=total("recovered", True),
    )
