"""Loss rates that the policy states: outright, by days past due, by vintage, or a year (WARM)."""

import numpy as np
import polars as pl

from ledger.core.stage import Stage
from ledger.measurement.frames import ints
from ledger.measurement.methods.method import Working
from ledger.measurement.methods.remaining_life import remaining_life, vintage_rate
from ledger.measurement.portfolio import Portfolio
from ledger.policy.risk import ProvisionMatrix, Vintage
from valuation.arrays import Bools, Floats


def has_stated_rate(portfolio: Portfolio) -> Bools:
    """A rate is for performing loans.

    A matrix has bands for defaulted ones too, and they apply unless the policy names a source for such loans.
    """
    parameter, performing = portfolio.parameter("loss_rate"), portfolio.stage != Stage.DEFAULTED
    banded = parameter.stated_as("provision_matrix") & (portfolio.policy.default.source == "lgd")
    stated: Bools = portfolio.on_loss_rate & (performing | banded)
    return stated


def _on_annual_rate(portfolio: Portfolio) -> Bools:
    return portfolio.parameter("loss_rate").stated_as("annual_loss_rate") & has_stated_rate(portfolio)


def needs_paydown(portfolio: Portfolio) -> Bools:
    """A revolving loan has no schedule to give its remaining life."""
    return _on_annual_rate(portfolio) & portfolio.revolving & portfolio.parameter("remaining_life").missing()


def stated_loss_rate(portfolio: Portfolio) -> Floats:
    """Over the loan's life. NaN for a loan that is provided for in another way."""
    parameter, stated = portfolio.parameter("loss_rate"), has_stated_rate(portfolio)
    rate = np.where(stated, parameter.values(), np.nan)
    in_default = (portfolio.stage == Stage.DEFAULTED) * portfolio.policy.default.days_past_due
    days = np.maximum(ints(portfolio.frame, "days_past_due"), in_default)
    for place, setting in enumerate(parameter.settings):
        figure, loans = setting.figure, (parameter.choice == place) & stated
        if isinstance(figure, ProvisionMatrix):
            band = np.searchsorted(figure.days_past_due, days[loans], side="right") - 1
            rate[loans] = np.array(figure.rates)[band] * parameter.scale
        elif isinstance(figure, Vintage) and loans.any():
            rate[loans] = vintage_rate(portfolio.where(loans), figure) * parameter.scale
    if (loans := _on_annual_rate(portfolio)).any():
        rate[loans] = remaining_life(portfolio.where(loans)).loss_rate
    return np.minimum(rate, 1)


def base(portfolio: Portfolio) -> Floats:
    """What a stated rate is a share of."""
    settings = portfolio.policy.loss_rates
    owed = portfolio.loans.balance if settings.base == "principal" else portfolio.exposure
    return portfolio.uncovered(owed) if settings.after_collateral else np.maximum(owed, 0)


def working(loan: Portfolio) -> Working:
    settings, rate, parameter = loan.policy.loss_rates, stated_loss_rate(loan), loan.parameter("loss_rate")
    name = f"uncovered_{settings.base}" if settings.after_collateral else settings.base
    terms, what = {name: base(loan)}, "the loss rate"
    if _on_annual_rate(loan)[0]:
        life = remaining_life(loan)
        terms |= {"annual_loss_rate": life.annual_rate, "remaining_life": life.years}
        what = "the remaining life in years (WARM) × the annual loss rate"
    elif parameter.stated_as("vintage")[0]:
        what = (
            "the losses still to come at the loan's age, over the balance then outstanding, from the vintage"
        )
    table = pl.DataFrame(terms | {"loss_rate": rate, "allowance": base(loan) * rate})
    formula = f"{name.replace('_', ' ').capitalize()} × {what} in {parameter.origin(0)}"
    return Working(formula, table, (name, "allowance"))
