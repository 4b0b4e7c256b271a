"""Values a portfolio: picks the model for each loan, weighs the scenarios and rounds the balances."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from ledger.core.accounts import Balance
from ledger.core.stage import Stage
from ledger.measurement.frames import floats
from ledger.measurement.methods import defaulted, loss_rates, method_of
from ledger.measurement.methods.method import Method, Values, Working
from ledger.measurement.methods.pool import POOL
from ledger.measurement.portfolio import Portfolio
from ledger.measurement.rounding import to_minor
from valuation.arrays import Bools, Floats, Ints


@dataclass(frozen=True)
class Measured:
    balances: dict[Balance, Ints]  # the allowance is before any regulatory floor
    floor_top_up: Ints
    by_scenario: dict[str, Ints]  # the allowance under each alone


def measure(portfolio: Portfolio) -> Measured:
    alone = _values_by_scenario(portfolio)
    adjustment, allowance = _weighted(alone)
    loan_ids = portfolio.frame["loan_id"]
    rounded = to_minor(allowance, loan_ids)
    balances = {
        Balance.PRINCIPAL: to_minor(portfolio.loans.balance),
        Balance.ACCRUED_INTEREST: to_minor(portfolio.accrued_interest, loan_ids),
        Balance.VALUE_ADJUSTMENT: to_minor(adjustment, loan_ids),
        Balance.ALLOWANCE: rounded,
        Balance.UNDRAWN_PROVISION: _undrawn_provision(portfolio),
    }
    top_up = np.maximum(to_minor(defaulted.floor(portfolio)) - rounded, 0)
    by_scenario = {
        name: to_minor(values.allowance, loan_ids) for name, (_, values) in alone.items() if name is not None
    }
    return Measured(balances, top_up, by_scenario)


def models(portfolio: Portfolio) -> Iterator[tuple[Bools, Method]]:
    """Which performing loans each model values."""
    performing = portfolio.stage != Stage.DEFAULTED
    revolving = portfolio.revolving
    for loans, method in ((~revolving, method_of(portfolio.policy)), (revolving, POOL)):
        if (loans & performing).any():
            yield loans & performing, method


def _values_by_scenario(portfolio: Portfolio) -> dict[str | None, tuple[float, Values]]:
    return {one.scenario: (weight, _values(one)) for weight, one in portfolio.scenarios()}


def _weighted(alone: dict[str | None, tuple[float, Values]]) -> Values:
    """Weighs differences from the first scenario, so that a figure which none changes stays exact."""
    (_, first), *others = ((weight, np.array(values)) for weight, values in alone.values())
    return Values(*(first + sum(weight * (values - first) for weight, values in others)))


def _values(portfolio: Portfolio) -> Values:
    exposure = np.maximum(portfolio.exposure, 0)
    adjustment, allowance = np.zeros(len(portfolio)), np.zeros(len(portfolio))
    for loans, method in models(portfolio):
        adjustment[loans], allowance[loans] = method.value(portfolio.where(loans))
    rate = loss_rates.stated_loss_rate(portfolio)
    in_default = (portfolio.stage == Stage.DEFAULTED) & np.isnan(rate)
    if in_default.any():
        loans_in_default = portfolio.where(in_default)
        rate[in_default] = defaulted.loss_rate(loans_in_default)
        rate[in_default] += (1 - rate[in_default]) * _lost_to_waiting(loans_in_default)
    return Values(adjustment, np.where(in_default | ~np.isnan(rate), rate * exposure, allowance))


def _lost_to_waiting(in_default: Portfolio) -> Floats:
    """The share of a recovery that the method discounts away."""
    discount = method_of(in_default.policy).recovery_discount
    return 1 - discount(in_default) if discount else np.zeros(len(in_default))


def _undrawn_provision(portfolio: Portfolio) -> Ints:
    """The allowance that the share expected to be drawn would carry, on the loan's own terms."""
    committed = floats(portfolio.frame, "undrawn") > 0
    provision = np.zeros(len(portfolio), dtype=np.int64)
    if committed.any():
        loans = portfolio.where(committed)
        drawn = floats(loans.frame, "undrawn") * loans.parameter("ccf").values()
        as_drawn = loans.frame.with_columns(
            balance=drawn, undrawn=0, accrued_interest=0, overdue_interest=0, instalment=0
        )
        provision[committed] = to_minor(
            _weighted(_values_by_scenario(replace(loans, frame=as_drawn))).allowance
        )
    return provision


def lacking(portfolio: Portfolio) -> dict[str, Bools]:
    """For each parameter, the loans that need it and have none. Loans need no terms for this."""
    found: dict[str, Bools] = {}

    def need(loans: Portfolio, name: str, needed: Bools) -> None:
        if needed.any() and (missing := needed & loans.parameter(name).missing()).any():
            found[name] = found.get(name, missing) | missing

    need(portfolio, "ccf", floats(portfolio.frame, "undrawn") > 0)
    for _, scenario in portfolio.scenarios():
        modelled = np.isnan(loss_rates.stated_loss_rate(scenario))
        for loans, method in models(scenario):
            for name in method.needs:
                need(scenario, name, loans & modelled)
        need(scenario, "paydown", scenario.revolving & (scenario.stage != Stage.DEFAULTED) & modelled)
        for name in defaulted.needs(portfolio.policy):
            need(scenario, name, (scenario.stage == Stage.DEFAULTED) & modelled)
    if (unable := defaulted.lacks_inputs(portfolio)).any():
        found[defaulted.INPUTS] = unable
    return found


def working(loan: Portfolio) -> Working:
    """The terms behind one loan's allowance before any floor, weighted where there are scenarios."""
    workings = [(weight, scenario.scenario, _working(scenario)) for weight, scenario in loan.scenarios()]
    _, name, first = workings[0]
    if name is None:
        return first
    tables = [
        one.terms.select(
            pl.lit(name).alias("scenario"), pl.lit(weight).alias("weight"), pl.all()
        ).with_columns(pl.col("allowance") * weight)
        for weight, name, one in workings
    ]
    money = tuple(dict.fromkeys(column for _, _, one in workings for column in one.money))
    return Working(f"{first.formula}, × each scenario's weight", pl.concat(tables, how="diagonal"), money)


def _working(loan: Portfolio) -> Working:
    if not np.isnan(loss_rates.stated_loss_rate(loan)[0]):
        return loss_rates.working(loan)
    if loan.stage[0] == Stage.DEFAULTED:
        return _with_waiting(loan, defaulted.working(loan))
    ((_, method),) = models(loan)
    return method.working(loan)


def _with_waiting(loan: Portfolio, working: Working) -> Working:
    lost = _lost_to_waiting(loan)[0]
    if not lost:
        return working
    recovery = loan.exposure[0] - working.terms["allowance"].sum()
    row = pl.DataFrame({"recovery": recovery, "discount_factor": 1 - lost, "allowance": recovery * lost})
    formula = f"{working.formula}, plus what discounting at the effective rate takes off the recovery"
    return Working(formula, pl.concat([working.terms, row], how="diagonal"), (*working.money, "recovery"))
