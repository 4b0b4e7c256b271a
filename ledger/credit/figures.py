"""A figure that a history gives, with what it rests on."""

from dataclasses import dataclass
from typing import Literal

from ledger.credit.pd_curves import FEW
from valuation.credit.intervals import Estimate
from valuation.credit.low_default import upper_bound

Measure = Literal["net_charge_off_rate", "lgd", "cure_rate", "prepayment", "paydown", "ccf"]


@dataclass(frozen=True)
class Figure:
    group: str
    measure: Measure
    estimate: Estimate
    events: int  # the defaults, write-offs or repayments behind it
    bound: float | None = None  # what a policy takes in its place, if the history is too thin
    why: str = ""  # it is a bound

    @property
    def for_policy(self) -> float:
        return self.estimate.value if self.bound is None else self.bound


def bound_of_share(share: float, events: int, confidence: float) -> float | None:
    """None if there are events enough. No figure from 0 to 1 varies more than one that is always either."""
    if events >= FEW and share > 0:
        return None
    return upper_bound(share * events, events, confidence) if events else 1.0
