"""Flat-rate loans: interest on the amount lent for the whole term, paid in level instalments.

The payments are the same in every core system. How each is split between interest and principal is not.
"""

from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from valuation.arrays import Bools, Columns, Floats, Ints, annuity

_HALVINGS = 64


class Split(IntEnum):
    STRAIGHT_LINE = 0  # the same interest in every payment
    EFFECTIVE = 1  # interest at the effective rate on the balance
    RULE_OF_78 = 2  # interest in proportion to the number of payments left


@dataclass(frozen=True)
class FlatRate(Columns):
    """A loan that is not `chosen` has nothing lent here."""

    chosen: Bools
    lent: Floats
    charge: Floats  # all the interest of the term
    payments: Floats
    period_rate: Floats  # the effective rate, at which the payments are worth the amount lent
    split_rate: Floats  # the same if every period were equal, by which a core system splits them
    split: Ints

    @classmethod
    def of(
        cls, chosen: Bools, lent: Floats, rate: Floats, times: tuple[Floats, Floats, Floats], split: Ints
    ) -> "FlatRate":
        """`rate` is for the whole term. `times` are the first and last positions, and the payments."""
        start, last, payments = (one[chosen] for one in times)
        rates = np.zeros((2, len(chosen)))
        rates[:, chosen] = _effective_rate(rate[chosen], start, last, payments)
        if (odd := (start != 0) | (last != payments)).any():
            even = (rate[chosen][odd], np.zeros(odd.sum()), payments[odd], payments[odd])
            rates[1, np.flatnonzero(chosen)[odd]] = _effective_rate(*even)
        return cls(chosen, lent * chosen, lent * rate * chosen, times[2], rates[0], rates[1], split)

    @property
    def payment(self) -> Floats:
        return (self.lent + self.charge) / self.payments

    def balance_after(self, made: Floats) -> Floats:
        left, count = np.maximum(self.payments - made, 0), self.payments
        balances = {
            Split.EFFECTIVE: self.payment * annuity(self.split_rate, left),
            Split.RULE_OF_78: self.payment * left - self.charge * left * (left + 1) / (count * (count + 1)),
        }
        kinds = [(self.split == split) & (made > 0) for split in balances]
        return np.select(kinds, list(balances.values()), self.lent * left / count)

    def interest_in(self, made: Floats) -> Floats:
        """All the interest in the first so many payments."""
        return np.minimum(made, self.payments) * self.payment - self.lent + self.balance_after(made)


def _effective_rate(rate: Floats, start: Floats, last: Floats, payments: Floats) -> Floats:
    """Bisection on the logarithm of the growth, since the value only falls with it."""
    low, high = np.full(len(start), -0.01), np.full(len(start), 4.0)
    for _ in range(_HALVINGS):
        force = (low + high) / 2
        value = (annuity(np.expm1(force), payments - 1) + np.exp(-force * last)) * np.exp(force * start)
        too_low = value * (1 + rate) > payments
        low, high = np.where(too_low, force, low), np.where(too_low, high, force)
    return np.where(rate == 0, 0, np.expm1(low))
