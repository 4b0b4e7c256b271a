"""Finds each loan's risk parameters: on its row, else its grade, else its segment, else in [risk]."""

from collections.abc import Iterator
from copy import copy
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import polars as pl

from ledger.core.columns import covariate
from ledger.measurement.frames import places_among
from ledger.policy.curve_files import age_curves, grade_curves
from ledger.policy.curves import as_curve
from ledger.policy.risk import (
    LOSS_RATE_KEYS,
    PD_KEYS,
    ArrearsPd,
    Logit,
    Parameters,
    ProvisionMatrix,
    RiskSettings,
    Vintage,
)
from valuation.arrays import Bools, Dates, Floats, Ints
from valuation.contracts.calendar import periods_between
from valuation.losses.curves import Curve, Steps
from valuation.losses.seasoning import AgeCurve, first_year_scaled, in_arrears, seasoned

_ALTERNATIVES = {"pd": PD_KEYS, "loss_rate": LOSS_RATE_KEYS}
_PROBABILITIES = ("pd", "prepayment")
Q_FACTOR = "q_factors."  # with a factor's name, it is a parameter of its own


@dataclass(frozen=True)
class Setting:
    """One figure of a policy, and the loans that it is for."""

    place: str
    column: str | None  # None for every loan
    key: str | None
    figure: Any
    field: str = ""  # the policy's key
    reason: str = ""
    forecast: bool = False  # its curve runs by the calendar, and not from a loan's start or its grading


def _stated(
    name: str, place: str, column: str | None, key: str | None, level: Parameters
) -> Iterator[Setting]:
    if name.startswith(Q_FACTOR):
        if factor := level.q_factors.get(name.removeprefix(Q_FACTOR)):
            yield Setting(place, column, key, factor.rate, reason=factor.reason)
        return
    for field in _ALTERNATIVES.get(name, (name,)):
        if (figure := getattr(level, field)) is not None:
            yield Setting(place, column, key, figure, field)


def _by_age(name: str, risk: RiskSettings, wanted: str | None) -> Iterator[Setting]:
    if name == "pd" and (file := risk.pd_by_age):
        for (column, key), curve in age_curves(file).items():
            if column == wanted:
                yield Setting(f"{column} {key} in {file.path}" if column else file.path, column, key, curve)


def _settings(section: str, risk: RiskSettings, name: str) -> Iterator[Setting]:
    """From the most specific to the least."""
    for grade, level in risk.grades.items():
        yield from _stated(name, f"[{section}.grades.{grade}]", "grade", grade, level)
    yield from _by_age(name, risk, "grade")
    if name == "pd":
        for file in filter(None, (risk.pd_curves, risk.transition_matrix)):
            for grade, curve in grade_curves(file).items():
                yield Setting(f"grade {grade} in {file.path}", "grade", grade, curve)
    for segment, level in risk.segments.items():
        yield from _stated(name, f"[{section}.segments.{segment}]", "segment", segment, level)
    yield from _by_age(name, risk, "segment")
    yield from _stated(name, f"[{section}]", None, None, risk)
    yield from _by_age(name, risk, None)


def age_in_months(loans: pl.DataFrame, on: Dates) -> Floats:
    start = loans["start_date"].to_numpy()
    return periods_between(np.where(start < on, start, on), on, np.ones(len(on), dtype=np.int64))


class Parameter:
    """One parameter, for every loan of a frame on its date. Where nothing sets it, its value is NaN."""

    def __init__(
        self,
        name: str,
        loans: pl.DataFrame,
        on: Dates,
        sections: dict[str, RiskSettings],
        scale: float = 1,
        elapsed: int = 0,
    ) -> None:
        self.name, self.scale, self._elapsed = name, scale, elapsed
        self._loans, self._on = loans, on
        self.arrears = Parameter("pd_by_arrears", loans, on, sections, scale) if name == "pd" else None
        self.settings: list[Setting] = []
        self._places: list[tuple[str | None, dict[str, int]]] = []
        for section, risk in sections.items():
            places: dict[str | None, dict[str, int]] = {}
            for setting in _settings(section, risk, name):
                places.setdefault(setting.column, {}).setdefault(setting.key or "", len(self.settings))
                by_grade = section == "risk" and setting.column == "grade"
                forecast = (
                    bool(setting.field) and not by_grade and not getattr(setting.figure, "by_age", False)
                )
                self.settings.append(replace(setting, forecast=forecast))
            self._places += places.items()

    def where(self, chosen: Bools, loans: pl.DataFrame) -> "Parameter":
        """For the chosen loans, which are `loans`, without looking any up again."""
        part = copy(self)
        known = {name: cells[chosen] for name, cells in vars(self).items() if name in ("choice", "_own")}
        arrears = self.arrears and self.arrears.where(chosen, loans)
        vars(part).pop("steps", None)
        vars(part).update(known, _loans=loans, _on=self._on[chosen], arrears=arrears)
        return part

    @cached_property
    def choice(self) -> Ints:
        """Each loan's place in `settings`, or −1."""
        choice = np.full(self._loans.height, -1)
        for column, places in reversed(self._places):
            if column is None:
                choice[:] = places[""]
            else:
                found = np.array([*places.values(), -1])[places_among(self._loans[column], list(places))]
                choice = np.where(found < 0, choice, found)
        return choice

    @cached_property
    def _own(self) -> Floats:
        """What the loan's own row says, directly or through a logit."""
        loans = self._loans
        own = loans[self.name].to_numpy() if self.name in loans else np.full(loans.height, np.nan)
        for place, setting in enumerate(self.settings):
            if isinstance(setting.figure, Logit):
                own = np.where(np.isnan(own) & (self.choice == place), _logit(setting.figure, loans), own)
        return own

    @cached_property
    def _curves(self) -> list[Curve]:
        """One for each setting, and a last one for the loans that have none."""
        unset = Curve((), (np.nan,))
        curves = ((setting, _curve(setting.figure) or unset) for setting in self.settings)
        return [*(curve.after(self._elapsed) if one.forecast else curve for one, curve in curves), unset]

    @property
    def is_forecast(self) -> Bools:
        return np.array([*(setting.forecast for setting in self.settings), False])[self.choice]

    @property
    def by_age(self) -> bool:
        return any(isinstance(curve, AgeCurve) for curve in self._curves)

    @cached_property
    def steps(self) -> Steps:
        if self.by_age:
            age = age_in_months(self._loans, self._on).astype(np.int64)
            steps = seasoned(self._curves, self.choice, age, compounds=self.name in _PROBABILITIES)
        else:
            steps = Steps.of(self._curves, self.choice)
        if not np.isnan(own := self._own).all():
            steps = steps.map(lambda values: np.where(np.isnan(own), values, own))
        if self.scale != 1:
            steps = steps.map(lambda values: np.minimum(values * self.scale, 1))
        if self.arrears and self.arrears.settings:
            steps = _with_arrears(steps, self.arrears, self._loans["days_past_due"].fill_null(0).to_numpy())
        return steps

    def values(self) -> Floats:
        """The figure in force on the valuation date."""
        return self.steps.first

    def missing(self) -> Bools:
        unset: Bools = np.isnan([curve.values[0] for curve in self._curves])[self.choice]
        return unset & np.isnan(self._own)

    def stated_as(self, field: str) -> Bools:
        """The loans whose figure comes from this key of the policy."""
        return np.array([*(setting.field == field for setting in self.settings), False])[self.choice]

    def origin(self, loan: int) -> str | None:
        """Where one loan's figure comes from, in words."""
        if self.name in self._loans and self._loans[self.name][loan] is not None:
            return "the tape"
        return self.settings[self.choice[loan]].place if self.choice[loan] >= 0 else None


def _curve(figure: Any) -> Curve | None:
    if isinstance(figure, Curve):
        return figure
    return None if isinstance(figure, Logit | ProvisionMatrix | Vintage | ArrearsPd) else as_curve(figure)


def _with_arrears(pd: Steps, arrears: Parameter, days: Ints) -> Steps:
    floors, band, scale = [Curve((), (0.0,))], np.zeros(len(days), dtype=np.int64), np.ones(len(days))
    for place, setting in enumerate(arrears.settings):
        table, loans = setting.figure, arrears.choice == place
        within = np.searchsorted(table.days_past_due, days[loans], side="right")
        band[loans] = (len(floors) + within - 1) * (within > 0)
        scale[loans] = np.where(days[loans] > 0, 1, table.up_to_date)
        floors += (first_year_scaled(as_curve(figure), arrears.scale) for figure in table.pd)
    return in_arrears(pd, floors, band, scale)


def _logit(model: Logit, loans: pl.DataFrame) -> Floats:
    score = np.full(loans.height, model.intercept)
    for name, coefficient in model.coefficients.items():
        column = covariate(name)
        score += coefficient * (loans[column].cast(pl.Float64).to_numpy() if column in loans else np.nan)
    pd: Floats = (1 + np.tanh(score / 2)) / 2
    return pd
