"""Recovery curves by the mortality method: the paper's Table 3 and Figures 1 to 4."""

from collections.abc import Sequence

import numpy as np
import polars as pl

from ledger.core.errors import BadInput
from ledger.findings import counted
from ledger.recovery.curves import WEIGHTINGS, Bootstrap, recovery_path, remaining_recovery
from ledger.recovery.workouts import LAST_MONTH, Workouts
from reports.chart import Chart, Series
from reports.table import Table
from valuation.recovery.mortality import Sample

_FEW_LOANS = 10
_AGE = "Months after default"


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
        if start is None:
            rows = remaining_recovery(sample, group, bootstrap)
        else:
            rows = recovery_path(sample, start, group, bootstrap)
        parts.append(rows.select(pl.lit(group).alias("group"), pl.all()))
        notes += _sample_warnings(group, sample)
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


def _sample_warnings(group: str, sample: Sample) -> list[str]:
    notes = []
    if len(unobserved := np.flatnonzero(sample.loans == 0)):
        notes.append(
            f'The group "{group}" has no loan in {counted(len(unobserved), "month")}, the first being month '
            f"{unobserved[0] + 1}. Nothing is counted as recovered then."
        )
    if len(thin := np.flatnonzero((sample.loans > 0) & (sample.loans < _FEW_LOANS))):
        notes.append(
            f'The group "{group}" has fewer than {_FEW_LOANS} loans in {counted(len(thin), "month")}, '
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
    for weighting in WEIGHTINGS:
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
