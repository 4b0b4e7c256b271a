"""Remaining repayment schedules, as matrices of periods by loans.

Every loss formula reads a `Schedule`, so a new kind of loan is a new way to fill one in.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from valuation.arrays import Floats, ratio
from valuation.contracts.clock import Clock


@dataclass(frozen=True)
class Schedule:
    """Rows are periods and columns are loans. Rows past a loan's last payment hold no balance.

    `balances` has one more row than there are periods: row 0 is the valuation date.
    """

    balances: Floats
    interest: Floats
    period_rate: Floats  # the contract rate of a whole period: one row, or one row a period
    period_share: Floats  # of an annual rate, likewise
    clock: Clock
    contractual: "Schedule | None" = None  # if this one is after expected prepayment

    @property
    def opening(self) -> Floats:
        return self.balances[:-1]

    @cached_property
    def claim(self) -> Floats:
        """What is owed at the end of each period, just before its payment."""
        return self.opening + self.interest

    @cached_property
    def cash_flow(self) -> Floats:
        return self.claim - self.balances[1:]

    def growth(self, spread: Floats) -> Floats:
        """One plus a period's contract rate and its share of an annual spread."""
        return 1 + self.period_rate + spread * self.period_share

    def discount(self, spread: Floats) -> Floats:
        """Discount factors, from the valuation date on, at the contract rate plus an annual spread."""
        force = -np.log1p(self.period_rate + spread * self.period_share)
        if len(force) == 1:
            return self.clock.compound(force[0])
        exponent = np.zeros_like(self.balances)
        np.cumsum(np.diff(self.clock.times, axis=0) * force, axis=0, out=exponent[1:])
        return np.exp(exponent, out=exponent)

    def after_prepayment(self, not_prepaid: Floats) -> "Schedule":
        """The expected schedule, given the chance at each date that the loan has not been prepaid."""
        balances, interest = self.balances * not_prepaid, self.interest * not_prepaid[:-1]
        return replace(self, balances=balances, interest=interest, contractual=self)

    def uncovered(self, cover: Floats) -> Floats:
        """The share of each period's claim that collateral worth `cover` leaves at risk."""
        return np.maximum(1 - ratio(cover, (self.contractual or self).claim), 0)
