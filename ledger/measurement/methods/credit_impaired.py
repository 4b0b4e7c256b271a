"""Loans that were credit-impaired when they were bought or lent: POCI under IFRS 9 and IAS 39.

Amortised cost is the expected cash at the credit-adjusted effective rate (IFRS 9.5.5.13 and B5.4.7).
"""

import numpy as np
import polars as pl

from ledger.core.stage import Stage
from ledger.measurement.frames import floats
from ledger.measurement.methods import defaulted, loss_rates
from ledger.measurement.methods.amortised_cost import unearned_fee
from ledger.measurement.methods.expected_loss import CECL, as_cash_shortfall
from ledger.measurement.methods.method import Values, Working
from ledger.measurement.methods.pool import POOL
from ledger.measurement.portfolio import Portfolio
from valuation.arrays import Floats, ratio
from valuation.contracts.calendar import add_months
from valuation.contracts.effective_rate import growth

_MONTHS_TO_RECOVER = 12  # of a loan that has no `recovery_date`, and had matured when it was bought


def _recovery(loans: Portfolio) -> pl.DataFrame:
    """What defaulted loans are expected to bring in, and when. Bad debts are priced on their principal."""
    contracts, frame = loans.loans, loans.frame
    rate, at_risk = loss_rates.stated_loss_rate(loans), loss_rates.base(loans)
    if (modelled := np.isnan(rate)).any():
        rate[modelled] = defaulted.loss_rate(loans.where(modelled))
        at_risk = np.where(modelled, defaulted.at_risk(loans), at_risk)
    if loans.cover is not None:
        rate *= ratio(at_risk, loans.exposure, otherwise=1)
    bought, maturity = frame["impaired_on"].to_numpy(), contracts.grid.date_at(contracts.maturity)
    ends = (maturity > bought) & ~loans.revolving
    assumed = np.where(ends, maturity, add_months(bought, np.full(len(loans), _MONTHS_TO_RECOVER)))
    when = frame["recovery_date"].fill_null(pl.Series(assumed)).to_numpy()
    ahead = np.maximum(contracts.grid.position(when), contracts.now)
    return pl.DataFrame(
        {
            "date": when,
            "recovery": (1 - rate) * contracts.balance,
            "discount_factor": 1 / growth(contracts, loans.effective_rate, contracts.now, ahead),
        }
    )


def expected_value(portfolio: Portfolio) -> Floats:
    in_default, rate = portfolio.stage == Stage.DEFAULTED, loss_rates.stated_loss_rate(portfolio)
    loss = rate * loss_rates.base(portfolio)
    for method, loans in ((CECL, ~portfolio.revolving), (POOL, portfolio.revolving)):
        if (modelled := loans & ~in_default & np.isnan(rate)).any():
            loss[modelled] = method.value(as_cash_shortfall(portfolio.where(modelled))).allowance
    value = portfolio.exposure + unearned_fee(portfolio) - loss
    if in_default.any():
        terms = _recovery(portfolio.where(in_default))
        value[in_default] = (terms["recovery"] * terms["discount_factor"]).to_numpy()
    return np.maximum(value, 0)


def values(portfolio: Portfolio) -> Values:
    """The allowance is the change in expected loss since recognition, and may be negative."""
    expected, exposure, frame = expected_value(portfolio), portfolio.exposure, portfolio.frame
    held = np.maximum(floats(frame, "held_adjustment"), -exposure)
    adjustment = np.where(frame["held_adjustment"].is_null(), expected - exposure, held)
    return Values(adjustment, exposure + adjustment - expected)


def working(loan: Portfolio) -> Working:
    adjustment, allowance = values(loan)
    terms = pl.DataFrame({"gross": loan.exposure + adjustment})
    money: tuple[str, ...] = ("gross", "expected_value", "allowance")
    if loan.stage[0] == Stage.DEFAULTED:
        terms, money = terms.hstack(_recovery(loan)), (*money, "recovery")
    formula = (
        "Credit-impaired at recognition (IFRS 9.5.5.13): the gross carrying amount, less the expected cash "
        "at the credit-adjusted effective rate"
    )
    terms = terms.with_columns(expected_value=expected_value(loan), allowance=allowance)
    return Working(formula, terms, money)
