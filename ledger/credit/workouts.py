"""LGDs and cure rates: each default is followed until it is cured, repaid or written off."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import polars as pl

from ledger.credit.figures import Figure, bound_of_share
from ledger.credit.history import By, History, State, batched
from ledger.credit.pd_curves import FEW
from ledger.findings import counted
from valuation.arrays import Floats
from valuation.credit.intervals import jackknife
from valuation.credit.workouts import Flow, loss_given_default, settled, unresolved

# If more of the amount is still open after the longest workout seen, the LGD is a bound.
_MOST_UNRESOLVED = 0.02
_OWED_FLOWS = {
    "owed": Flow.OWED,
    "still_owed": Flow.STILL_OWED,
    "lost": Flow.WRITTEN_OFF,
    "settled": Flow.SETTLED,
}


@dataclass(frozen=True)
class Workouts:
    """Of one group. `flows` and `counts` are indexed [batch, flow, month], by amount and by number."""

    group: str
    flows: Floats
    counts: Floats
    rate: float  # the mean contract rate, at which cash is discounted
    defaults: int
    finished: int

    def figures(self, confidence: float) -> Iterator[Figure]:
        lgd = jackknife(lambda sums: loss_given_default(sums, self.rate), self.flows)
        bound, why = bound_of_share(lgd.value, self.finished, confidence), []
        if bound is not None:
            why.append(
                f"{counted(self.finished, 'workout')} finished" if lgd.value else "no default made a loss"
            )
        if (still_open := float(unresolved(self.flows.sum(axis=0, keepdims=True))[0])) > _MOST_UNRESOLVED:
            why.append(f"{still_open:.0%} of the amount is unresolved, and counts as lost")
        bound = (bound or lgd.value) if why else None
        yield Figure(self.group, "lgd", lgd, self.defaults, bound, "; ".join(why))
        yield Figure(self.group, "cure_rate", jackknife(settled, self.counts), self.defaults)

    def by_month(self) -> Iterator[tuple[int, int, float]]:
        """After each month in default: the loans still in it, and the share of their balance that is lost."""
        flows, counts = self.flows.sum(axis=0, keepdims=True), self.counts.sum(axis=0)
        yield 0, self.defaults, float(np.clip(loss_given_default(flows, self.rate)[0], 0, 1))
        for month in range(1, flows.shape[2] - 1):
            if not (loans := int(counts[Flow.OWED, month + 1])):
                return
            ahead = flows.copy()
            ahead[:, : Flow.AWAITING] = 0
            ahead[:, : Flow.AWAITING, 1:-month] = flows[:, : Flow.AWAITING, month + 1 :]
            yield month, loans, float(np.clip(loss_given_default(ahead, self.rate)[0], 0, 1))


def workouts_of(history: History, by: By) -> list[Workouts]:
    """Of each group that has had a default, by the group that a loan had when it defaulted."""
    if not (parts := list(_steps(history, by))):
        return []
    steps = pl.concat(parts)
    return [
        _workouts(history, history.group_names(by)[code], rows)
        for (code,), rows in steps.sort("group", maintain_order=True).group_by("group", maintain_order=True)
    ]


def _steps(history: History, by: By) -> Iterator[pl.DataFrame]:
    """A row for each month of each workout. Month 0 is the period in which the loan defaulted."""
    began, group = np.full(len(history.ids), -1), np.zeros(len(history.ids), np.int16)
    for place, (before, now) in enumerate(pairwise(history.snapshots), start=1):
        starts = np.flatnonzero(before.performing & now.defaulted)
        began[starts], group[starts] = now.month, before.group(by)[starts]
        loans = np.flatnonzero(began >= 0)
        state, lost, balance = (
            now.state[loans],
            history.amounts(place, "written_off")[loans],
            now.balance[loans],
        )
        is_open, is_new = now.defaulted[loans] & (state < State.REPAID), began[loans] == now.month
        owed = np.where(is_new & is_open, balance + lost, np.maximum(before.balance[loans], lost))
        rows = pl.DataFrame(
            {
                "loan": loans,
                "place": np.full(len(loans), place),
                "group": group[loans],
                "month": now.month - began[loans],
                "owed": owed,
                "still_owed": balance * is_open,
                "lost": lost,
                "settled": (owed - lost) * (~is_open & (state != State.WRITTEN_OFF)),
            }
        ).filter(state != State.LEFT)
        began[loans[~is_open]] = -1
        if rows.height:
            yield rows
        # Through a gap between dates nothing is seen to happen, until its last month.
        waiting = rows.filter(pl.col("month") > 0).with_columns(still_owed="owed", lost=0.0, settled=0.0)
        for earlier in range(1, now.month - before.month):
            yield waiting.with_columns(pl.col("month") - earlier)


def _workouts(history: History, group: str, steps: pl.DataFrame) -> Workouts:
    shape = (len(Flow), history.months + 1)
    loans, month = steps["loan"].to_numpy(), steps["month"].to_numpy()
    flows, counts = _recoveries(history, steps, shape), np.zeros((1, *shape))
    for column, flow in _OWED_FLOWS.items():
        amounts, cells = steps[column].to_numpy(), flow * shape[1] + month
        flows += batched(loans, cells, shape, amounts)
        counts = counts + batched(loans, cells, shape, (amounts > 0).astype(np.float64))
    first = steps.filter(month=0)
    owed = first["owed"].to_numpy()
    rate = float(history.terms.rate[first["loan"].to_numpy()] @ owed / max(owed.sum(), 1))
    return Workouts(group, flows, counts, rate, first.height, steps.filter(still_owed=0).height)


def _recoveries(history: History, steps: pl.DataFrame, shape: tuple[int, int]) -> Floats:
    """By the months since a loan's first write-off. Each loan is watched until the history ends."""
    months = np.array([snapshot.month for snapshot in history.snapshots])
    lost = (
        steps.filter(pl.col("lost") != 0)
        .group_by("loan")
        .agg(pl.col("lost").sum(), first=pl.col("place").min())
    )
    lost = lost.sort("loan")
    watched = history.months - months[lost["first"].to_numpy()]
    flows = batched(
        lost["loan"].to_numpy(), Flow.AWAITING * shape[1] + watched, shape, lost["lost"].to_numpy()
    )
    flows = np.cumsum(flows[:, :, ::-1], axis=2)[:, :, ::-1]
    back = history.losses.join(lost, on="loan", maintain_order="left").filter(
        pl.col("place") >= pl.col("first")
    )
    since = months[back["place"].to_numpy()] - months[back["first"].to_numpy()]
    cells = Flow.RECOVERED * shape[1] + since
    return flows + batched(back["loan"].to_numpy(), cells, shape, back["recovered"].to_numpy())


def supports_a_curve(workouts: Workouts, confidence: float) -> bool:
    return next(workouts.figures(confidence)).bound is None and workouts.finished >= FEW
