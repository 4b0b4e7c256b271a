"""Finds each loan's risk parameters: on its row, else its grade, else its segment, else in [risk]."""

from collections.abc import Iterator
from copy import copy
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import polars as pl

from ledger.core.columns import covariate
from ledger.policy.curve_files import grade_curves
from ledger.policy.curves import as_curve
from ledger.policy.risk import Logit, Parameters, ProvisionMatrix, RiskSettings
from valuation.arrays import Bools, Floats, Ints
from valuation.losses.curves import Curve, Steps

# Two ways to state the same thing. The more specific level wins, whichever way it uses.
_ALTERNATIVES = {"pd": ("pd", "logit"), "loss_rate": ("loss_rate", "provision_matrix")}


@dataclass(frozen=True)
class Setting:
    """One figure of a policy, and the loans that it is for."""

    place: str
    column: str | None  # None for every loan
    key: str | None
    figure: Any


def _settings(section: str, risk: RiskSettings, name: str) -> Iterator[Setting]:
    """From the most specific to the least."""

    def stated(place: str, column: str | None, key: str | None, level: Parameters) -> Iterator[Setting]:
        for field in _ALTERNATIVES.get(name, (name,)):
            if (figure := getattr(level, field)) is not None:
                yield Setting(place, column, key, figure)

    for grade, level in risk.grades.items():
        yield from stated(f"[{section}.grades.{grade}]", "grade", grade, level)
    if name == "pd":
        for file in filter(None, (risk.pd_curves, risk.transition_matrix)):
            for grade, curve in grade_curves(file).items():
                yield Setting(f"grade {grade} in {file.path}", "grade", grade, curve)
    for segment, level in risk.segments.items():
        yield from stated(f"[{section}.segments.{segment}]", "segment", segment, level)
    yield from stated(f"[{section}]", None, None, risk)


class Parameter:
    """One parameter, for every loan of a frame. Where nothing sets it, its value is NaN."""

    def __init__(self, name: str, loans: pl.DataFrame, sections: dict[str, RiskSettings]) -> None:
        self.name = name
        self._loans = loans
        self.settings: list[Setting] = []
        matches = []
        for section, risk in sections.items():
            places: dict[str | None, dict[str | None, int]] = {}
            for setting in _settings(section, risk, name):
                places.setdefault(setting.column, {}).setdefault(setting.key, len(self.settings))
                self.settings.append(setting)
            matches += [
                pl.col(column).replace_strict(found, default=None, return_dtype=pl.Int64)
                if column
                else pl.lit(found[None], pl.Int64)
                for column, found in places.items()
            ]
        self._matches = matches

    def where(self, chosen: Bools, loans: pl.DataFrame) -> "Parameter":
        """For the chosen loans, which are `loans`, without looking any up again."""
        part = copy(self)
        known = {name: cells[chosen] for name, cells in vars(self).items() if name in ("choice", "_own")}
        vars(part).update(known, _loans=loans)
        return part

    @cached_property
    def choice(self) -> Ints:
        """Each loan's place in `settings`, or −1."""
        if all(setting.column is None for setting in self.settings):
            return np.full(self._loans.height, 0 if self.settings else -1)
        return self._loans.select(pl.coalesce(*self._matches, -1)).to_series().to_numpy()

    @cached_property
    def _own(self) -> Floats:
        """What the loan's own row says, directly or through a logit."""
        loans = self._loans
        own = loans[self.name].to_numpy() if self.name in loans else np.full(loans.height, np.nan)
        for place, setting in enumerate(self.settings):
            if isinstance(setting.figure, Logit):
                own = np.where(np.isnan(own) & (self.choice == place), _logit(setting.figure, loans), own)
        return own

    def steps(self) -> Steps:
        unset = Curve((), (np.nan,))
        curves = [_curve(setting.figure) or unset for setting in self.settings]
        steps = Steps.of([*curves, unset], self.choice)
        own = self._own
        return (
            steps if np.isnan(own).all() else steps.map(lambda values: np.where(np.isnan(own), values, own))
        )

    def values(self) -> Floats:
        """The figure in force on the valuation date."""
        return self.steps().first

    def missing(self) -> Bools:
        return np.isnan(self.values())

    def origin(self, loan: int) -> str | None:
        """Where one loan's figure comes from, in words."""
        if self.name in self._loans and self._loans[self.name][loan] is not None:
            return "the tape"
        return self.settings[self.choice[loan]].place if self.choice[loan] >= 0 else None


def _curve(figure: Any) -> Curve | None:
    if isinstance(figure, Curve):
        return figure
    return None if isinstance(figure, Logit | ProvisionMatrix) else as_curve(figure)


def _logit(model: Logit, loans: pl.DataFrame) -> Floats:
    score = np.full(loans.height, model.intercept)
    for name, coefficient in model.coefficients.items():
        column = covariate(name)
        score += coefficient * (loans[column].cast(pl.Float64).to_numpy() if column in loans else np.nan)
    pd: Floats = (1 + np.tanh(score / 2)) / 2
    return pd
