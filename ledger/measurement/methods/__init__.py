"""The provisioning methods, by the name that a policy gives them."""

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
