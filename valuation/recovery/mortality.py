"""The mortality method: recovery rates month by month, over the loans observed in each month.

A sample's result is a matrix whose cell [n, t] is the share of the balance left after month n that is
recovered by month t, in present value.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from valuation.arrays import Bools, Floats, Ints, ratio

_BLOCK_CELLS = 250_000


@dataclass(frozen=True)
class History:
    """One cell for each loan and month, by loan and then month. Months count from 1, without gaps."""

    loan: Ints
    month: Ints
    outstanding: Floats  # owed just before the month's cash; above zero
    cash: Floats  # at most `outstanding`, and all of it only in a loan's last month
    lost: Bools  # in a loan's last month: what is left is written off, and not still in workout

    @property
    def starts(self) -> Ints:
        """The place of each loan's first cell."""
        return np.flatnonzero(np.diff(self.loan, prepend=-1))

    def own_recoveries(self, after: int, until: int) -> Floats:
        """Each loan's 1 − Π PULB over the months that it has in this span."""
        within = (after < self.month) & (self.month <= until)
        return 1 - np.multiply.reduceat(1 - within * self.cash / self.outstanding, self.starts)


class Recoveries(NamedTuple):
    weighted: Floats  # by the amount owed
    unweighted: Floats  # the mean of the loans' own rates


@dataclass(frozen=True)
class _Block:
    """Loans with workouts of similar length, one in each row. Column t is month t + 1."""

    amounts: Floats  # three matrices: owed, paid and written off
    counts: Floats  # 1 where a loan is observed, is paid off, and is written off
    shares: Floats  # the amounts as shares of each loan's first balance in present value
    per_share: Floats  # what makes each loan count as 1 in a month; 0 where it is not observed


class Sample:
    def __init__(self, history: History) -> None:
        self._blocks = list(_blocks(history))
        self.last_month = int(history.month.max())
        # Cell n counts the loans that have a balance after month n and are observed in month n + 1.
        self.loans: Ints = np.bincount(history.month - 1)

    def recoveries(self) -> Recoveries:
        return self._estimate([np.ones(len(block.per_share)) for block in self._blocks])

    def intervals(
        self, pick: Callable[[Floats], Floats], draws: int, confidence: float, random: np.random.Generator
    ) -> Recoveries:
        """Bootstrap bounds (low and high rows) on what `pick` takes from each matrix. Loans are resampled.

        A draw with no loan in a month has NaN in that month's row, and is left out of its bounds.
        """
        sizes = [len(block.per_share) for block in self._blocks]
        loans, picked = sum(sizes), []
        for _ in range(draws):
            copies = np.bincount(random.integers(loans, size=loans), minlength=loans).astype(np.float64)
            picked.append([pick(one) for one in self._estimate(np.split(copies, np.cumsum(sizes)[:-1]))])
        tail = (1 - confidence) / 2
        weighted, unweighted = np.nanquantile(picked, [tail, 1 - tail], axis=0).swapaxes(0, 1)
        return Recoveries(weighted, unweighted)

    def _estimate(self, copies: Sequence[Floats]) -> Recoveries:
        months = self.last_month
        amounts, counts, shares = np.zeros((3, months)), np.zeros((3, months)), np.zeros((3, months, months))
        for block, count in zip(self._blocks, copies, strict=True):
            width = block.per_share.shape[1]
            amounts[:, :width] += np.einsum("l,klt->kt", count, block.amounts)
            counts[:, :width] += np.einsum("l,klt->kt", count, block.counts)
            shares[:, :width, :width] += (block.per_share * count[:, None]).T @ block.shares
        return Recoveries(
            _cumulative(np.broadcast_to(amounts[:, None], shares.shape)) * _not_written_off(amounts)[:, None],
            _cumulative(shares) * _not_written_off(counts)[:, None],
        )


def _blocks(history: History) -> Iterator[_Block]:
    """Longest first, so that one long workout does not widen every matrix."""
    starts = history.starts
    lengths = np.diff(starts, append=len(history.loan))
    last_months = history.month[starts] + lengths - 1
    waiting = np.argsort(-last_months, kind="stable")
    while len(waiting):
        width = int(last_months[waiting[0]])
        loans, waiting = np.split(waiting, [max(_BLOCK_CELLS // width, 1)])
        rows = np.repeat(np.arange(len(loans)), lengths[loans])
        cells = np.arange(len(rows)) + (starts[loans] + lengths[loans] - np.cumsum(lengths[loans]))[rows]
        owed, cash = history.outstanding[cells], history.cash[cells]
        amounts = np.zeros((3, len(loans), width))
        amounts[:, rows, history.month[cells] - 1] = owed, cash, (owed - cash) * history.lost[cells]

        rates = ratio(amounts, amounts[0])
        unpaid_before = np.ones((len(loans), width))
        np.cumprod(1 - rates[1, :, :-1], axis=1, out=unpaid_before[:, 1:])
        shares = rates * unpaid_before
        counts = np.array([rates[0], rates[1] == 1, rates[2] > 0])
        yield _Block(amounts, counts, shares, ratio(rates[0], shares[0]))


def _cumulative(sums: Floats) -> Floats:
    """Chains the marginal rates. Row n of `sums` is of the loans that count from month n.

    Without write-offs this is the paper's 1 − Π(1 − SMRR). A written-off balance yields nothing more.
    """
    owed, cash, lost = sums
    paid, written_off = np.triu(ratio(cash, owed)), np.triu(ratio(lost, owed))
    in_workout = np.ones_like(paid)
    np.cumprod(np.maximum(1 - paid - written_off, 0)[:, :-1], axis=1, out=in_workout[:, 1:])
    recovered = np.cumsum(in_workout * paid, axis=1)
    recovered[owed.diagonal() == 0] = np.nan
    return np.pad(np.minimum(recovered, 1), ((0, 0), (1, 0)))


def _not_written_off(sums: Floats) -> Floats:
    """The share of the balance unpaid after each month that is still in workout.

    Written-off loans stay in the sample as the rest of this share. Kept at their full amounts, they would
    weigh ever more as other loans are censored.
    """
    paid, written_off = ratio(sums[1:], sums[0])
    shares = np.ones(len(paid))
    for month in range(1, len(paid)):
        before = shares[month - 1]
        left = before * (1 - paid[month - 1] - written_off[month - 1])
        # Once every loan has ended, any that enter later are a sample of their own.
        shares[month] = left / (1 - before * paid[month - 1]) if left > 1e-12 else 1
    return shares
