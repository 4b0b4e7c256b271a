"""Loss rates that the policy states outright: by category, or in a provision matrix by days past due."""

import numpy as np
import polars as pl

from ledger.core.stage import Stage
from ledger.measurement.frames import ints
from ledger.measurement.methods.method import Working
from ledger.measurement.portfolio import Portfolio
from ledger.policy.risk import ProvisionMatrix
from valuation.arrays import Floats


def stated_loss_rate(portfolio: Portfolio) -> Floats:
    """NaN for a loan that is provided for in another way.

    A category's rate is for performing loans. A matrix has bands for defaulted ones too, and they apply
    unless the policy names a source for such loans.
    """
    parameter, settings = portfolio.parameter("loss_rate"), portfolio.policy.default
    defaulted = portfolio.stage == Stage.DEFAULTED
    rate = np.where(defaulted, np.nan, parameter.values())
    days = np.maximum(ints(portfolio.frame, "days_past_due"), defaulted * settings.days_past_due)
    for place, setting in enumerate(parameter.settings):
        if isinstance(matrix := setting.figure, ProvisionMatrix):
            loans = (parameter.choice == place) & (~defaulted | (settings.source == "lgd"))
            band = np.searchsorted(matrix.days_past_due, days[loans], side="right") - 1
            rate[loans] = np.array(matrix.rates)[band]
    return rate


def base(portfolio: Portfolio) -> Floats:
    """What a stated rate is a share of."""
    settings = portfolio.policy.loss_rates
    owed = portfolio.loans.balance if settings.base == "principal" else portfolio.exposure
    return portfolio.uncovered(owed) if settings.after_collateral else np.maximum(owed, 0)


def working(loan: Portfolio) -> Working:
    settings, rate = loan.policy.loss_rates, stated_loss_rate(loan)
    name = f"uncovered_{settings.base}" if settings.after_collateral else settings.base
    table = pl.DataFrame({name: base(loan), "loss_rate": rate, "allowance": base(loan) * rate})
    what, origin = name.replace("_", " ").capitalize(), loan.parameter("loss_rate").origin(0)
    return Working(f"{what} × the loss rate in {origin}", table, (name, "allowance"))
