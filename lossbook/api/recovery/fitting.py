"""Fits the paper's regression at each horizon, and saves it for a policy to name."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from os import PathLike
from pathlib import Path

import polars as pl

from ledger.core.errors import BadInput, Problems
from ledger.core.fields import Field, Holds
from ledger.policy.reading import FileSettings
from ledger.recovery.fitting import fit_horizons, samples_by_month
from ledger.recovery.workouts import LAST_MONTH, Workouts, covariate_key
from lossbook.api.book import Book
from lossbook.inputs.recovery.files import write_recovery_model
from lossbook.inputs.recovery.histories import covariate_layout, read_workouts, split_covariates
from lossbook.reading import Data, read_sheet
from reports.recovery.fit import fit_table
from reports.table import Table
from valuation.recovery.presets import TABLE_5
from valuation.recovery.sources import PAST_RECOVERY, Link, Model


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
    until = min(TABLE_5.until, history.last_month) if until is None else until
    samples, notes = samples_by_month(history, numbers, months, until)
    return _fit(history.name, samples, numbers, categories, link, until, notes)


def fit_recovery_rates(
    loans: Data,
    response: str,
    covariates: Sequence[str] = (),
    *,
    categories: Sequence[str] = (),
    until: int | None = None,
    link: Link = "loglog",
) -> RecoveryFit:
    """Regresses a column of rates from 0 to 1. With a `month` column, there is a fit for each month."""
    numbers, categories = split_covariates(covariates, categories)
    layout = covariate_layout(numbers, categories) | {
        "recovery": Field(Holds.RATE, required=True, lowest=0, highest=1),
        "month": Field(Holds.COUNT, lowest=0, highest=LAST_MONTH - 1),
    }
    headers = {"recovery": response} | {covariate_key(name): name for name in (*numbers, *categories)}
    problems = Problems()
    sheet = read_sheet(loans, layout, problems, FileSettings(columns=headers))
    rows = sheet.rows if "month" in sheet.rows else sheet.rows.with_columns(month=0)
    if not problems:
        problems.add_rows(
            sheet.source.name, rows.filter(pl.col("month").is_null()), "month", pl.lit("is empty.")
        )
    problems.raise_if_any()
    samples = {month: part for (month,), part in sorted(rows.partition_by("month", as_dict=True).items())}
    last = max(samples, default=0)
    until = max(TABLE_5.until, last + 1) if until is None else until
    if not last < until <= LAST_MONTH:
        raise BadInput(f"The last month to count must be from {last + 1} to {LAST_MONTH}, not {until}.")
    return _fit(sheet.source.name, samples or {0: rows}, numbers, categories, link, until, sheet.all_notes)


def _fit(
    name: str,
    samples: Mapping[int, pl.DataFrame],
    numbers: Sequence[str],
    categories: Sequence[str],
    link: Link,
    until: int,
    notes: list[str],
) -> RecoveryFit:
    model, fits, remarks = fit_horizons(name, samples, numbers, categories, link, until)
    title = f"Recovery still to come: {'log-log' if link == 'loglog' else link} fractional regression"
    table = fit_table(fits, title, f"{name}, with cash counted to month {until}", [*notes, *remarks])
    return RecoveryFit(model, table)
