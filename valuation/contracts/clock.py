"""When a block of loans pays. Row 0 of each matrix is the valuation date, and row k is payment k."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from valuation.arrays import Floats, Ints
from valuation.contracts.loans import Loans


@dataclass(frozen=True)
class Clock(ABC):
    period_years: Floats

    @property
    @abstractmethod
    def times(self) -> Floats:
        """In periods."""

    @cached_property
    def years(self) -> Floats:
        return self.times * self.period_years

    def compound(self, force: Floats) -> Floats:
        """e^(force × time) for a force a period: a discount factor or a survival curve, where it is flat."""
        return np.exp(self.times * force)


@dataclass(frozen=True)
class ListedClock(Clock):
    listed: Floats

    @property
    def times(self) -> Floats:
        return self.listed


@dataclass(frozen=True)
class EvenClock(Clock):
    """Payments one period apart, except that a loan's last may come sooner or a little later."""

    first: Floats
    last: Floats
    payments: Ints
    periods: int

    @classmethod
    def of(cls, loans: Loans, periods: int) -> "EvenClock":
        last = np.maximum(loans.maturity, loans.period_end) - loans.now
        return cls(loans.period_years, loans.period_end - loans.now, last, loans.payments_left, periods)

    @cached_property
    def times(self) -> Floats:
        times = np.arange(-1.0, self.periods)[:, None] + self.first
        times[0] = 0
        np.minimum(times, self.last, out=times)
        rows, loans, _ = self.odd_last_periods
        times[rows, loans] = self.last[loans]
        return times

    @cached_property
    def odd_last_periods(self) -> tuple[Ints, Ints, Floats]:
        """Each one's row and column, and its length."""
        length = self.last - (self.first + self.payments - 2)
        odd = np.abs(length - 1) > 1e-9
        loans = np.flatnonzero(odd & (self.payments > 1) & (self.payments <= self.periods))
        return self.payments[loans], loans, length[loans]

    def compound(self, force: Floats) -> Floats:
        """Doubling the filled rows costs one product a cell, which is a third of what a power does."""
        factors = np.empty((self.periods + 1, len(self.first)))
        factors[0] = 1
        later = factors[1:]
        np.exp(self.first * force, out=later[0])
        filled, step = 1, np.exp(force)
        while filled < len(later):
            target = later[filled : 2 * filled]
            np.multiply(later[: len(target)], step, out=target)
            filled, step = 2 * filled, step * step
        rows, loans, _ = self.odd_last_periods
        if len(loans):
            factors[rows, loans] = np.exp((self.last * force)[loans])
        return factors
