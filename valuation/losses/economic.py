"""Hlawatsch and Ostrowski (2009), Economic Loan Loss Provision and Expected Loss.

Equation numbers are the paper's. `Risk.pd` is its write-off probability here.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import TypeVar

from valuation.arrays import Floats
from valuation.contracts.schedule import Schedule
from valuation.losses.curves import Risk, ZeroCurve

Figures = TypeVar("Figures", float, Floats)


def fons_rate(risk_free: Figures, write_off_probability: Figures, lgd: Figures) -> Figures:
    """The contract rate at which a loan's expected present value is par. Rates are of one payment period."""
    return (1 + risk_free) / (1 - write_off_probability * lgd) - 1


@dataclass(frozen=True)
class EconomicTerms:
    """The terms of the paper's sums, one row a period. Summing a column gives the loan's figure."""

    schedule: Schedule
    discount: Floats  # from the valuation date on, as is `survival`
    survival: Floats
    lgd: Floats

    @classmethod
    def of(cls, schedule: Schedule, risk: Risk, risk_free: ZeroCurve) -> "EconomicTerms":
        clock = schedule.clock
        if risk.prepayment.values.any():
            schedule = schedule.after_prepayment(risk.prepayment.survival_by(clock))
        lgd = risk.lgd.at_payments(clock)
        if risk.cover is not None:
            lgd = lgd * schedule.uncovered(risk.cover)
        return cls(schedule, risk_free.discount_by(clock), risk.pd.survival_by(clock), lgd)

    @cached_property
    def write_off_probability(self) -> Floats:
        return self.survival[:-1] - self.survival[1:]

    @cached_property
    def present_value(self) -> Floats:
        """The first sum of equation 1."""
        return self.schedule.cash_flow * self.discount[1:]

    @cached_property
    def claim_at_risk(self) -> Floats:
        return self.write_off_probability * self.schedule.claim * self.discount[1:]

    @property
    def expected_present_value(self) -> Floats:
        """Equation 2."""
        return self.survival[1:] * self.present_value + (1 - self.lgd) * self.claim_at_risk

    @property
    def llp(self) -> Floats:
        """Equation 1."""
        return self.present_value - self.expected_present_value

    @property
    def correction(self) -> Floats:
        """The correction factor F, equation 3."""
        return (1 - self.survival[1:]) * self.present_value - self.claim_at_risk

    @property
    def tel(self) -> Floats:
        """LLP_cor, the total expected loss, equation 4."""
        return self.lgd * self.claim_at_risk
