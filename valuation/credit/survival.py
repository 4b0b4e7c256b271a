"""Default and repayment as competing risks by loan age: the Aalen-Johansen estimator."""

from dataclasses import dataclass
from enum import IntEnum
from functools import cached_property

import numpy as np

from valuation.arrays import Columns, Floats, Ints, ratio
from valuation.credit.intervals import share_interval


class Outcome(IntEnum):
    OPEN = 0  # censored
    DEFAULT = 1
    REPAID = 2


@dataclass(frozen=True)
class Lives(Columns):
    """Each is at risk from month `entry` + 1 to month `exit` of its age, when it has its outcome."""

    entry: Ints
    exit: Ints
    outcome: Ints
    weight: Floats


@dataclass(frozen=True)
class LifeTable:
    """Place k of each array is month k + 1 of age."""

    at_risk: Floats
    defaults: Floats
    repaid: Floats

    @classmethod
    def of(cls, lives: Lives, power: int = 0) -> "LifeTable":
        """Sums each life's weight to this power: 0 counts them."""
        months = int(lives.exit.max())
        weight = lives.weight**power if power else None
        entered = np.bincount(lives.entry, weight, months + 1)[:months]
        ended = np.bincount((lives.exit - 1) * len(Outcome) + lives.outcome, weight, months * len(Outcome))
        by_outcome = ended.reshape(months, len(Outcome)).astype(np.float64)
        gone = by_outcome.sum(axis=1)
        at_risk = np.maximum(np.cumsum(entered - gone) + gone, gone)
        return cls(at_risk, by_outcome[:, Outcome.DEFAULT], by_outcome[:, Outcome.REPAID])

    @cached_property
    def default_hazard(self) -> Floats:
        return ratio(self.defaults, self.at_risk)

    @cached_property
    def repayment_hazard(self) -> Floats:
        return ratio(self.repaid, self.at_risk)

    @cached_property
    def stays(self) -> Floats:
        return np.maximum(1 - self.default_hazard - self.repayment_hazard, 0)

    @cached_property
    def open_at_start(self) -> Floats:
        return np.cumprod(np.concatenate([[1.0], self.stays[:-1]]))

    @cached_property
    def cumulative_default(self) -> Floats:
        return np.minimum(np.cumsum(self.open_at_start * self.default_hazard), 1)

    @cached_property
    def cumulative_repaid(self) -> Floats:
        return np.minimum(np.cumsum(self.open_at_start * self.repayment_hazard), 1)


def default_variance(table: LifeTable, squares: LifeTable) -> Floats:
    """Of the cumulative default, by the delta method. With one cause and no weights it is Greenwood's.

    `squares` sums the squared weights, so that a few large loans count as few.
    """
    total = table.cumulative_default
    # Indexed [horizon, month]: how the figure at the horizon moves with that month's hazards.
    by_repayment = -ratio(total[:, None] - total[None, :], table.stays[None, :])
    by_default = by_repayment + table.open_at_start
    mean = by_default * table.default_hazard + by_repayment * table.repayment_hazard
    spread = (
        squares.defaults * (by_default - mean) ** 2
        + squares.repaid * (by_repayment - mean) ** 2
        + np.maximum(squares.at_risk - squares.defaults - squares.repaid, 0) * mean**2
    )
    variance: Floats = np.tril(ratio(spread, table.at_risk[None, :] ** 2)).sum(axis=1)
    return variance


def default_interval(table: LifeTable, squares: LifeTable) -> tuple[Floats, Floats]:
    """That of a plain share with the same variance. With no variance, of the mean number at risk so far."""
    total, variance = table.cumulative_default, default_variance(table, squares)
    effective = ratio(table.at_risk**2, squares.at_risk)
    so_far = ratio(np.cumsum(effective), np.cumsum(effective > 0, dtype=np.float64))
    return share_interval(total, np.where(variance > 1e-24, ratio(total * (1 - total), variance), so_far))
