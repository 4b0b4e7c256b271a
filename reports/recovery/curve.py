"""Recovery curves by the mortality method: the paper's Table 3 and Figures 1 to 4."""

import zlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl

from ledger.core.errors import BadInput
from ledger.findings import counted
from ledger.recovery.workouts import LAST_MONTH, Workouts
from reports.chart import Chart, Series
from reports.table import Table
from valuation.arrays import Floats
from valuation.recovery.mortality import Recoveries, Sample

FEWEST_DRAWS = 100
_MOST_DRAWS = 100_000
_FEW_LOANS = 10
_WEIGHTINGS = Recoveries._fields
_AGE = "Months after default"


@dataclass(frozen=True)
class Bootstrap:
    draws: int
    seed: int = 0
    confidence: float = 0.95

    def __post_init__(self) -> None:
        if not FEWEST_DRAWS <= self.draws <= _MOST_DRAWS:
            raise BadInput(
                f"A bootstrap takes from {FEWEST_DRAWS} to {_MOST_DRAWS:,} draws, not {self.draws}."
            )
        if not 0 < self.confidence < 1:
            raise BadInput(f"The confidence must be between 0 and 1, such as 0.95, not {self.confidence:g}.")
        if self.seed < 0:
            raise BadInput(f"The seed must be 0 or more, not {self.seed}.")


def recovery_curves(
    workouts: Workouts,
    *,
    start: int | None = None,
    until: int | None = None,
    months: Sequence[int] = (),
    groups: Sequence[str] = (),
    bootstrap: Bootstrap | None = None,
) -> Table:
    """What is still to be recovered after each month; or, from the month `start`, how it comes in."""
    if until is not None and not 1 <= until <= LAST_MONTH:
        raise BadInput(f"The last month to count must be from 1 to {LAST_MONTH}, not {until}.")
    parts, notes = [], list(workouts.notes)
    for group in _groups(workouts, groups):
        history = workouts.history(group, until or LAST_MONTH)
        if not (history.month == (start or 0) + 1).any() and (start is not None or not len(history.month)):
            notes.append(f'The group "{group}" has no loan with a balance left after month {start or 0}.')
            continue
        sample = Sample(history)
        rows = (
            _still_to_come(sample, group, bootstrap)
            if start is None
            else _path(sample, start, group, bootstrap)
        )
        parts.append(rows.select(pl.lit(group).alias("group"), pl.all()))
        notes += _cautions(group, sample)
    if not parts:
        raise BadInput(f"{workouts.name} has no loan with a balance left after month {start or 0}.")
    frame = pl.concat(parts)
    if absent := sorted(set(months) - set(frame["month"])):
        span = f"{frame['month'].min()!s} to {frame['month'].max()!s}"
        raise BadInput(
            f"{workouts.name} gives no estimate for month {absent[0]}. Its months run from {span}."
        )
    if bootstrap:
        notes.append(
            f"Low and high bound a {bootstrap.confidence * 100:g}% interval, from {bootstrap.draws:,} draws "
            f"of each group's loans with the seed {bootstrap.seed}."
        )
    title = "Recovery still to come" if start is None else f"Recovery of the balance left after month {start}"
    return Table(
        title,
        frame.filter(pl.col("month").is_in(list(months))) if months else frame,
        f"{workouts.name}: {counted(workouts.loans.height, 'default')}, by the mortality method",
        tuple(notes),
        headings={"until": "Cash to month"},
        percent=[name for name, dtype in frame.schema.items() if dtype == pl.Float64],
    )


def _groups(workouts: Workouts, wanted: Sequence[str]) -> list[str]:
    known = sorted(workouts.loans["group"].unique())
    if empty := [group for group in wanted if group not in known]:
        raise BadInput(f'The group "{empty[0]}" is empty. The groups with loans are: {", ".join(known)}.')
    return list(dict.fromkeys(wanted)) or known


def _still_to_come(sample: Sample, group: str, bootstrap: Bootstrap | None) -> pl.DataFrame:
    months = np.flatnonzero(sample.loans)

    def by_last_month(recovered: Floats) -> Floats:
        return recovered[:, -1].take(months)

    estimates = zip(_WEIGHTINGS, map(by_last_month, sample.recoveries()), strict=True)
    rows = pl.DataFrame({"month": months, **dict(estimates), "loans": sample.loans[months]})
    return rows.with_columns(
        until=pl.lit(sample.last_month, pl.Int64),
        **_bounds(sample, by_last_month, pl.col("loans"), group, bootstrap),
    )


def _path(sample: Sample, start: int, group: str, bootstrap: Bootstrap | None) -> pl.DataFrame:
    observed = start + np.flatnonzero(sample.loans[start:])

    def from_start(recovered: Floats) -> Floats:
        return recovered[start, 1:].take(observed)

    columns = {"month": observed + 1, "loans": sample.loans[observed]}
    rates = {}
    for weighting, recovered in zip(_WEIGHTINGS, sample.recoveries(), strict=True):
        marginal = recovered[observed, observed + 1]
        rates[f"{weighting}_marginal"] = marginal
        rates[f"{weighting}_unpaid"] = 1 - marginal
        rates[f"{weighting}_cumulative"] = from_start(recovered)
    bounds = _bounds(sample, from_start, pl.col("loans").first(), group, bootstrap)
    return pl.DataFrame({**columns, **rates}).with_columns(**bounds)


def _bounds(
    sample: Sample, pick: Callable[[Floats], Floats], loans: pl.Expr, group: str, bootstrap: Bootstrap | None
) -> dict[str, pl.Expr]:
    """Empty where the estimate rests on one loan, which no draw can vary."""
    if bootstrap is None:
        return {}
    # A group's draws do not depend on which other groups there are.
    random = np.random.default_rng([bootstrap.seed, zlib.crc32(group.encode())])
    intervals = sample.intervals(pick, bootstrap.draws, bootstrap.confidence, random)
    return {
        f"{weighting}_{side}": pl.when(loans > 1).then(pl.Series(bound))
        for weighting, bounds in zip(_WEIGHTINGS, intervals, strict=True)
        for side, bound in zip(("low", "high"), bounds, strict=True)
    }


def _cautions(group: str, sample: Sample) -> list[str]:
    notes = []
    if len(unobserved := np.flatnonzero(sample.loans == 0)):
        notes.append(
            f'The group "{group}" has no loan in {counted(len(unobserved), "month")}, the first being month '
            f"{unobserved[0] + 1}. Nothing is counted as recovered then."
        )
    if len(thin := np.flatnonzero((sample.loans > 0) & (sample.loans < _FEW_LOANS))):
        notes.append(
            f'The group "{group}" rests on fewer than {_FEW_LOANS} loans in {counted(len(thin), "month")}, '
            f"the first being month {thin[0] + 1}."
        )
    return notes


def own_recoveries(workouts: Workouts, *, start: int = 0, until: int | None = None) -> Table:
    """Each loan's own recovery of its balance left after the month `start`."""
    until = workouts.last_month if until is None else until
    return Table(
        f"Each loan's recovery from month {start} to month {until}",
        workouts.outcomes(start, until).select("loan_id", "group", "past_recovery", "recovery", "complete"),
        workouts.name,
        workouts.notes,
        percent=["past_recovery", "recovery"],
    )


def curve_charts(table: Table) -> list[Chart]:
    """A panel for each group of either table above."""
    return [
        _frequencies(str(group), rows) if "loan_id" in rows else _curves(str(group), rows, table.title)
        for (group,), rows in table.frame.group_by("group", maintain_order=True)
    ]


def _curves(group: str, rows: pl.DataFrame, y_label: str) -> Chart:
    series = []
    for weighting in _WEIGHTINGS:
        estimates = rows[weighting if weighting in rows else f"{weighting}_cumulative"]
        series.append(Series(weighting.capitalize(), rows["month"].to_list(), estimates.to_list()))
    for side in ("low", "high") if "weighted_low" in rows else ():
        months, bounds = rows.select("month", f"weighted_{side}").drop_nulls()
        series.append(Series(f"Weighted, {side}", months.to_list(), bounds.to_list(), "limit"))
    return Chart(group, _AGE, y_label, series, y_percent=True)


def _frequencies(group: str, rows: pl.DataFrame) -> Chart:
    recoveries = rows.filter("complete")["recovery"].clip(0, 1).to_numpy()
    counts, edges = np.histogram(recoveries, bins=10, range=(0, 1))
    tenths = [f"{edge:.0%}" for edge in edges[1:]]
    return Chart(group, "Recovery, up to", "Loans", [Series("Complete", tenths, counts.tolist(), "bar")])
