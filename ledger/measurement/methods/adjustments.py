"""What a policy does to a modelled allowance: it leaves accrued interest out, and adds Q-factors."""

import numpy as np
import polars as pl

from ledger.core.stage import Stage
from ledger.measurement.methods.loss_rates import has_stated_rate
from ledger.measurement.methods.method import Working
from ledger.measurement.parameters import Q_FACTOR
from ledger.measurement.portfolio import Portfolio
from ledger.policy import Policy
from valuation.arrays import Floats, ratio


def q_factor_names(policy: Policy) -> list[str]:
    return list(
        dict.fromkeys(name for risk in policy.risks for level in risk.levels for name in level.q_factors)
    )


def without_interest(policy: Policy) -> bool:
    return policy.method == "cecl" and policy.cecl.accrued_interest == "excluded"


def on_accrued_interest(portfolio: Portfolio, allowance: Floats) -> Floats:
    """The accrued interest's share of the allowance, if the policy leaves it out."""
    if not without_interest(portfolio.policy):
        return np.zeros(len(portfolio))
    # The pool model provides on the balance alone, and a stated rate may too.
    pooled = portfolio.revolving & (portfolio.stage != Stage.DEFAULTED)
    on_balance = np.where(has_stated_rate(portfolio), portfolio.policy.loss_rates.base == "principal", pooled)
    return allowance * ratio(np.maximum(portfolio.accrued_interest, 0), portfolio.exposure) * ~on_balance


def _q_base(portfolio: Portfolio) -> Floats:
    """A defaulted loan is assessed on its own, and takes no Q-factor."""
    base = portfolio.loans.balance if without_interest(portfolio.policy) else portfolio.exposure
    return np.where(portfolio.stage == Stage.DEFAULTED, 0, np.maximum(base, 0))


def q_rates(portfolio: Portfolio) -> dict[str, Floats]:
    names = q_factor_names(portfolio.policy)
    return {name: np.nan_to_num(portfolio.parameter(Q_FACTOR + name).values()) for name in names}


def adjusted(portfolio: Portfolio, allowance: Floats) -> Floats:
    allowance = allowance - on_accrued_interest(portfolio, allowance)
    if rates := q_rates(portfolio):
        return np.maximum(allowance + _q_base(portfolio) * sum(rates.values()), 0)
    return allowance


def working(loan: Portfolio, modelled: Working) -> Working:
    """The model's terms, and then a row for each adjustment."""
    allowance = np.array([modelled.terms["allowance"].sum()], dtype=np.float64)
    amounts = {"accrued interest left out": -on_accrued_interest(loan, allowance)[0]}
    amounts |= {f"Q-factor {name}": (rate * _q_base(loan))[0] for name, rate in q_rates(loan).items()}
    short = (adjusted(loan, allowance) - allowance)[0] - sum(amounts.values())
    amounts["no allowance is below 0"] = short if short > 1e-6 else 0
    if not (rows := [(name, float(amount)) for name, amount in amounts.items() if amount]):
        return modelled
    added = pl.DataFrame(rows, ["adjustment", "allowance"], orient="row")
    terms = pl.concat([modelled.terms, added], how="diagonal").select(pl.exclude("allowance"), "allowance")
    return Working(f"{modelled.formula}, with the policy's adjustments", terms, modelled.money)
