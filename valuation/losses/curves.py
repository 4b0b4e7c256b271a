"""Inputs that vary with the time from the valuation date."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from valuation.arrays import Columns, Floats, Ints, either
from valuation.contracts.clock import Clock

# Replaces the infinite hazard of a probability of 1, because infinity times a time of 0 is NaN.
_CERTAIN = 1e30
_SAME_TIME = 1e-9


@dataclass(frozen=True)
class Curve:
    """A step function of time: `values[i]` holds until `ends[i]` years, and the last value for ever."""

    ends: tuple[float, ...]
    values: tuple[float, ...]

    def __post_init__(self) -> None:
        assert len(self.values) == len(self.ends) + 1

    @classmethod
    def by_year(cls, values: Sequence[float]) -> "Curve":
        return cls(tuple(map(float, range(1, len(values)))), tuple(values))

    @classmethod
    def from_cumulative(cls, years: Sequence[float], cumulative: Sequence[float]) -> "Curve":
        """Converts cumulative default probabilities to annual ones, conditional on survival."""
        survival = 1 - np.array([0.0, *cumulative])
        kept = np.divide(survival[1:], survival[:-1], out=np.zeros(len(years)), where=survival[:-1] > 0)
        annual = 1 - np.minimum(kept, 1) ** (1 / np.diff([0.0, *years]))
        return cls(tuple(years[:-1]), tuple(annual.tolist()))

    def after(self, years: float) -> "Curve":
        """What is left of it so many years on."""
        ends = tuple(end - years for end in self.ends if end > years)
        return Curve(ends, self.values[len(self.ends) - len(ends) :])

    def on(self, ends: Sequence[float]) -> Floats:
        """The values on finer steps, which must include this curve's own."""
        return np.array(self.values)[np.searchsorted(self.ends, [*ends, np.inf])]


@dataclass(frozen=True)
class Steps(Columns):
    """A step function for each loan, all on the same steps. `values` is indexed [step, loan]."""

    ends: tuple[float, ...]
    values: Floats

    @classmethod
    def flat(cls, values: Floats) -> "Steps":
        return cls((), values[None, :])

    @classmethod
    def of(cls, curves: Sequence[Curve], choice: Ints) -> "Steps":
        """Each loan follows the curve at its place in `choice`."""
        ends = tuple(sorted({end for curve in curves for end in curve.ends}))
        return cls(ends, np.column_stack([curve.on(ends) for curve in curves]).take(choice, axis=1))

    @property
    def first(self) -> Floats:
        return self.values[0]  # type: ignore[no-any-return]

    def map(self, change: Callable[[Floats], Floats]) -> "Steps":
        return replace(self, values=change(self.values))

    def split_at(self, more_ends: Sequence[float]) -> "Steps":
        ends = tuple(sorted({*self.ends, *more_ends}))
        return Steps(ends, self.values[np.searchsorted(self.ends, [*ends, np.inf])])

    def at(self, years: Floats) -> Floats:
        """The value in force just before each time, so that year 1's applies to a payment at 1."""
        if not self.ends:
            return self.values
        return np.take_along_axis(self.values, np.searchsorted(self.ends, years - _SAME_TIME), axis=0)

    def at_payments(self, clock: Clock) -> Floats:
        return self.at(clock.years[1:]) if self.ends else self.values

    def log_rate(self) -> Floats:
        if not self.values.any():
            return self.values
        with np.errstate(divide="ignore"):
            rates: Floats = np.log1p(-self.values)
        return either(rates < -_CERTAIN, -_CERTAIN, rates)

    def survival_by(self, clock: Clock) -> Floats:
        return (
            self.survival(clock.years)
            if self.ends
            else clock.compound(self.log_rate()[0] * clock.period_years)
        )

    def survival(self, years: Floats) -> Floats:
        """Reading the values as annual probabilities: the chance of no event by each time, (1 − p)^t."""
        exponent = Steps(self.ends, self.log_rate()).total(years)
        return np.exp(exponent, out=exponent)

    def total(self, years: Floats) -> Floats:
        """Reading the values as amounts a year: their sum up to each time."""
        if not self.ends:
            return years * self.values
        starts = np.array([0.0, *self.ends])
        at_start = np.zeros_like(self.values)
        np.cumsum(self.values[:-1] * np.diff(starts)[:, None], axis=0, out=at_start[1:])
        step = np.searchsorted(self.ends, years)
        total: Floats = np.take_along_axis(self.values, step, axis=0) * (years - starts[step])
        total += np.take_along_axis(at_start, step, axis=0)
        return total

    def within_a_year(self) -> Floats:
        """The chance of the event in the next twelve months."""
        if not self.ends or self.ends[0] >= 1:
            return self.first
        return 1 - self.survival(np.ones((1, self.values.shape[1])))[0]  # type: ignore[no-any-return]


@dataclass(frozen=True)
class ZeroCurve:
    """Annual effective zero rates: linear between the given terms, and flat beyond them."""

    years: tuple[float, ...]
    rates: tuple[float, ...]

    @classmethod
    def flat(cls, rate: float) -> "ZeroCurve":
        return cls((1.0,), (rate,))

    def discount(self, years: Floats) -> Floats:
        exponent: Floats = years * -np.log1p(np.interp(years, self.years, self.rates))
        return np.exp(exponent, out=exponent)

    def discount_by(self, clock: Clock) -> Floats:
        if len(self.rates) > 1:
            return self.discount(clock.years)
        return clock.compound(-np.log1p(self.rates[0]) * clock.period_years)


@dataclass(frozen=True)
class Risk(Columns):
    """Annual probabilities of default and prepayment, and the loss given default."""

    pd: Steps
    lgd: Steps
    prepayment: Steps
    cover: Floats | None = None  # what each loan's collateral will bring. The LGD applies to the rest
