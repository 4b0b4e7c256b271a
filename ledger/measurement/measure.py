"""Values a portfolio: picks the model for each loan, weighs the scenarios and rounds the balances."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import polars as pl

from ledger.core.accounts import Balance
from ledger.core.columns import is_set
from ledger.core.stage import Stage
from ledger.measurement.frames import flags, floats, given, ints
from ledger.measurement.methods import (
    adjustments,
    credit_impaired,
    defaulted,
    individual,
    loss_rates,
    method_of,
)
from ledger.measurement.methods.amortised_cost import value_adjustment
from ledger.measurement.methods.method import Method, Working
from ledger.measurement.methods.pool import POOL
from ledger.measurement.portfolio import Portfolio
from ledger.measurement.rounding import to_minor
from valuation.arrays import Bools, Floats, Ints, ratio

# An individual assessment and a flat rate are of what has been drawn.
_AS_MODELLED = {
    "specific_allowance": pl.lit(None, pl.Int64),
    "collateral_dependent": pl.lit(None, pl.String),
    "interest_method": pl.lit(None, pl.String),
}


@dataclass(frozen=True)
class Measured:
    balances: dict[Balance, Ints]  # the allowance is before any regulatory floor
    floor_top_up: Ints
    by_scenario: dict[str, Ints]  # the allowance under each alone
    beyond_cap: Ints  # what the model would provide beyond the gross carrying amount


class _Figures(NamedTuple):
    """In minor units, not yet rounded."""

    adjustment: Floats
    allowance: Floats
    beyond_cap: Floats


def measure(portfolio: Portfolio) -> Measured:
    alone, frame = _figures_by_scenario(portfolio), portfolio.frame
    loan_ids = frame["loan_id"]
    adjustment, allowance, beyond_cap = (to_minor(figures, loan_ids) for figures in _weighted(alone))
    principal, accrued = to_minor(portfolio.loans.balance), to_minor(portfolio.accrued_interest, loan_ids)
    deferred = np.zeros_like(principal)
    if method_of(portfolio.policy).amortised_cost:
        # What was received beyond all that is owed is a liability, and no negative asset.
        excess = np.maximum(-(principal + accrued + adjustment), 0)
        adjustment += excess
        deferred = ints(frame, "commitment_fee") * (ints(frame, "undrawn") > 0) + excess * ~given(
            frame, "held_adjustment"
        )
    gross = np.maximum(principal + accrued + adjustment, 0)
    allowance = np.minimum(allowance, gross)
    balances = {
        Balance.PRINCIPAL: principal,
        Balance.ACCRUED_INTEREST: accrued,
        Balance.VALUE_ADJUSTMENT: adjustment,
        Balance.DEFERRED_FEES: deferred,
        Balance.ALLOWANCE: allowance,
        Balance.UNDRAWN_PROVISION: _undrawn_provision(portfolio),
    }
    floor = np.minimum(to_minor(defaulted.floor(portfolio)), gross)
    by_scenario = {name: to_minor(one.allowance, loan_ids) for name, (_, one) in alone.items() if name}
    return Measured(balances, np.maximum(floor - allowance, 0) * (floor > 0), by_scenario, beyond_cap)


def amortised_cost(portfolio: Portfolio) -> tuple[Floats, Floats]:
    """The gross carrying amount and the allowance, before rounding and before any floor."""
    figures = _weighted(_figures_by_scenario(portfolio))
    return portfolio.exposure + figures.adjustment, figures.allowance


def models(portfolio: Portfolio) -> Iterator[tuple[Bools, Method]]:
    """Which performing loans each model values."""
    performing, method = portfolio.stage != Stage.DEFAULTED, method_of(portfolio.policy)
    pooled = portfolio.revolving & (not method.values_revolving)
    for loans, model in ((~pooled, method), (pooled, POOL)):
        if (loans & performing).any():
            yield loans & performing, model


def at_credit_adjusted_rate(portfolio: Portfolio) -> Bools:
    """The loans that are POCI."""
    method = method_of(portfolio.policy)
    return given(portfolio.frame, "impaired_on") & (method.amortised_cost and not method.us_gaap)


def _figures_by_scenario(portfolio: Portfolio) -> dict[str | None, tuple[float, _Figures]]:
    return {one.scenario: (weight, _figures(one)) for weight, one in portfolio.scenarios()}


def _weighted(alone: dict[str | None, tuple[float, _Figures]]) -> _Figures:
    """Weighs differences from the first scenario, so that a figure which none changes stays exact."""
    (_, first), *others = ((weight, np.array(figures)) for weight, figures in alone.values())
    return _Figures(*(first + sum(weight * (figures - first) for weight, figures in others)))


def _figures(portfolio: Portfolio) -> _Figures:
    adjustment, allowance = np.zeros(len(portfolio)), np.zeros(len(portfolio))
    for loans, method in models(portfolio):
        adjustment[loans], allowance[loans] = method.value(portfolio.where(loans))
    if method_of(portfolio.policy).amortised_cost:
        adjustment = value_adjustment(portfolio)
    rate, in_default = loss_rates.stated_loss_rate(portfolio), portfolio.stage == Stage.DEFAULTED
    alone = portfolio.assessed_individually
    if (stated := ~np.isnan(rate)).any():
        allowance = np.where(stated, rate * loss_rates.base(portfolio), allowance)
    if (modelled := in_default & ~stated & ~alone).any():
        loans_in_default = portfolio.where(modelled)
        lost = defaulted.loss_rate(loans_in_default)
        lost = lost + (1 - lost) * _lost_to_waiting(loans_in_default)
        allowance[modelled] = lost * defaulted.at_risk(loans_in_default)
    allowance = adjustments.adjusted(portfolio, allowance)
    gross = np.maximum(portfolio.exposure + adjustment, 0)
    # IFRS 9.B5.5.33: gross less the recoveries. A PCD loan's is on what is owed (ASC 326-20-30-14).
    on_gross = in_default & ~given(portfolio.frame, "impaired_on")
    allowance = np.where(on_gross, np.clip(allowance + adjustment, 0, gross), allowance)
    if (impaired := at_credit_adjusted_rate(portfolio)).any():
        adjustment[impaired], allowance[impaired] = credit_impaired.values(portfolio.where(impaired))
    if alone.any():
        gross = np.maximum(portfolio.exposure + adjustment, 0)
        allowance = np.where(alone, individual.allowance(portfolio, gross), allowance)
    beyond_cap = np.maximum(allowance - gross, 0) * (alone | ~impaired)
    return _Figures(adjustment, allowance - beyond_cap, beyond_cap)


def _lost_to_waiting(in_default: Portfolio) -> Floats:
    """The share of a recovery that the method discounts away."""
    discount = method_of(in_default.policy).recovery_discount
    return 1 - discount(in_default) if discount else np.zeros(len(in_default))


def _committed(portfolio: Portfolio) -> Bools:
    """ASC 326-20-30-11 allows no provision on what the lender can withdraw without notice."""
    exempt = is_set("cancellable") & method_of(portfolio.policy).us_gaap
    return flags(portfolio.frame, (pl.col("undrawn") > 0) & ~exempt)


def _spare_collateral(loans: Portfolio) -> pl.Series:
    """The part of each collateral's value that the drawn amount does not need."""
    value = loans.frame["collateral_cover"]
    if loans.cover is None:
        return value
    return value * pl.Series(np.clip(1 - ratio(loans.exposure, loans.cover, otherwise=1), 0, 1))


def _undrawn_provision(portfolio: Portfolio) -> Ints:
    """The allowance that the share expected to be drawn would carry, on the loan's own terms."""
    provision = np.zeros(len(portfolio), dtype=np.int64)
    if portfolio.frame["undrawn"].sum() and (committed := _committed(portfolio)).any():
        loans = portfolio.where(committed)
        nothing = ("undrawn", "instalment", "accrued_interest", "held_adjustment")
        as_drawn = loans.with_columns(
            balance=floats(loans.frame, "undrawn") * loans.parameter("ccf").values(),
            impaired_on=pl.lit(None, pl.Date),
            collateral_cover=_spare_collateral(loans),
            **_AS_MODELLED,
            **dict.fromkeys((*nothing, "overdue_principal", "overdue_interest", "interest_offset"), 0),
        )
        provision[committed] = to_minor(amortised_cost(as_drawn)[1])
    return provision


def lacking(portfolio: Portfolio) -> dict[str, Bools]:
    """For each parameter, the loans that need it and have none. Loans need no terms for this."""
    found: dict[str, Bools] = {}

    def need(loans: Portfolio, name: str, needed: Bools) -> None:
        if needed.any() and (missing := needed & loans.parameter(name).missing()).any():
            found[name] = found.get(name, missing) | missing

    need(portfolio, "ccf", _committed(portfolio))
    unmodelled = portfolio.assessed_individually
    if unmodelled.any():
        unmodelled = unmodelled & ~_committed(portfolio) & ~at_credit_adjusted_rate(portfolio)
    for _, scenario in portfolio.scenarios():
        modelled = ~loss_rates.has_stated_rate(scenario) & ~unmodelled
        need(scenario, "paydown", loss_rates.needs_paydown(scenario) & ~unmodelled)
        for loans, method in models(scenario):
            for name in method.needs:
                need(scenario, name, loans & modelled)
            need(scenario, "paydown", loans & modelled & scenario.revolving & (method is POOL))
        for name in defaulted.needs(portfolio.policy):
            need(scenario, name, (scenario.stage == Stage.DEFAULTED) & modelled)
    if (unable := defaulted.lacks_inputs(portfolio, unmodelled)).any():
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
    if at_credit_adjusted_rate(loan)[0] and not loan.assessed_individually[0]:
        return credit_impaired.working(loan)
    figures = _figures(loan)
    if loan.assessed_individually[0]:
        worked = individual.working(loan, np.maximum(loan.exposure + figures.adjustment, 0))
    else:
        worked = adjustments.working(loan, _of_the_model(loan))
    rest = figures.allowance[0] - worked.terms["allowance"].sum()
    if abs(rest) < 0.5:
        return worked
    row = pl.DataFrame({"value_adjustment": figures.adjustment, "allowance": rest})
    formula = f"{worked.formula}, and at most the gross carrying amount"
    if not figures.beyond_cap[0]:
        formula = f"{worked.formula}, plus the value adjustment, and at least 0 (IFRS 9.B5.5.33)"
    terms = pl.concat([worked.terms, row], how="diagonal")
    return Working(formula, terms, (*worked.money, "value_adjustment"))


def _of_the_model(loan: Portfolio) -> Working:
    if not np.isnan(loss_rates.stated_loss_rate(loan)[0]):
        return loss_rates.working(loan)
    if loan.stage[0] == Stage.DEFAULTED:
        return _with_waiting(loan, defaulted.working(loan))
    ((_, method),) = models(loan)
    worked = method.working(loan)
    if loan.cover is None or not loan.cover[0]:
        return worked
    formula = f"{worked.formula}, on the part that the collateral does not cover"
    return Working(
        formula, worked.terms.with_columns(collateral=loan.cover[0]), (*worked.money, "collateral")
    )


def _with_waiting(loan: Portfolio, working: Working) -> Working:
    lost = _lost_to_waiting(loan)[0]
    if not lost:
        return working
    recovery = defaulted.at_risk(loan)[0] - working.terms["allowance"].sum()
    row = pl.DataFrame({"recovery": recovery, "discount_factor": 1 - lost, "allowance": recovery * lost})
    formula = f"{working.formula}, plus what discounting at the effective rate takes off the recovery"
    return Working(formula, pl.concat([working.terms, row], how="diagonal"), (*working.money, "recovery"))
