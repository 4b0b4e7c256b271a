"""Engelmann (2018), Calculating Lifetime Expected Loss for IFRS 9: Which Formula is Correct?

Equation numbers are the paper's. It treats bullets; the same sums hold for any schedule.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np

from valuation.arrays import Bools, Floats, ratio, sum_from_each_period, sum_of_products
from valuation.contracts.schedule import Schedule
from valuation.losses.curves import Risk

Formula = Literal["present_value", "weighted_loss", "practice"]
LgdBasis = Literal["balance", "balance_and_interest"]  # the paper's Case I and Case II
PrepaymentModel = Literal["conditional", "competing"]


def expected_schedule(schedule: Schedule, risk: Risk, model: PrepaymentModel) -> Schedule:
    """Contractual cash flows include expected prepayments: N_i of equation 13, or of equation 16."""
    if not risk.prepayment.values.any():
        return schedule
    not_prepaid = risk.prepayment.survival_by(schedule.clock)
    if model == "competing":
        survival = risk.pd.survival_by(schedule.clock)
        prepays = 1 - ratio(not_prepaid[1:], not_prepaid[:-1])
        survives = ratio(survival[1:], survival[:-1])
        np.cumprod(np.maximum(1 - ratio(prepays, survives, otherwise=1), 0), axis=0, out=not_prepaid[1:])
    return schedule.after_prepayment(not_prepaid)


@dataclass(frozen=True)
class EclTerms:
    """Expected credit loss by the period of default, so that any horizon is a sum of rows."""

    schedule: Schedule  # after expected prepayment
    risk: Risk
    spread: Floats  # the discount rate less the contract rate
    twelve_months: Bools  # whether only the first year's defaults count
    formula: Formula
    lgd_basis: LgdBasis

    @cached_property
    def discount(self) -> Floats:
        return self.schedule.discount(self.spread)

    @cached_property
    def default_probability(self) -> Floats:
        """p_i − p_(i−1). A period that straddles the twelve months counts only up to their end."""
        survival = self.risk.pd.survival_by(self.schedule.clock)
        if self.twelve_months.any():
            np.maximum(survival, (1 - self.risk.pd.within_a_year()) * self.twelve_months, out=survival)
        return survival[:-1] - survival[1:]

    @cached_property
    def lgd(self) -> Floats:
        return self.risk.lgd.at_payments(self.schedule.clock)

    @cached_property
    def discounted_loss(self) -> Floats:
        """Today's value of what is lost if the loan defaults in each period."""
        cover = self.risk.cover
        return (
            self._unsecured_loss if cover is None else self._unsecured_loss * self.schedule.uncovered(cover)
        )

    @property
    def _unsecured_loss(self) -> Floats:
        schedule, lgd, discount = self.schedule, self.lgd, self.discount[1:]
        case_one = self.lgd_basis == "balance"
        if self.formula == "practice":  # equation 2
            return lgd * schedule.opening * discount
        if self.formula == "weighted_loss" and case_one:  # equations 9, 13 and 16
            return (lgd * schedule.opening + schedule.interest) * discount
        if self.formula == "weighted_loss":  # equation 10: balance and interest, a period earlier
            return (
                lgd * schedule.claim * discount * (schedule.growth(self.spread) / (1 + schedule.period_rate))
            )
        recovery = (1 - lgd) * (schedule.opening if case_one else schedule.claim)  # equations 4 and 5
        return sum_from_each_period(schedule.cash_flow * discount) - recovery * discount  # equation 20

    @property
    def ecl(self) -> Floats:
        return self.default_probability * self.discounted_loss

    def total(self) -> Floats:
        return sum_of_products(self.default_probability, self.discounted_loss)
