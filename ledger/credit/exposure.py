"""How fast loans run off and are drawn: prepayment, revolving paydown, and conversion factors."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from ledger.credit.figures import Figure, bound_of_share
from ledger.credit.history import By, History, batched, in_order
from ledger.credit.lives import Spells, prepaid
from ledger.findings import counted
from valuation.arrays import Floats, ratio
from valuation.credit.intervals import jackknife
from valuation.credit.smoothing import annual
from valuation.credit.survival import Outcome

_CCF_MONTHS = 12


def _share(sums: Floats) -> Floats:
    return ratio(sums[:, 0], sums[:, 1])


def _annual_share(sums: Floats) -> Floats:
    return annual(np.minimum(_share(sums), 1))


def prepayment_rates(history: History, spells: Spells, by: By) -> Iterator[Figure]:
    """The chance of full early repayment in a year, by number, of a loan that does not default."""
    names, early = history.group_names(by), prepaid(spells, history)
    months = (spells.exit - spells.entry - (spells.outcome == Outcome.DEFAULT)).astype(np.float64)
    sums = np.stack(
        [
            batched(spells.loan, spells.group(by), [len(names)], each)
            for each in (early.astype(np.float64), months)
        ],
        2,
    )
    for code in in_order(names):
        if sums[:, code].any():
            estimate = jackknife(_annual_share, sums[:, code])
            yield Figure(names[code], "prepayment", estimate, int(sums[:, code, 0].sum()))


def paydown_rates(history: History, by: By) -> Iterator[Figure]:
    """From the falls in the balances of revolving loans that stay open. Closing one is a prepayment."""
    names, revolving = history.group_names(by), np.flatnonzero(history.terms.revolving)
    sums, falls = batched(revolving[:0], revolving[:0], (len(names), 2)), np.zeros(len(names), np.int64)
    for first, last in history.windows(history.spacing) if len(revolving) else ():
        before, now = (history.snapshots[place].take(revolving) for place in (first, last))
        rows = np.flatnonzero(before.performing & now.performing)
        fall, group = np.maximum(before.balance - now.balance, 0)[rows], before.group(by)[rows]
        for column, amounts in enumerate((fall, before.balance[rows])):
            sums[:, :, column] += batched(revolving[rows], group, [len(names)], amounts)
        falls += np.bincount(group[fall > 0], minlength=len(names))
    for code in in_order(names):
        if falls[code]:
            estimate = jackknife(lambda each: 1 - (1 - _share(each)) ** (12 / history.spacing), sums[:, code])
            yield Figure(names[code], "paydown", estimate, int(falls[code]))


def conversion_factors(history: History, by: By, confidence: float) -> Iterator[Figure]:
    """Of what was undrawn on each date of the year before a default, the share that was drawn by then."""
    names, snapshots = history.group_names(by), history.snapshots
    if "undrawn" not in history.columns:
        return
    nothing = np.zeros(0, np.int64)
    sums, defaults = batched(nothing, nothing, (len(names), 2)), np.zeros(len(names), np.int64)
    for place, (before, now) in enumerate(pairwise(snapshots), start=1):
        loans = np.flatnonzero(before.performing & now.defaulted)
        owed = np.where(
            now.live[loans],
            now.balance[loans] + history.amounts(place, "written_off")[loans],
            before.balance[loans],
        )
        group, had_room = before.group(by)[loans], np.zeros(len(loans), np.bool_)
        for earlier in (one.take(loans) for one in snapshots[:place] if now.month - one.month <= _CCF_MONTHS):
            room = earlier.performing & (earlier.undrawn > 0)
            for column, amounts in enumerate((owed - earlier.balance, earlier.undrawn)):
                sums[:, :, column] += batched(loans, group, [len(names)], amounts * room)
            had_room |= room
        defaults += np.bincount(group[had_room], minlength=len(names))
    committed = set(np.unique(snapshots[-1].group(by)[snapshots[-1].live & (snapshots[-1].undrawn > 0)]))
    for code in in_order(names):
        if defaults[code] or code in committed:
            estimate, events = jackknife(_share, sums[:, code]), int(defaults[code])
            bound = bound_of_share(estimate.value, events, confidence)
            why = f"{counted(events, 'default')} had an undrawn amount" + ", and none drew on it" * (
                events > 0 and not estimate.value
            )
            yield Figure(names[code], "ccf", estimate, events, bound, why * (bound is not None))
