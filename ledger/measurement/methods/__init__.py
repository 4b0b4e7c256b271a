"""The provisioning methods, by the name that a policy gives them."""

import polars as pl

from ledger.core.stage import Stage
from ledger.measurement.methods.economic import ECONOMIC
from ledger.measurement.methods.expected_loss import CECL, IFRS9
from ledger.measurement.methods.ias39 import IAS39
from ledger.measurement.methods.method import Method
from ledger.measurement.methods.pool import POOL
from ledger.policy import Policy

METHODS: dict[str, Method] = {
    "economic": ECONOMIC,
    "ifrs9": IFRS9,
    "cecl": CECL,
    "ias39": IAS39,
    "pool": POOL,
}


def method_of(policy: Policy) -> Method:
    return METHODS[policy.method]


def interest_in_default(policy: Policy) -> str:
    return policy.default.interest or method_of(policy).interest_in_default


_IN_DEFAULT, _IMPAIRED = pl.col("booked_stage") == Stage.DEFAULTED, pl.col("impaired_on").is_not_null()


def earns_on_net_amount(policy: Policy) -> pl.Expr:
    """IFRS 9.5.4.1(a) and (b): revenue is the effective rate on amortised cost."""
    method = method_of(policy)
    net = (_IN_DEFAULT & (interest_in_default(policy) == "net")) | (_IMPAIRED & (not method.us_gaap))
    return net & method.amortised_cost


def holds_adjustment(policy: Policy) -> pl.Expr:
    """The loans whose value adjustment runs on from close to close, and does not follow their schedules."""
    not_accruing = _IN_DEFAULT & (_IMPAIRED | (interest_in_default(policy) != "gross"))
    return earns_on_net_amount(policy) | (not_accruing & method_of(policy).amortised_cost)
