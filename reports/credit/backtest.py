"""Past closes' PDs and expected losses, against the defaults and losses that followed."""

from collections.abc import Iterator
from datetime import date
from typing import Annotated, Any

import numpy as np
import polars as pl

from ledger.core.errors import BadInput
from ledger.credit.backtest import Backtest, Grouping, backtest
from ledger.credit.history import in_order
from ledger.findings import counted
from ledger.format.batch import Batch
from ledger.store.book import Store
from reports.chart import Chart, Series
from reports.dates import closes_up_to, long_date, subtitle
from reports.declaration import AsOf, Option, Options, Report, View
from reports.table import STYLE, Table
from valuation.credit.low_default import chance_of_at_least
from valuation.credit.validation import (
    auc,
    critical_defaults,
    critical_stability,
    jeffreys_p,
    stability_index,
)

_LEVEL = 0.01
_LEAST_DAYS_IN_PACK = 85  # a loan that is up to date cannot default sooner
_SHARES = ("predicted", "observed", "stage_2_first")
_MONEY = ("expected_loss", "loss")
_SCHEMA = {
    "group": pl.String,
    "loans": pl.Int64,
    "defaults": pl.Int64,
    **dict.fromkeys(("predicted", "observed", "p_value", "binomial_p"), pl.Float64),
    "critical_defaults": pl.Int64,
    "verdict": pl.String,
    **dict.fromkeys(_MONEY, pl.Int64),
    **dict.fromkeys(("auc", "auc_error", "stage_2_first", "psi"), pl.Float64),
}
_HEADINGS = {
    "p_value": "Jeffreys p",
    "binomial_p": "Binomial p",
    "auc": "AUC",
    "psi": "PSI",
    "verdict": "PD is",
}

# A page asks for the table and for each chart, and a sealed close never changes.
_latest: dict[tuple[Any, ...], Backtest] = {}


def _tested(store: Store, options: Options) -> Backtest:
    start, by, months = options.get("start"), options.get("by"), options.get("months", 12)
    closes = [
        close for close in closes_up_to(store, options.get("as_of")) if close.date >= (start or close.date)
    ]
    key = (*(close.seal for close in closes), by, months)
    if (result := _latest.get(key)) is None:
        result = backtest(store, closes, by, months)
        _latest.clear()
        _latest[key] = result
    return result


def _ranking(cells: pl.DataFrame) -> tuple[np.ndarray, np.ndarray]:
    """The good loans and the bad ones, by rising PD."""
    ranked = (
        cells.drop_nulls("score").group_by("score").agg(pl.col("with_pd", "pd_defaults").sum()).sort("score")
    )
    bad = ranked["pd_defaults"].to_numpy()
    return ranked["with_pd"].to_numpy() - bad, bad


def _row(group: str, cells: pl.DataFrame, correlation: float) -> dict[str, Any]:
    sums = cells.drop("close", "group", "score").sum().row(0, named=True)
    loans, defaults = (
        (sums["with_pd"], sums["pd_defaults"]) if sums["with_pd"] else (sums["loans"], sums["defaults"])
    )
    row = {"group": group, "loans": int(loans), "defaults": int(defaults), "observed": defaults / loans}
    row["loss"] = round(sums["loss"])
    if sums["with_loss_rate"] == sums["loans"]:
        row["expected_loss"] = round(sums["expected_loss"])
    if sums["defaults"]:
        row["stage_2_first"] = sums["warned"] / sums["defaults"]
    if sums["with_pd"]:
        pd = min(sums["pd"] / loans, 1)
        jeffreys, tail = jeffreys_p(defaults, loans, pd), chance_of_at_least(defaults, loans, pd, correlation)
        at_most = 1 - chance_of_at_least(defaults + 1, loans, pd, correlation)
        low, high = (tail, at_most) if correlation else (jeffreys, 1 - jeffreys)
        row |= {"predicted": pd, "p_value": jeffreys, "binomial_p": tail}
        row["critical_defaults"] = critical_defaults(int(loans), pd, 1 - _LEVEL, correlation)
        row["verdict"] = (
            "too low" if low < _LEVEL and defaults else "too high" if high < _LEVEL else "in line"
        )
        if min(defaults, loans - defaults) >= 2:
            row["auc"], row["auc_error"] = auc(*_ranking(cells))
    return row


def _psi(result: Backtest, day: date) -> float | None:
    first, later = next(iter(result.mix.values())), result.mix[day]
    return stability_index(first, later) if first.any() and later.any() else None


def _rows(result: Backtest, correlation: float) -> pl.DataFrame:
    groups = {str(key[0]): cells for key, cells in result.cells.partition_by("group", as_dict=True).items()}
    names = list(groups)
    rows = [_row(names[place], groups[names[place]], correlation) for place in in_order(names, ["0"])]
    for row in rows if result.by == "close" else ():
        row["psi"] = _psi(result, date.fromisoformat(row["group"]))
    return pl.DataFrame(rows, _SCHEMA)


def _notes(result: Backtest, total: dict[str, Any], months: int) -> Iterator[str]:
    if result.by == "close":
        yield f"Each close is followed for up to {counted(months, 'month')}, so a default can count twice."
    else:
        tested = (f"{long_date(day)} for {counted(span, 'month')}" for day, span in result.horizons.items())
        yield f"Performing loans are followed from {', and from '.join(tested)}."
    yield (
        "Predicted allows for the time that each loan stayed. "
        "A p-value below 1% says that the PD is too low. "
        "Loss is net write-offs to date on the loans that defaulted, and the allowance still held on them."
    )
    if without := int((result.cells["loans"] - result.cells["with_pd"]).sum()):
        yield f"{without:,} of the loans had a loss rate and no PD. A row with a PD leaves them out."
    if "auc" in total and result.by != "close":
        yield f"The AUC is {total['auc']:.3f}, with a standard error of {total['auc_error']:.3f}."
    if "stage_2_first" in total and result.by != "close":
        yield f"{total['stage_2_first']:.0%} of the defaults were in stage 2 at the close before."
    (_, first), *_, (day, last) = result.mix.items()
    if (bins := np.count_nonzero(first + last)) > 1 and (psi := _psi(result, day)) is not None:
        yield (
            f"The population stability index by {result.mix_of}, from the first close to the last, "
            f"is {psi:.3f}. "
            "Two samples of one population exceed "
            f"{critical_stability(first.sum(), last.sum(), int(bins)):.3f} "
            "one time in twenty."
        )
    yield from map(str, result.findings)


def backtest_table(
    store: Store,
    *,
    by: Annotated[Grouping | None, Option("What each row is. Default: grade, else segment.")] = None,
    months: Annotated[int, Option("How long each close's loans are followed.", "N")] = 12,
    correlation: Annotated[
        float, Option("An asset correlation, for the binomial test and the verdict.", "RHO")
    ] = 0.0,
    start: Annotated[date | None, Option("Leave out the closes before this day.", "DATE", "--from")] = None,
    as_of: AsOf = None,
) -> Table:
    if not 0 <= correlation < 1:
        raise BadInput(f"The correlation is {correlation}, but must be from 0 to below 1.")
    result = _tested(store, {"by": by, "months": months, "start": start, "as_of": as_of})
    rows, total = _rows(result, correlation), _row("Total", result.cells, correlation)
    shown = rows.with_columns(pl.lit("line").alias(STYLE))
    if rows.height > 1 and result.by != "close":
        shown = pl.concat([shown, pl.DataFrame([total], _SCHEMA).with_columns(pl.lit("total").alias(STYLE))])
    hidden = ["binomial_p", *_MONEY] if result.by == "close" else ["auc", "stage_2_first", "psi"]
    money = list(map(store.currency.column, _MONEY))
    return Table(
        "Back-test",
        rows.with_columns(money),
        subtitle(store, f"to {long_date(max(result.mix))}"),
        tuple(_notes(result, total, months)),
        _HEADINGS | {"group": "Group" if result.by == "all" else result.by.capitalize()},
        _SHARES,
        layout=shown.with_columns(money).drop("critical_defaults", "auc_error", *hidden),
    )


def _calibration(store: Store, options: Options) -> Chart | None:
    result = _tested(store, options)
    rows = _rows(result, 0).drop_nulls("predicted")
    if result.by == "close":
        rows = rows.with_columns(pl.col("group").str.to_date())
    series = [
        Series.of(name.capitalize(), rows, "group", name, "line" if result.by == "close" else "bar")
        for name in ("predicted", "observed")
    ]
    chart = Chart(
        "Predicted and observed default rates",
        result.by.capitalize(),
        "Share of loans",
        series,
        y_percent=True,
    )
    return chart if rows.height else None


def _roc(store: Store, options: Options) -> Chart | None:
    good, bad = _ranking(_tested(store, options).cells)
    if not (good.any() and bad.any()):
        return None
    x, y = (np.concatenate([[0], np.cumsum(counts[::-1]) / counts.sum()]).tolist() for counts in (good, bad))
    series = [Series("The PDs", x, y), Series("Chance", [0.0, 1.0], [0.0, 1.0], "limit")]
    return Chart(
        "How well the PDs ranked loans (ROC)", "Other loans, riskiest first", "Defaults", series, True, True
    )


def _applies(store: Store, close: Batch) -> bool:
    return bool(store.closes) and (close.date - store.closes[0].date).days >= _LEAST_DAYS_IN_PACK


REPORT = Report(
    "Back-test",
    "Past closes' PDs and expected losses against what followed.",
    backtest_table,
    views=(View("By group", charted=True), View("By close", {"by": "close"}, charted=True)),
    charts={"calibration": _calibration, "roc": _roc},
    nothing_to_draw="No loan that was followed had a PD, so there is nothing to draw.",
    applies=_applies,
)
