"""Which model valued a loan, and so which of its inputs counted."""

from enum import Enum, auto

import numpy as np

from ledger.core.columns import CAPITAL_FIELDS
from ledger.core.stage import Stage
from ledger.measurement.frames import floats, ints
from ledger.measurement.measure import at_credit_adjusted_rate, models
from ledger.measurement.methods import defaulted, loss_rates, method_of
from ledger.measurement.methods.economic import ECONOMIC
from ledger.measurement.methods.ias39 import IAS39
from ledger.measurement.methods.pool import POOL
from ledger.measurement.portfolio import Portfolio


class Model(Enum):
    INDIVIDUAL = auto()
    LOSS_RATE = auto()
    DEFAULT = auto()
    EXPECTED_LOSS = auto()
    CASH_SHORTFALL = auto()
    ECONOMIC = auto()
    GENERAL_PROVISION = auto()
    POOL = auto()
    INCURRED_POOL = auto()


_READS = {
    Model.INDIVIDUAL: (),
    Model.LOSS_RATE: ("loss_rate",),
    Model.EXPECTED_LOSS: ("pd", "lgd", "prepayment"),
    Model.CASH_SHORTFALL: ("pd", "lgd", "prepayment"),
    Model.ECONOMIC: ("pd", "lgd", "prepayment", "cure_rate", "risk_free"),
    Model.GENERAL_PROVISION: ("pd", "lgd", "lip"),
    Model.POOL: ("pd", "lgd", "prepayment", "paydown"),
    Model.INCURRED_POOL: ("pd", "lgd"),
}
_PARAMETERS = {"ccf", *(name for names in _READS.values() for name in names)}


def model_of(loan: Portfolio) -> Model:
    """Of one loan, under one scenario."""
    if loan.assessed_individually[0]:
        return Model.INDIVIDUAL
    if not np.isnan(loss_rates.stated_loss_rate(loan)[0]):
        return Model.LOSS_RATE
    if loan.stage[0] == Stage.DEFAULTED:
        return Model.DEFAULT
    ((_, method),) = models(loan)
    if at_credit_adjusted_rate(loan)[0]:
        if not loan.revolving[0]:
            return Model.CASH_SHORTFALL
        method = POOL
    if method is POOL:
        return Model.POOL if "paydown" in POOL.working(loan).terms else Model.INCURRED_POOL
    if method is IAS39:
        return Model.GENERAL_PROVISION if "lip" in IAS39.working(loan).terms else Model.CASH_SHORTFALL
    return Model.ECONOMIC if method is ECONOMIC else Model.EXPECTED_LOSS


def unused_inputs(loan: Portfolio) -> set[str]:
    """The parameters and tape columns that had no part in the loan's stage or its balances."""
    policy, used = loan.policy, {*loan.policy.covariates}
    staging, performing = policy.staging, loan.stage[0] != Stage.DEFAULTED
    for _, case in loan.scenarios():
        model = model_of(case)
        used.update(defaulted.needs(policy) if model == Model.DEFAULT else _READS[model])
    if "loss_rate" in used and loan.parameter("loss_rate").stated_as("annual_loss_rate")[0]:
        used |= {"prepayment", "paydown"}
    if performing and (staging.relative_pd or staging.absolute_pd or staging.low_risk_pd is not None):
        used.add("pd")
    if performing and method_of(policy).at_present_value and not loan.revolving[0]:
        used |= {"risk_free", "prepayment"}
    if floats(loan.frame, "eir_spread")[0] and method_of(policy).amortised_cost:
        used.add("prepayment")
    if ints(loan.frame, "undrawn")[0]:
        used.add("ccf")
    unused = {*_PARAMETERS, *CAPITAL_FIELDS} - used
    return unused | ({"scenario_pd"} if "pd" in unused else set())
