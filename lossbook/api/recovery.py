"""Recovery curves, the regression of recoveries, and provisions compared with a regulator's schedule."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Literal

import polars as pl

from ledger.core.errors import BadInput
from ledger.policy.default import DefaultSettings, is_curve_file
from ledger.recovery.curves import Bootstrap
from ledger.recovery.fitting import fit_horizons, samples_by_month
from ledger.recovery.workouts import LAST_MONTH, Treatment, Workouts, covariate_key
from lossbook.api.book import Book
from lossbook.inputs.policy_files import load_policy
from lossbook.inputs.recovery.files import write_recovery_model
from lossbook.inputs.recovery.histories import read_workouts, split_covariates
from lossbook.inputs.recovery.rates import read_recovery_rates
from lossbook.reading import Data
from reports.chart import Chart
from reports.recovery.comparison import comparison, comparison_charts
from reports.recovery.curve import recovery_curves
from reports.recovery.fit import fit_table
from reports.table import Table
from valuation.recovery import presets
from valuation.recovery.sources import PAST_RECOVERY, SECURITIES, Link, Model


def recovery_curve(
    history: "Data | Book | Workouts",
    *,
    start: int | None = None,
    until: int | None = None,
    months: Sequence[int] = (),
    groups: Sequence[str] = (),
    draws: int | None = None,
    seed: int = 0,
    confidence: float = 0.95,
) -> pl.DataFrame:
    """`group month weighted unweighted loans until`: what is still to be recovered after each month.

    With `start`, the marginal, unpaid and cumulative rates of each later month instead. With `draws`,
    bootstrap intervals too. `read_workouts` reads other layouts, and has the notes on what it assumed.
    """
    bootstrap = None if draws is None else Bootstrap(draws, seed, confidence)
    workouts = history if isinstance(history, Workouts) else read_workouts(history)
    return recovery_curves(
        workouts, start=start, until=until, months=months, groups=groups, bootstrap=bootstrap
    ).frame


def compare_provisions(
    source: str | PathLike[str] = presets.TABLE_3_NAME,
    schedule: str | PathLike[str] = presets.TABLE_4_NAME,
    *,
    months: Sequence[int] = (),
    past_recoveries: Sequence[float] = (),
    weighting: Literal["weighted", "unweighted"] = "weighted",
    constants: Mapping[str, float | str] | None = None,
) -> pl.DataFrame:
    """`security month past_recovery estimated regulator difference`. Sources are named as in a policy."""
    table, _ = compared(
        os.fspath(source), os.fspath(schedule), months, past_recoveries, weighting, constants or {}
    )
    return table.frame


def compared(
    source: str,
    schedule: str,
    months: Sequence[int],
    past_recoveries: Sequence[float],
    weighting: str,
    constants: Mapping[str, float | str],
) -> tuple[Table, list[Chart]]:
    """Reads the sources as a policy would, so that the figures are those that a close would book."""
    if source == presets.TABLE_5_NAME:
        if "loan_size" not in constants:
            months = months or presets.PAPER_MONTHS[1:]
            if min(months) < presets.PAPER_MONTHS[1]:
                raise BadInput("Table 5 needs a value of loan_size before month 4. Give it with --set.")
        constants = {**presets.TABLE_6_LOAN, **constants}

    keys = {"source": source, "floor": schedule, "weighting": weighting}
    if is_curve_file(source) or source == presets.TABLE_3_NAME:
        keys["curves_by"] = "group"
    provisions = _settings(keys).provisions
    inputs = provisions.inputs if provisions else {}
    if "group" not in constants and set(inputs.get("group", ())) <= set(SECURITIES):
        keys["curves_by"] = "security"
    typed = {name: value if inputs.get(name) else _number(value) for name, value in constants.items()}
    settings = _settings({**keys, "constants": typed})
    table = comparison(settings, months=months, past_recoveries=past_recoveries)
    return table, comparison_charts(settings, table)


def _number(value: float | str) -> float | str:
    """Text that is not a number is left for the policy to refuse."""
    try:
        return float(value)
    except ValueError:
        return value


def _settings(keys: Mapping[str, object]) -> DefaultSettings:
    try:
        return load_policy({"default": keys}).default
    except BadInput as error:
        if set(error.problems["file"]) != {"the policy"}:
            raise
        # The policy was made here, so its lines mean nothing to the user.
        labels = {"default": "", "default.floor": "schedule: "}
        faults = error.problems.select("column", "message").iter_rows()
        lines = [labels.get(key, f"{key.rpartition('.')[2]}: ") + fault for key, fault in faults]
        raise BadInput("\n".join(lines)) from None


@dataclass(frozen=True)
class RecoveryFit:
    model: Model
    table: Table

    @property
    def estimates(self) -> pl.DataFrame:
        """month term coefficient error z p_value loans pseudo_r2 wald wald_p_value reset reset_p_value"""
        return self.table.frame

    @property
    def notes(self) -> tuple[str, ...]:
        return self.table.notes

    def save(self, path: str | PathLike[str]) -> None:
        """Writes the model as TOML, for a policy's `source`."""
        if Path(path).suffix.lower() != ".toml":
            raise BadInput(f"{path} must end in .toml, by which a policy knows a model.")
        fits = self.estimates.unique("month").select("month", "loans", "pseudo_r2").iter_rows()
        remarks = {month: f"{loans:,} loans, pseudo R² {r2:.3f}" for month, loans, r2 in fits}
        write_recovery_model(self.model, Path(path), [self.table.title, self.table.subtitle], remarks)


def fit_recovery(
    history: "Data | Book | Workouts",
    covariates: Sequence[str] = (PAST_RECOVERY,),
    *,
    categories: Sequence[str] = (),
    months: Sequence[int] = (),
    until: int | None = None,
    link: Link = "loglog",
) -> RecoveryFit:
    """Regresses each loan's recovery from each of `months` up to `until`, by default the paper's 48."""
    numbers, categories = split_covariates(covariates, categories)
    if not isinstance(history, Workouts):
        history = read_workouts(history, covariates=numbers, categories=categories)
    for name in {*numbers, *categories} - {PAST_RECOVERY}:
        if history.loans.schema.get(covariate_key(name)) != (pl.String if name in categories else pl.Float64):
            raise BadInput(f"{name} was not read. Give `read_workouts` the same covariates and categories.")
    until = min(presets.TABLE_5.until, history.last_month) if until is None else until
    samples, notes = samples_by_month(history, numbers, months, until)
    model, fits, remarks = fit_horizons(history.name, samples, numbers, categories, link, until)
    return RecoveryFit(model, fit_table(model, fits, [*notes, *remarks]))


def fit_recovery_rates(
    loans: Data,
    response: str,
    covariates: Sequence[str] = (),
    *,
    categories: Sequence[str] = (),
    until: int | None = None,
    link: Link = "loglog",
    owed: str | None = None,
    formats: Mapping[str, str] | None = None,
    costs: Literal["refuse", "ignore"] = "refuse",
    excess: Literal["refuse", "cap"] = "refuse",
) -> RecoveryFit:
    """Regresses a column of rates from 0 to 1. With a `month` column, there is a fit for each month.

    With the column `owed`, the response is the amount recovered. `formats` are by the file's own headers.
    """
    numbers, categories = split_covariates(covariates, categories)
    treatment = Treatment(costs, excess, "recovered")
    sheet = read_recovery_rates(loans, response, owed, numbers, categories, formats or {}, treatment)
    name, rows = sheet.source.name, sheet.rows
    samples = {month: part for (month,), part in sorted(rows.partition_by("month", as_dict=True).items())}
    last = max(samples, default=0)
    until = max(presets.TABLE_5.until, last + 1) if until is None else until
    if not last < until <= LAST_MONTH:
        raise BadInput(f"The last month to count must be from {last + 1} to {LAST_MONTH}, not {until}.")
    model, fits, remarks = fit_horizons(name, samples, numbers, categories, link, until)
    return RecoveryFit(model, fit_table(model, fits, [*sheet.all_notes, *remarks]))
