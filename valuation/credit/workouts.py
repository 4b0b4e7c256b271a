"""The loss given default, from balances month by month since default. Open workouts count while seen.

Arrays are indexed [sample, flow, month]. Each month's flows are shares of the amounts that reached it.
"""

from enum import IntEnum

import numpy as np

from valuation.arrays import Floats, ratio


class Flow(IntEnum):
    OWED = 0  # as the month began
    STILL_OWED = 1
    WRITTEN_OFF = 2
    SETTLED = 3  # cured, or repaid with no loss, and so with its interest
    AWAITING = 4  # the last two count months from the write-off
    RECOVERED = 5


def _shares(flows: Floats) -> tuple[Floats, Floats]:
    """Of the amount owed at default: each flow of each month, and what is open after the last month seen."""
    owed = np.where(flows[:, Flow.OWED] > 1e-6, flows[:, Flow.OWED], 0)
    rates = ratio(flows, owed[:, None])
    still_open = np.cumprod(np.where(owed > 0, rates[:, Flow.STILL_OWED], 1), axis=1)
    reached = np.column_stack([np.ones(len(flows)), still_open[:, :-1]])
    return rates * reached[:, None], still_open[:, -1].astype(np.float64)


def unresolved(flows: Floats) -> Floats:
    return _shares(flows)[1]


def settled(flows: Floats) -> Floats:
    total: Floats = _shares(flows)[0][:, Flow.SETTLED].sum(axis=1)
    return total


def loss_given_default(flows: Floats, rate: float) -> Floats:
    """Cash is discounted to the default at the annual `rate`. What is unresolved counts as lost."""
    shares, _ = _shares(flows)
    discount = (1 + rate / 12) ** -np.arange(flows.shape[2], dtype=np.float64)
    cash = shares[:, Flow.OWED] - shares[:, [Flow.STILL_OWED, Flow.WRITTEN_OFF, Flow.SETTLED]].sum(axis=1)
    later = ratio(flows[:, Flow.RECOVERED], flows[:, Flow.AWAITING]) @ discount
    back = (
        shares[:, Flow.SETTLED].sum(axis=1) + (cash + shares[:, Flow.WRITTEN_OFF] * later[:, None]) @ discount
    )
    lost: Floats = 1 - back
    return lost
