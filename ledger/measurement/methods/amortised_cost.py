"""What IFRS 9, CECL and IAS 39 share: a loan's fee, spread over its life at the effective rate."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ledger.measurement.frames import floats
from ledger.measurement.portfolio import Portfolio
from valuation.arrays import Floats, Ints
from valuation.contracts.effective_rate import solve_spread, value_at_spread
from valuation.contracts.schedule import Schedule, schedules
from valuation.losses.curves import Risk
from valuation.losses.ecl import expected_schedule


def expected_schedules(portfolio: Portfolio) -> Iterator[tuple[Ints, Schedule, Risk]]:
    for rows, schedule in schedules(portfolio.loans):
        risk = portfolio.risk.take(rows)
        yield rows, expected_schedule(schedule, risk, portfolio.policy.ifrs9.prepayment_model), risk


def fee_base(portfolio: Portfolio) -> Floats:
    """A fee pays for the whole facility, drawn or not. An `eir` on the tape is that of the balance alone."""
    loans = portfolio.frame
    return floats(loans, "balance") + np.where(loans["eir"].is_null(), floats(loans, "undrawn"), 0)


def _fee_schedules(portfolio: Portfolio) -> Iterator[tuple[Ints, Schedule, Risk]]:
    if floats(portfolio.frame, "undrawn").any():
        portfolio = replace(portfolio, frame=portfolio.frame.with_columns(balance=fee_base(portfolio)))
    return expected_schedules(portfolio)


def unearned_fee(portfolio: Portfolio) -> Floats:
    """The value adjustment: negative while a fee received is still to be earned."""
    spread = floats(portfolio.frame, "eir_spread")
    adjustment = np.zeros(len(portfolio))
    with_fee = np.flatnonzero(spread)
    if len(with_fee):
        for rows, schedule, _ in _fee_schedules(portfolio.where(spread != 0)):
            adjustment[with_fee[rows]] = value_at_spread(schedule, spread[with_fee[rows]])
    return adjustment


def spread_for(portfolio: Portfolio, fee: Floats) -> Floats:
    """The spread that earns `fee` over each schedule, or NaN. A revolving loan has no schedule."""
    fee = fee * ~portfolio.revolving * (fee_base(portfolio) > 0)
    spread = np.zeros(len(portfolio))
    with_fee = np.flatnonzero(fee)
    if len(with_fee):
        for rows, schedule, _ in _fee_schedules(portfolio.where(fee != 0)):
            spread[with_fee[rows]] = solve_spread(schedule, fee[with_fee[rows]])
    return spread
