"""Loans as the valuation needs them: a frame of inputs, a date and a policy, turned into arrays."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from datetime import date
from functools import cached_property
from typing import Any

import numpy as np
import polars as pl

from ledger.core.columns import REVOLVING, is_set
from ledger.core.errors import BadInput
from ledger.core.stage import Stage
from ledger.measurement.collateral import Collateral
from ledger.measurement.contracts import loans_of, same_date
from ledger.measurement.frames import flags, floats, given, ints
from ledger.measurement.parameters import Parameter
from ledger.policy import Policy
from ledger.policy.curve_files import zero_curve
from ledger.policy.risk import RiskSettings, Scenario
from valuation.arrays import Bools, Dates, Floats, Ints, round_half_up
from valuation.contracts.accrual import accrued_interest
from valuation.contracts.loans import Loans
from valuation.losses.compiled import CompiledLoans
from valuation.losses.curves import Curve, Risk, Steps, ZeroCurve
from valuation.losses.one_factor import shifted_pd

_IN_EVERY_SCENARIO = ("loans", "compiled", "accrued_interest", "revolving", "assessed_individually")


@dataclass(frozen=True)
class Portfolio:
    """`frame` has the tape's columns and those of `STATE_SCHEMA`, for loans that have terms.

    `on` is each loan's valuation date. `as_of` is the date of the close, which picks the yield curve.
    """

    frame: pl.DataFrame
    on: Dates
    as_of: date
    policy: Policy
    scenario: str | None = None
    scaled: Mapping[str, float] = field(default_factory=dict)  # what a sensitivity multiplies parameters by
    large_book: bool = False  # its loans are valued in the compiled loop

    @classmethod
    def at(cls, frame: pl.DataFrame, as_of: date, policy: Policy) -> "Portfolio":
        return cls(frame, same_date(as_of, frame.height), as_of, policy)

    def __len__(self) -> int:
        return self.frame.height

    def where(self, chosen: Bools) -> "Portfolio":
        if chosen.all():
            return self
        part = replace(self, frame=self.frame.filter(chosen), on=self.on[chosen])
        if "loans" in vars(self):  # to pick from the contracts is quicker than to build them again
            vars(part)["loans"] = self.loans.take(np.flatnonzero(chosen))
        vars(part)["_parameters"] = {
            name: one.where(chosen, part.frame) for name, one in self._parameters.items()
        }
        return part

    def _under(self, scenario: str) -> "Portfolio":
        """No scenario changes a contract, or what the loan's own row says of its risk."""
        one = replace(self, scenario=scenario)
        vars(one).update({name: vars(self)[name] for name in _IN_EVERY_SCENARIO if name in vars(self)})
        if self.policy.scenarios[scenario].risk is None:
            vars(one)["_parameters"] = self._parameters
        return one

    def scenarios(self) -> Iterator[tuple[float, "Portfolio"]]:
        """The portfolio under each of the policy's scenarios, with its weight."""
        if self.scenario is not None or not self.policy.scenarios:
            yield 1.0, self
            return
        for name, scenario in self.policy.scenarios.items():
            yield scenario.weight, self._under(name)

    @cached_property
    def loans(self) -> Loans:
        loans = loans_of(self.frame, self.on, self.policy)
        owed = floats(self.frame, "overdue_interest") + floats(self.frame, "interest_offset")
        return replace(loans, overdue_interest=owed)

    @cached_property
    def compiled(self) -> CompiledLoans | None:
        return CompiledLoans(self.loans) if self.large_book else None

    @property
    def effective_rate(self) -> Floats:
        """Of one payment period."""
        return self.loans.period_rate + floats(self.frame, "eir_spread") * self.loans.period_share

    def with_columns(self, *columns: pl.Series | pl.Expr, **named: Any) -> "Portfolio":
        return replace(self, frame=self.frame.with_columns(*columns, **named))

    @cached_property
    def accrued_interest(self) -> Floats:
        """As the tape reports it; else the current period's, plus what is overdue. None on non-accrual."""
        calculated = round_half_up(accrued_interest(self.loans)) + self.loans.overdue_interest
        reported = self.frame["accrued_interest"].to_numpy()
        owed = np.where(np.isnan(reported), calculated, reported)
        if self.policy.default.interest == "non_accrual":
            return np.where(self.stage == Stage.DEFAULTED, np.minimum(owed, 0), owed)
        return owed

    @property
    def exposure(self) -> Floats:
        return self.loans.balance + self.accrued_interest

    @cached_property
    def revolving(self) -> Bools:
        return flags(self.frame, REVOLVING)

    @property
    def stage(self) -> Ints:
        return ints(self.frame, "booked_stage")

    @property
    def _scenario(self) -> Scenario | None:
        return None if self.scenario is None else self.policy.scenarios[self.scenario]

    @cached_property
    def _parameters(self) -> dict[str, Parameter]:
        return {}

    def parameter(self, name: str) -> Parameter:
        if name not in self._parameters:
            scale = self.scaled.get(name, 1)
            self._parameters[name] = Parameter(
                name, self.frame, self.on, self._risk_sections, scale, self.policy.outlook.elapsed
            )
        return self._parameters[name]

    @property
    def _risk_sections(self) -> dict[str, RiskSettings]:
        sections = {"risk": self.policy.risk}
        if self._scenario is not None and self._scenario.risk is not None:
            sections = {f"scenarios.{self.scenario}.risk": self._scenario.risk} | sections
        return sections

    @cached_property
    def pd(self) -> Steps:
        return self.in_scenario(self.parameter("pd").steps)

    def in_scenario(self, rates: Steps) -> Steps:
        """Annual PDs or loss rates, as the scenario's factor or economy shifts them."""
        case, macro, outlook = self._scenario, self.policy.macro, self.policy.outlook
        if case and case.economy and macro:
            factor, unexplained = macro.factor(case.economy), macro.unexplained
            rates = shifted_pd(
                rates, factor, macro.correlation, case.reversion_years, unexplained, outlook.elapsed
            )
        elif case and case.factor and case.correlation:
            rates = shifted_pd(rates, case.factor, case.correlation, case.reversion_years, 0, outlook.elapsed)
        if outlook.severity == 1 or outlook.years_left <= 0:
            return rates
        times = Curve((float(outlook.years_left),), (outlook.severity, 1.0))
        rates = rates.split_at(times.ends)
        return rates.map(lambda values: np.minimum(values * times.on(rates.ends)[:, None], 1))

    @cached_property
    def on_loss_rate(self) -> Bools:
        """Whether the policy states the loan's loss rate outright, so that it needs no PD and LGD."""
        return self.parameter("loss_rate").choice >= 0

    @cached_property
    def risk(self) -> Risk:
        pd, lgd = self.pd, self.parameter("lgd").steps
        if (unused := self.on_loss_rate | self.assessed_individually).any():
            pd, lgd = (steps.map(lambda values: np.where(unused, 0, values)) for steps in (pd, lgd))
        return Risk(pd, lgd, self.parameter("prepayment").steps.map(np.nan_to_num), self.cover)

    @cached_property
    def collateral(self) -> Collateral | None:
        if self.policy.collateral is None or not self.frame["collateral_cover"].count():
            return None
        return Collateral.of(self.frame, self.policy.collateral, self._scenario)

    @cached_property
    def cover(self) -> Floats | None:
        """What the collateral's sale is worth on the day of default, at the effective rate."""
        if (collateral := self.collateral) is None:
            return None
        periods = collateral.years_to_sell / self.loans.period_years
        return collateral.proceeds * np.minimum((1 + self.effective_rate) ** -periods, 1)

    def uncovered(self, owed: Floats) -> Floats:
        return np.maximum(owed if self.cover is None else owed - self.cover, 0)

    @cached_property
    def collateral_dependent(self) -> Bools:
        if self.policy.method != "cecl" or self.policy.collateral is None:
            return np.zeros(len(self), dtype=np.bool_)
        return flags(self.frame, is_set("collateral_dependent"))

    @cached_property
    def assessed_individually(self) -> Bools:
        """Such a loan's allowance comes from no PD, LGD or loss rate."""
        return given(self.frame, "specific_allowance") | self.collateral_dependent

    @cached_property
    def risk_free(self) -> ZeroCurve:
        risk_free = self.policy.risk_free
        if self._scenario is not None and self._scenario.risk_free is not None:
            risk_free = self._scenario.risk_free
        if risk_free is None:
            raise BadInput(
                "The economic method needs a risk-free rate. Add a line such as risk_free = 0.025."
            )
        return zero_curve(risk_free, self.as_of)
