"""Lifetime loss rates from a rate a year (WARM), and from a vintage's losses by year of life."""

from typing import NamedTuple

import numpy as np

from ledger.core.stage import Stage
from ledger.measurement.methods.amortised_cost import expected_schedules
from ledger.measurement.parameters import age_in_months
from ledger.measurement.portfolio import Portfolio
from ledger.policy.risk import Vintage
from valuation.arrays import Floats, column_sums, ratio, sum_of_products
from valuation.losses.curves import Steps


class Life(NamedTuple):
    years: Floats  # for which today's balance is expected to be owed, on average
    loss_rate: Floats

    @property
    def annual_rate(self) -> Floats:
        return ratio(self.loss_rate, self.years)


def _horizon(portfolio: Portfolio) -> Floats:
    """The years of loss that the method provides for."""
    if portfolio.policy.method == "ias39":
        return np.nan_to_num(portfolio.parameter("lip").values(), nan=1.0)
    return np.where((portfolio.stage == Stage.PERFORMING) & (portfolio.policy.method == "ifrs9"), 1.0, np.inf)


def remaining_life(portfolio: Portfolio) -> Life:
    """The annual rate on the balance that is expected in each period, undiscounted."""
    rates, horizon = portfolio.in_scenario(portfolio.parameter("loss_rate").steps), _horizon(portfolio)
    stated = portfolio.parameter("remaining_life").values()
    years, loss = _without_schedule(portfolio, rates, horizon, stated)
    if (scheduled := np.isnan(stated) & ~portfolio.revolving).any():
        places = np.flatnonzero(scheduled)
        for block, schedule, _ in expected_schedules(portfolio.where(scheduled)):
            rows = places[block]
            times = np.minimum(schedule.clock.years, horizon[rows])
            owed = ratio(schedule.opening, schedule.opening[:1])
            years[rows] = sum_of_products(owed, np.diff(times, axis=0))
            loss[rows] = sum_of_products(owed, np.diff(rates.take(rows).total(times), axis=0))
    return Life(years, loss)


def _without_schedule(portfolio: Portfolio, rates: Steps, horizon: Floats, stated: Floats) -> Life:
    """The whole balance for a stated life; else one that is paid down each month."""
    paydown, prepayment = (
        np.nan_to_num(portfolio.parameter(name).values()) for name in ("paydown", "prepayment")
    )
    stays = ((1 - paydown) * (1 - prepayment)) ** (1 / 12)
    times = np.minimum(np.array([0.0, *rates.ends, np.inf])[:, None], horizon)
    run_off = ratio(1 - stays ** (12 * times), 12 * (1 - stays))
    spans = np.diff(np.where(np.isnan(stated), run_off, np.minimum(times, stated)), axis=0)
    return Life(column_sums(spans), sum_of_products(spans, rates.values))


def vintage_rate(portfolio: Portfolio, vintage: Vintage) -> Floats:
    """Losses and run-off are spread evenly within each year."""
    years = np.arange(len(vintage.losses) + 1)
    # From the last year on, losses and the balance run off together, so their ratio holds.
    age = np.minimum(age_in_months(portfolio.frame, portfolio.on) / 12, years[-2])
    lost = np.cumsum([0.0, *vintage.losses])
    to_come = np.interp(np.minimum(age + _horizon(portfolio), years[-1]), years, lost) - np.interp(
        age, years, lost
    )
    rate: Floats = to_come / np.interp(age, years[:-1], vintage.outstanding)
    return rate
