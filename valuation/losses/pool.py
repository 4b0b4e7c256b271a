"""Benes and Motl (2023), Provisioning: a static pool that pays down a share of itself each period.

Rates and probabilities are per period. Paths have one row a period, and stay at their last row for ever.
"""

from dataclasses import dataclass

import numpy as np

from valuation.arrays import Floats


def steady_state_value(paydown: Floats, rate: Floats, pd: Floats, lgd: Floats) -> Floats:
    """Expected present value of a unit pool: the fixed point of the recursion for pvx."""
    survival = 1 - pd
    inflow = survival * (paydown + rate) + (1 - lgd) * pd * (1 + rate)
    return inflow / (1 + rate - survival * (1 - paydown))


@dataclass(frozen=True)
class PoolPath:
    paydown: Floats
    rate: Floats
    pd: Floats
    lgd: Floats

    def expected_value(self) -> Floats:
        """pvx, by recursion back from the steady state."""
        value = steady_state_value(self.paydown[-1], self.rate[-1], self.pd[-1], self.lgd[-1])
        for paydown, rate, pd, lgd in list(zip(self.paydown, self.rate, self.pd, self.lgd, strict=True))[
            -2::-1
        ]:
            value = (1 - pd) / (1 + rate) * (paydown + rate + (1 - paydown) * value) + (1 - lgd) * pd
        return value

    def contractual_value(self) -> Floats:
        """pvc: the same recursion with no defaults. It is 1 on any path."""
        return PoolPath(self.paydown, self.rate, np.zeros_like(self.pd), self.lgd).expected_value()

    def weights(self, periods: Floats | float = np.inf) -> Floats:
        """The discounted share of the pool that is still performing at the start of each period.

        A facility that is repaid after so many `periods` has none from then on.
        """
        carried = (1 - self.pd) * (1 - self.paydown) / (1 + self.rate)
        weights = np.ones_like(carried)
        np.cumprod(carried[:-1], axis=0, out=weights[1:])
        left = np.maximum(periods - np.arange(len(weights))[:, None], 0)
        weights[:-1] *= np.minimum(left[:-1], 1)
        # The last row stands for all the periods from then on.
        weights[-1] *= (1 - np.where(np.isinf(left[-1]), 0, carried[-1] ** left[-1])) / (1 - carried[-1])
        return weights

    def losses(self, periods: Floats | float = np.inf) -> Floats:
        """pvc − pvx, split by the period of default."""
        return self.weights(periods) * self.pd * self.lgd


@dataclass(frozen=True)
class Buffers:
    """A pool's volumes: lp, and the two parts lnc and lnw of its non-performing loans."""

    performing: Floats
    recovery: Floats
    write_off: Floats

    @classmethod
    def at_default(cls, performing: Floats, defaulted: Floats, lgd: Floats) -> "Buffers":
        return cls(performing, (1 - lgd) * defaulted, lgd * defaulted)

    def expected_loss_allowance(self, contractual_value: Floats, expected_value: Floats) -> Floats:
        """pvc × l − (pvx × lp + lnc). The recovery buffer is worth its book value; the other, nothing."""
        loans = self.performing + self.recovery + self.write_off
        return contractual_value * loans - (expected_value * self.performing + self.recovery)

    def incurred_loss_allowance(self, pd: Floats, lgd: Floats) -> Floats:
        """pd × lgd × volume for the performing loans; for the others pd is 1."""
        return pd * lgd * self.performing + self.write_off
