"""Net charge-offs against balances: by year, by vintage, and rolled through the arrears buckets."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date
from itertools import pairwise

import numpy as np
import polars as pl

from ledger.credit.figures import Figure
from ledger.credit.history import BUCKET_DAYS, NO_AGE, By, History, in_order
from ledger.credit.pd_curves import FEW
from ledger.findings import counted
from valuation.arrays import Floats, Ints, ratio
from valuation.credit.intervals import Estimate, sum_of_losses
from valuation.credit.migration import lifetime_loss

_NET = pl.col("written_off") - pl.col("recovered")
_LONGEST_LIFE = 480  # months


@dataclass(frozen=True)
class Period:
    group: str
    start: date
    end: date
    years: float
    average_balance: float
    average_loan: float
    losses: pl.DataFrame  # loan written_off recovered

    @property
    def rate(self) -> float:
        return float(self.losses.select(_NET.sum()).item()) / self.average_balance / self.years


def _losses(history: History, by: By) -> pl.DataFrame:
    """With each loan's group, and its age and state as the period began."""
    parts = [history.losses.clear().with_columns(group=0, age=0, state=0)]
    for (place,), rows in history.losses.group_by("place", maintain_order=True):
        loans, (before, now) = rows["loan"].to_numpy(), history.snapshots[place - 1 : place + 1]
        group = np.where(before.live[loans], before.group(by)[loans], now.group(by)[loans])
        parts.append(rows.with_columns(group=group, age=before.age[loans], state=before.state[loans]))
    return pl.concat(parts, how="vertical_relaxed")


def periods_of(history: History, by: By) -> list[Period]:
    """Years that end on the last date, with a shorter one first. A group's empty years are left out."""
    names, losses = history.group_names(by), _losses(history, by)
    months = np.array([one.month for one in history.snapshots])
    held = np.array([np.bincount(one.group(by), one.balance, len(names)) for one in history.snapshots])
    count = np.array(
        [np.bincount(one.group(by)[one.live], minlength=len(names)) for one in history.snapshots]
    )
    cuts = np.unique([0, *np.searchsorted(months, np.arange(history.months, 0, -12))])
    found = []
    for code in in_order(names):
        for first, last in pairwise(cuts.tolist()):
            span, length = slice(first, last + 1), months[last] - months[first]
            balance, loans = (
                float(np.trapezoid(each[span, code], months[span]) / length) for each in (held, count)
            )
            if balance > 0:
                rows = losses.filter(pl.col("place").is_between(first + 1, last), group=code)
                dates = (history.snapshots[first].as_of, history.snapshots[last].as_of)
                found.append(Period(names[code], *dates, length / 12, balance, balance / loans, rows))
    return found


def charge_off_rate(periods: Sequence[Period], confidence: float) -> Figure:
    """Of one group: the mean of its years' rates, each on that year's average balance."""
    years = sum(period.years for period in periods)
    shares = pl.concat(one.losses.with_columns(share=_NET / one.average_balance / years) for one in periods)
    by_loan = shares.group_by("loan").agg(pl.col("share", "written_off").sum()).sort("loan")
    each, events = by_loan["share"].to_numpy(), int((by_loan["written_off"] > 0).sum())
    whole_loan = float(np.mean([one.average_loan / one.average_balance for one in periods])) / years
    typical = float(each[each > 0].mean()) if (each > 0).any() else whole_loan
    estimate = Estimate(*(min(figure, 1) for figure in sum_of_losses(each, typical)))
    if events >= FEW and estimate.value > 0:
        return Figure(periods[0].group, "net_charge_off_rate", estimate, events)
    why = counted(events, "write-off") if events < FEW else "recoveries exceed write-offs"
    bound = min(sum_of_losses(each, typical, confidence).upper, 1)
    return Figure(periods[0].group, "net_charge_off_rate", estimate, events, bound, why)


def vintages(history: History, by: By) -> pl.DataFrame:
    """`group vintage year lent net_charge_offs complete`, of the loans that were lent within the history.

    Year 1 is the calendar year of lending. Older loans are left out: some of their fellows had already gone.
    """
    history.require("start_date", "vintages")
    history.require("principal", "vintages")
    first, terms, last = history.snapshots[0], history.terms, history.snapshots[-1].as_of
    group, whole = np.zeros(len(history.ids), np.int16), np.zeros(len(history.ids), np.bool_)
    for snapshot in reversed(history.snapshots):
        seen = snapshot.age != NO_AGE
        np.copyto(group, snapshot.group(by), where=seen)
        np.copyto(whole, snapshot.age <= snapshot.month - first.month, where=seen)
    names = pl.Series(history.group_names(by))
    loans = pl.DataFrame({"group": names.gather(group), "vintage": terms.lent_in, "lent": terms.principal})
    loans = loans.with_row_index("loan").cast({"loan": pl.Int64, "vintage": pl.Int64}).filter(whole)
    calendar = pl.Series([snapshot.as_of.year for snapshot in history.snapshots])
    losses = history.losses.with_columns(during=calendar.gather(history.losses["place"])).join(
        loans, on="loan"
    )
    cells = loans.group_by("group", "vintage").agg(pl.col("lent").sum())
    cells = cells.with_columns(during=pl.int_ranges("vintage", last.year + 1)).explode("during")
    sums = losses.group_by("group", "vintage", "during").agg(net_charge_offs=_NET.sum())
    return (
        cells.join(sums, on=["group", "vintage", "during"], how="left")
        .select(
            *("group", "vintage", "lent"),
            pl.col("net_charge_offs").fill_null(0),
            year=pl.col("during") - pl.col("vintage") + 1,
            complete=(pl.col("during") < last.year) | (last.month == 12),
        )
        .sort("group", "vintage", "year")
    )


@dataclass(frozen=True)
class VintageCurve:
    """By year of life, as shares of the amount lent."""

    group: str
    losses: Floats
    outstanding: Floats
    years_seen: int


def vintage_curves(history: History, by: By) -> Iterator[VintageCurve]:
    """Chains each year of age, so that loans lent before the history count for the ages at which it saw them.

    A year of age that it did not see has the rates of the nearest that it did.
    """
    history.require("start_date", "vintages")
    names = history.group_names(by)
    shape = (len(names), _LONGEST_LIFE // 12)
    owed, repaid, lost = np.zeros((3, shape[0] * shape[1]))

    def cells(group: np.ndarray, age: np.ndarray) -> Ints:
        places: Ints = group.astype(np.int64) * shape[1] + np.clip(age // 12, 0, shape[1] - 1)
        return places

    for before, now in pairwise(history.snapshots):
        loans = np.flatnonzero(before.live & (before.age != NO_AGE))
        cell, balance = cells(before.group(by)[loans], before.age[loans]), before.balance[loans]
        owed += np.bincount(cell, balance * (now.month - before.month), len(owed))
        repaid += np.bincount(cell, balance - now.balance[loans], len(owed))
    losses = _losses(history, by)
    lost += np.bincount(
        cells(losses["group"].to_numpy(), losses["age"].to_numpy()),
        losses.select(_NET).to_series(),
        len(owed),
    )
    for code in in_order(names):
        held, fall, loss = (each.reshape(shape)[code] for each in (owed, repaid, lost))
        if len(seen := np.flatnonzero(held)):
            nearest = seen[np.abs(np.arange(shape[1])[:, None] - seen).argmin(axis=1)]
            stays, rate = (
                np.clip(1 - ratio(fall, held), 0, 1)[nearest],
                np.maximum(ratio(loss, held), 0)[nearest],
            )
            balances = np.cumprod([1.0, *np.repeat(stays, 12)[:-1]]).reshape(-1, 12)
            terms = history.terms.term[history.snapshots[-1].group(by) == code]
            years = min(
                int((balances[:, 0] > 0.001).sum()),
                -(-int(terms.max(initial=_LONGEST_LIFE * (not len(terms)))) // 12),
            )
            yield VintageCurve(
                names[code], (rate * balances.sum(axis=1))[:years], balances[:years, 0], len(seen)
            )


def roll_rate_losses(history: History, by: By) -> dict[str, Floats]:
    """For each group, the share of each bucket's balance that is lost in the end. NaN for a bucket not seen.

    Balances roll, so what is paid leaves the chain. Later advances are no part of today's balance.
    """
    history.require("days_past_due", "roll rates")
    names, size, losses = history.group_names(by), len(BUCKET_DAYS), _losses(history, by)
    owed, lost, rolled = (
        np.zeros(len(names) * size),
        np.zeros(len(names) * size),
        np.zeros(len(names) * size**2),
    )
    for first, last in history.windows(history.spacing):
        before, now = history.snapshots[first], history.snapshots[last]
        loans = np.flatnonzero(before.live & (now.state <= len(BUCKET_DAYS) + 1))
        cell, balance = (
            before.group(by)[loans].astype(np.int64) * size + before.state[loans],
            before.balance[loans],
        )
        owed += np.bincount(cell, balance, len(owed))
        to = cell * size + np.minimum(now.state[loans], size - 1)
        rolled += np.bincount(to, np.minimum(now.balance[loans], balance), len(rolled))
        rows = losses.filter(pl.col("state") < size, pl.col("place").is_between(first + 1, last))
        lost += np.bincount(
            rows["group"].to_numpy() * size + rows["state"].to_numpy(), rows["written_off"], len(owed)
        )
    found = {}
    for code in in_order(names):
        held, rows = owed.reshape(-1, size)[code], losses.filter(group=code)
        if held.any():
            gross, net = rows.select(pl.col("written_off").sum(), _NET.sum().alias("net")).row(0)
            loss = ratio(lost.reshape(-1, size)[code], held) * (max(net, 0) / gross if gross > 0 else 0)
            rates = lifetime_loss(ratio(rolled.reshape(-1, size, size)[code], held[:, None]), loss)
            found[names[code]] = np.where(held > 0, rates, np.nan)
    return found
