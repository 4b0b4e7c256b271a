"""Where a defaulted loan's provision comes from: a regulator's schedule, recovery curves or a model.

Each names its `inputs`, and gives the `provision` as a share of the amount owed.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from valuation.arrays import Floats

SECURITIES = ("none", "guarantee", "collateral")
PAST_RECOVERY = "past_recovery"
CONSTANT = "constant"
ALL_LOANS = "all"

Link = Literal["loglog", "logit"]
# The levels of each input, by name. A numeric input has none.
Inputs = Mapping[str, tuple[str, ...]]
# Each input's value for each loan, by name. A category's value is the index of its level.
InputValues = Mapping[str, Floats]


def expected_recovery(index: Floats, link: Link) -> Floats:
    """G(xβ). The paper's log-log function is exp(−exp(−xβ))."""
    odds_against = np.exp(-np.clip(index, -700, 700))
    return np.exp(-odds_against) if link == "loglog" else 1 / (1 + odds_against)


@dataclass(frozen=True)
class Schedule:
    """A class runs from more than the last one's end up to its own, inclusive. The last has no end."""

    title: str
    class_ends: Sequence[float]  # in months
    rates: Mapping[str, Sequence[float]]  # by security, or for `ALL_LOANS`

    @property
    def inputs(self) -> Inputs:
        return {} if ALL_LOANS in self.rates else {"security": tuple(self.rates)}

    def provision(self, months: Floats, values: InputValues) -> Floats:
        security = values["security"].astype(np.int64) if self.inputs else 0
        risk_class = np.searchsorted(self.class_ends, months, side="left")
        rates: Floats = np.array(list(self.rates.values()), dtype=np.float64)[security, risk_class]
        return rates


@dataclass(frozen=True)
class Interpolation:
    """How to interpolate between, and extrapolate from, the months that have an estimate."""

    between: Literal["linear", "step"] = "linear"
    after_last: Literal["run_off", "hold"] = "run_off"

    def at(self, months: Floats, known: Sequence[int], recoveries: Sequence[float], until: int) -> Floats:
        """The estimates count cash up to the month `until`, so the remaining recovery is zero there."""
        if self.after_last == "run_off":
            known, recoveries = [*known, until], [*recoveries, 0.0]
        whole_months = np.floor(months)
        if self.between == "linear":
            return np.interp(whole_months, known, recoveries)
        reached = np.searchsorted(known, whole_months, side="right") - 1
        return np.array(recoveries).take(np.maximum(reached, 0))


@dataclass(frozen=True)
class Curve:
    """What is still to be recovered on the balance left after each month."""

    months: Sequence[int]
    recoveries: Sequence[float]
    until: int


@dataclass(frozen=True)
class Curves:
    title: str
    groups: Mapping[str, Curve]
    by: str = "security"  # the input whose levels the groups are; or `ALL_LOANS`
    interpolation: Interpolation = field(default_factory=Interpolation)

    @property
    def inputs(self) -> Inputs:
        levels = tuple(group for group in self.groups if group != ALL_LOANS)
        return {self.by: levels} if levels and self.by != ALL_LOANS else {}

    def provision(self, months: Floats, values: InputValues) -> Floats:
        recovery = np.empty(len(months))
        places = values[self.by] if self.inputs else np.zeros(len(months))
        for place, group in enumerate(self.inputs.get(self.by, [ALL_LOANS])):
            curve, loans = self.groups[group], places == place
            recovery[loans] = self.interpolation.at(
                months[loans], curve.months, curve.recoveries, curve.until
            )
        return 1 - np.clip(recovery, 0, 1)


# A number's coefficient, or one for each level of a category.
Coefficients = Mapping[str, float | Mapping[str, float]]


@dataclass(frozen=True)
class Model:
    """A fractional regression of the recovery still to come, at each of some months after default."""

    title: str
    link: Link
    horizons: Mapping[int, Coefficients]  # in order
    until: int
    interpolation: Interpolation = field(default_factory=Interpolation)

    @property
    def inputs(self) -> Inputs:
        return {
            name: tuple(effect) if isinstance(effect, Mapping) else ()
            for coefficients in self.horizons.values()
            for name, effect in coefficients.items()
            if name != CONSTANT
        }

    def provision(self, months: Floats, values: InputValues) -> Floats:
        recovery = np.zeros(len(months))
        for horizon, alone in zip(self.horizons, np.eye(len(self.horizons)).tolist(), strict=True):
            weight = self.interpolation.at(months, list(self.horizons), alone, self.until)
            recovery += weight * expected_recovery(self._index(horizon, values, len(months)), self.link)
        return 1 - np.minimum(recovery, 1)

    def _index(self, horizon: int, values: InputValues, loans: int) -> Floats:
        index = np.zeros(loans)
        for name, effect in self.horizons[horizon].items():
            if isinstance(effect, Mapping):
                index += np.array([effect[level] for level in self.inputs[name]])[values[name].astype(int)]
            else:
                index += effect if name == CONSTANT else effect * values[name]
        return index


ProvisionSource = Schedule | Curves | Model
