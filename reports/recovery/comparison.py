"""Estimated provisions beside a regulator's, by month and security: the paper's Figure 5 and Table 6."""

from collections.abc import Sequence

import numpy as np
import polars as pl

from ledger.core.errors import BadInput
from ledger.policy.default import DefaultSettings
from ledger.recovery.workouts import LAST_MONTH
from reports.chart import Chart, Series
from reports.table import Table
from valuation.arrays import Floats
from valuation.recovery.presets import PAPER_MONTHS
from valuation.recovery.sources import PAST_RECOVERY, SECURITIES, Curves, Model, ProvisionSource

TABLE_6_PAST_RECOVERIES = (0.0, 0.2, 0.5)
_RATES = (PAST_RECOVERY, "estimated", "regulator", "difference")
_PANELS = {"none": "No security", "guarantee": "Personal guarantee", "collateral": "Collateral"}


def comparison(
    settings: DefaultSettings, *, months: Sequence[int] = (), past_recoveries: Sequence[float] = ()
) -> Table:
    """The settings' `source` beside their `floor`. `difference` is what the regulator asks beyond it."""
    source, schedule = settings.provisions, settings.floor_schedule
    if source is None or schedule is None:
        raise BadInput("A comparison needs a curve, a model or a schedule as its source, and not the LGD.")
    if unset := settings.covariates:
        raise BadInput(
            f"{source.title} needs a value of {', '.join(unset)}. Give each with --set NAME=VALUE."
        )
    if not all(0 <= month <= LAST_MONTH for month in months):
        raise BadInput(f"Months must be from 0 to {LAST_MONTH}.")
    if not all(0 <= share <= 1 for share in past_recoveries):
        raise BadInput("A past recovery must be from 0 to 1: 0.2 is 20%.")
    varied = PAST_RECOVERY in source.inputs.keys() - settings.constants.keys()
    if past_recoveries and not varied:
        raise BadInput(f"{source.title} does not vary with past recovery.")

    ages = np.array(sorted(set(months)) or _own_months(source))
    securities = [level for level in SECURITIES if level in source.inputs.get("security", SECURITIES)]
    if not securities:
        raise BadInput(f"The securities of {source.title} are not among {', '.join(SECURITIES)}.")
    parts = []
    for security in securities:
        for past in (past_recoveries or TABLE_6_PAST_RECOVERIES) if varied else [None]:
            loan: dict[str, float | str] = {"security": security, PAST_RECOVERY: past or 0.0}
            columns = {
                "security": security,
                "month": ages,
                PAST_RECOVERY: past,
                "estimated": _provision(source, ages.astype(np.float64), loan | settings.constants),
                "regulator": _provision(schedule, ages.astype(np.float64), loan),
            }
            parts.append(pl.DataFrame(columns, schema_overrides={PAST_RECOVERY: pl.Float64}))
    frame = pl.concat(parts).with_columns(difference=pl.col("regulator") - pl.col("estimated"))
    fixed = ", ".join(f"{name} = {value}" for name, value in settings.constants.items())
    return Table(
        "Provisions on defaulted loans: estimated, and the regulator's",
        frame,
        f"Estimated: {source.title}\nRegulator: {schedule.title}",
        (f"For a loan with {fixed}.",) if fixed else (),
        percent=_RATES,
        layout=None if varied else frame.drop(PAST_RECOVERY).with_columns(_style=pl.lit("line")),
    )


def _own_months(source: ProvisionSource) -> Sequence[int]:
    if isinstance(source, Curves):
        return sorted({month for curve in source.groups.values() for month in curve.months})
    return list(source.horizons) if isinstance(source, Model) else PAPER_MONTHS


def _provision(source: ProvisionSource, months: Floats, loan: dict[str, float | str]) -> Floats:
    values = {
        name: np.full(len(months), levels.index(loan[name]) if levels else loan[name], dtype=np.float64)
        for name, levels in source.inputs.items()
    }
    return source.provision(months, values)


def comparison_charts(settings: DefaultSettings, table: Table) -> list[Chart]:
    """A panel for each security. The schedule is drawn from its classes, whatever the table's months."""
    schedule, charts = settings.floor_schedule, []
    assert schedule is not None
    last = float(max(table.frame["month"]))
    edges = np.array([0, *(end for end in schedule.class_ends if 0 < end < last), last], dtype=np.float64)
    for (security,), rows in table.frame.group_by("security", maintain_order=True):
        series = []
        for (past,), line in rows.group_by(PAST_RECOVERY, maintain_order=True):
            name = "Estimated" if past is None else f"Estimated, {past:.0%} recovered"
            series.append(Series.of(name, line, "month", "estimated"))
        # A step holds from its point to the next, and a class's rate is the one at its end.
        rates = _provision(schedule, np.append(edges[1:], last), {"security": security})
        series.append(Series("Regulator", edges.tolist(), rates.tolist(), "step"))
        charts.append(Chart(_PANELS[security], "Months after default", "Provision", series, y_percent=True))
    return charts
