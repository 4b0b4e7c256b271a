"""The lifetime loss that was expected of credit-impaired loans when they were bought (IFRS 7.35H)."""

import numpy as np

from ledger.core.stage import Stage
from ledger.measurement.methods import defaulted, loss_rates
from ledger.measurement.methods.amortised_cost import expected_schedules
from ledger.measurement.methods.pool import POOL
from ledger.measurement.portfolio import Portfolio
from valuation.arrays import Floats, ratio, sum_from_each_period, sum_of_products


def undiscounted_losses(portfolio: Portfolio) -> Floats:
    """The contractual cash less the expected cash, weighted over the scenarios."""
    losses: Floats = np.sum([weight * _shortfall(one) for weight, one in portfolio.scenarios()], axis=0)
    return losses


def _shortfall(loans: Portfolio) -> Floats:
    rate, in_default = loss_rates.stated_loss_rate(loans), loans.stage == Stage.DEFAULTED
    at_risk = np.where(np.isnan(rate), defaulted.at_risk(loans), loss_rates.base(loans))
    modelled = np.isnan(rate)
    if (chosen := modelled & in_default).any():
        rate[chosen] = defaulted.loss_rate(loans.where(chosen))
    rate *= ratio(at_risk, loans.exposure, otherwise=1)
    loss = np.where(in_default, loans.exposure - (1 - rate) * loans.loans.balance, rate * loans.exposure)
    if (chosen := modelled & ~in_default & loans.revolving).any():
        loss[chosen] = POOL.value(loans.where(chosen).with_columns(rate=0.0)).allowance
    if (chosen := modelled & ~in_default & ~loans.revolving).any():
        for rows, schedule, risk in expected_schedules(loans.where(chosen)):
            survival = risk.pd.survival_by(schedule.clock)
            recovered = (1 - risk.lgd.at_payments(schedule.clock)) * schedule.claim
            lost = sum_from_each_period(schedule.cash_flow) - recovered
            lost = lost if risk.cover is None else lost * schedule.uncovered(risk.cover)
            loss[np.flatnonzero(chosen)[rows]] = sum_of_products(survival[:-1] - survival[1:], lost)
    return loss
