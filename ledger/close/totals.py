"""A tape's running totals, beside how much of each the book has already dealt with."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from valuation.arrays import Bools, Ints


@dataclass(frozen=True)
class Total:
    before: Ints
    before_known: Bools  # not for a loan that was taken on or bought with the total unknown
    reported: Ints
    given: Bools
    known: Ints | None = None  # the sum of the period's transactions, which then decides

    @property
    def stated(self) -> Bools:
        return self.given & self.before_known

    @property
    def stated_rise(self) -> Ints:
        return (self.reported - self.before) * self.stated

    @property
    def rise(self) -> Ints:
        return self.stated_rise if self.known is None else self.known

    @property
    def first_reported(self) -> Bools:
        """The tape has a figure, but some or all of it may be from before the take-on."""
        nonzero: Bools = self.reported != 0
        return self.given & ~self.before_known & nonzero & (self.known is None)

    def carried_forward(self, booked: Ints, complete: Bools) -> pl.Series:
        """The tape's figure, or else the last one plus what this close has `booked`."""
        total = pl.Series(np.where(self.given, self.reported, self.before + booked))
        return total.scatter(np.flatnonzero(~(self.given | self.before_known | complete)), None)
