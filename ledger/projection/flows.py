"""How many of each loan are lent, still perform and default in each month, if a scenario comes true."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import polars as pl

from ledger.core.accounts import Balance
from ledger.core.stage import Stage
from ledger.measurement.frames import floats
from ledger.measurement.methods import loss_rates, method_of
from ledger.measurement.methods.remaining_life import remaining_life
from ledger.measurement.parameters import Parameter
from ledger.measurement.portfolio import Portfolio
from ledger.policy import Policy
from ledger.policy.projection import Outlook
from ledger.projection.defaults import loss_shares, newly_defaulted
from ledger.projection.model import Case, Model
from valuation.arrays import Floats, Ints, ratio
from valuation.losses.curves import Steps
from valuation.projection.pools import Workout, by_group, lending


def _by_month(model: Model, parameter: Parameter) -> Floats:
    """An annual probability in each month ahead, and one more. A new loan's curve starts when it is lent."""
    start = model.born * ~parameter.is_forecast
    survival = parameter.steps.survival(np.maximum(np.arange(model.months + 2)[:, None] - start, 0) / 12)
    rates: Floats = 1 - ratio(survival[1:], survival[:-1]) ** 12
    return rates


def _annual_loss_rates(model: Model, loans: Portfolio) -> Floats:
    """A lifetime rate is spread evenly over the loan's expected life. An individual assessment gives none."""
    parameter = loans.parameter("loss_rate")
    for_life = replace(loans, policy=loans.policy.model_copy(update={"method": "cecl"}).seen_from(Outlook()))
    for_life = for_life.with_columns(booked_stage=pl.lit(Stage.PERFORMING, pl.Int64))
    years = remaining_life(for_life).years
    spread = loss_rates.stated_loss_rate(for_life) / np.where(years > 0, years, 1)
    annual = np.where(
        parameter.stated_as("annual_loss_rate"), _by_month(model, parameter), -np.expm1(-spread)
    )
    return np.nan_to_num(annual)


def default_rates(model: Model, case: Case) -> Floats:
    """Annual, in each month. A loan with a loss rate and no PD defaults often enough to lose at that rate."""
    outlook = Outlook(0, case.severity, model.years)
    loans = replace(model.today, scenario=case.scenario, policy=model.policy.seen_from(outlook))
    vars(loans)["loans"] = model.today.loans
    rates, without_pd = (
        _by_month(model, loans.parameter("pd")),
        loans.parameter("pd").missing() & ~model.in_default,
    )
    if without_pd.any():
        rates = np.where(without_pd, _annual_loss_rates(model, loans), rates)
    ends = np.arange(1, model.months + 2) / 12
    shifted = loans.in_scenario(Steps(tuple(ends[:-1].tolist()), np.nan_to_num(rates)))
    rates = np.array(np.broadcast_to(shifted.at(np.broadcast_to(ends[:, None], rates.shape)), rates.shape))
    if without_pd.any():
        lost = loss_shares(newly_defaulted(loans.where(without_pd)))
        rates[:, without_pd] = np.minimum(ratio(rates[:, without_pd], lost), 1)
    if method_of(model.policy).at_present_value:
        rates *= 1 - np.nan_to_num(loans.parameter("cure_rate").values())
    return rates


def _weighted_rates(model: Model) -> Floats:
    cases = [(one.weight, Case(name)) for name, one in model.policy.scenarios.items()] or [(1.0, Case(None))]
    rates: Floats = np.sum([weight * default_rates(model, case) for weight, case in cases], axis=0)
    return rates


class Usual(NamedTuple):
    """What a scenario's default rates are compared with."""

    rates: Floats  # of [risk]; for a loan that only the scenarios give a figure, their weighted mean
    today: Floats  # the multiple of them that the latest close expected, and that its arrears go with

    @classmethod
    def of(cls, model: Model, booked: Policy) -> "Usual":
        rates, loans = default_rates(model, Case(None)), model.today
        if (unset := loans.parameter("pd").missing() & ~loans.on_loss_rate & ~model.in_default).any():
            rates = np.where(unset, _weighted_rates(model), rates)
        expected = _weighted_rates(replace(model, policy=booked, years=0))[0]
        owed = model.booked(Balance.PRINCIPAL) * floats(model.loans, "weight") * ~model.in_default
        sums = by_group(owed * np.array([expected, rates[0]]), model.segment, len(model.segments))
        return cls(rates, ratio(sums[0], sums[1], otherwise=1)[model.segment])


@dataclass(frozen=True)
class Flows:
    """Matrices are indexed [month, loan]: from 0 for what stands at a month's end, else from 1."""

    model: Model
    case: Case
    usual: Usual

    @cached_property
    def _loans(self) -> Portfolio:
        return replace(self.model.today, scenario=self.case.scenario)

    @cached_property
    def rates(self) -> Floats:
        return np.minimum(
            default_rates(self.model, self.case) * self.model.policy.projection.actual_to_expected, 1
        )

    @cached_property
    def _last_paid(self) -> Ints:
        """The month at whose end a loan that defaults in each month was last up to date."""
        months = np.arange(self.model.months)[:, None] - self.model.months_late_at_default
        return np.maximum(months, self.model.born)

    def _at_last_paid(self, amounts: Floats) -> Floats:
        return np.take_along_axis(amounts, self._last_paid, axis=0)

    @cached_property
    def _undrawn(self) -> Floats:
        return floats(self.model.loans, "undrawn") * ~self.model.contracts.matured

    @cached_property
    def _hazard(self) -> Floats:
        model = self.model
        owing = self._at_last_paid(model.contracts.balance + self._undrawn) > 0
        first = np.where(model.born > 0, model.born + model.months_late_at_default, 0)
        hazard: Floats = (
            (1 - (1 - self.rates[:-1]) ** (1 / 12)) * owing * (np.arange(model.months)[:, None] >= first)
        )
        return hazard

    @cached_property
    def _surviving(self) -> Floats:
        """The share of each loan that has been lent, and has neither defaulted nor been repaid early."""
        model, loans = self.model, self._loans
        kept = 1 - np.nan_to_num(_by_month(model, loans.parameter("prepayment"))[:-1])
        kept = kept * (1 - np.nan_to_num(loans.parameter("paydown").values()) * loans.revolving)
        months = np.arange(model.months + 1)[:, None]
        stays = np.where(months[1:] > model.born, (1 - self._hazard) * kept ** (1 / 12), 1)
        surviving: Floats = np.vstack([np.ones(len(loans)), np.cumprod(stays, axis=0)])
        return surviving * (months >= model.born) * ~model.in_default

    @cached_property
    def count(self) -> Floats:
        """How many loans each row stands for. New ones keep each segment's performing loans on its path."""
        model, weight, growth = (
            self.model,
            floats(self.model.loans, "weight"),
            self.model.policy.projection.growth,
        )
        if growth is None:
            return weight
        shape = (model.months + 1, len(model.segments))
        owed = weight * self._surviving * model.contracts.balance
        remaining = by_group(owed, model.born * shape[1] + model.segment, shape[0] * shape[1]).reshape(
            -1, *shape
        )
        target = remaining[0, 0] * (1 + growth) ** (np.arange(shape[0])[:, None] / 12)
        count: Floats = weight * lending(remaining, target)[model.born, model.segment]
        return count

    @cached_property
    def performing(self) -> Floats:
        return self.count * self._surviving

    @cached_property
    def defaults(self) -> Workout:
        """What is owed at default includes missed payments, and the undrawn amount times its CCF."""
        model, contracts = self.model, self.model.contracts
        count, balance = self.performing[:-1] * self._hazard, self._at_last_paid(contracts.balance)
        drawn = self._at_last_paid(self._undrawn) * np.nan_to_num(self._loans.parameter("ccf").values())
        unpaid_years = (np.arange(1, model.months + 1)[:, None] - self._last_paid) / 12
        interest = self._at_last_paid(contracts.accrued) + balance * model.today.loans.rate * unpaid_years
        return Workout(count, count * (balance + drawn), count * interest)

    def stress(self, month: int) -> Floats:
        """Arrears come before defaults: the next month's default rate, as a multiple of today's."""
        unchanged = self.model.policy.projection.actual_to_expected
        return ratio(self.rates[month], self.usual.rates[month] * self.usual.today, unchanged)

    def is_downturn(self, year: int) -> bool:
        """Whether defaults run a quarter above their usual rate."""
        months = slice(12 * year - 12, 12 * year)
        owed = self.performing[months] * self.model.contracts.balance[months]
        return bool((owed * self.rates[months]).sum() > 1.25 * (owed * self.usual.rates[months]).sum())
