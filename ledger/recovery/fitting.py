"""Fits Dermine and de Carvalho's regression of recoveries, at each horizon."""

from collections.abc import Mapping, Sequence
from typing import get_args

import polars as pl

from ledger.core.errors import BadInput, Problems
from ledger.findings import counted
from ledger.recovery.workouts import Workouts, covariate_key
from valuation.recovery.presets import PAPER_MONTHS
from valuation.recovery.regression import Fit, NoFit, fit_fractions
from valuation.recovery.sources import CONSTANT, PAST_RECOVERY, Coefficients, Link, Model

_MOST_LEVELS = 100
_Levels = Mapping[str, Sequence[str]]  # of each category; the first is the base


def samples_by_month(
    history: Workouts, numbers: Sequence[str], months: Sequence[int], until: int
) -> tuple[dict[int, pl.DataFrame], list[str]]:
    """The loans to fit at each month, and notes on those that were left out."""
    samples, notes = {}, list(history.notes)
    for month in sorted(set(months)) or [month for month in PAPER_MONTHS if month < until] or [0]:
        loans = history.outcomes(month, until)
        # Among recent defaults only fast workouts are complete, and using those would overstate recoveries.
        usable = pl.col("complete") & (pl.col("observed") >= until).fill_null(True)
        if PAST_RECOVERY in numbers:
            usable &= pl.col(PAST_RECOVERY).is_not_null()
        samples[month] = loans.filter(usable).rename({PAST_RECOVERY: covariate_key(PAST_RECOVERY)})
        if left_out := loans.height - samples[month].height:
            notes.append(
                f"Month {month}: {counted(left_out, 'loan')} not observed to month {until} left out."
            )
        if negative := (samples[month]["recovery"] < 0).sum():
            notes.append(
                f"Month {month}: a negative recovery is taken as 0, for {counted(int(negative), 'loan')}."
            )
    if not history.loans["observed"].count() and not history.outcomes(0, until)["complete"].all():
        notes.append(
            "Recent defaults that ended early are still in the sample, and may bias it. "
            "An `observed` column would leave them out too."
        )
    return samples, notes


def fit_horizons(
    name: str,
    samples: Mapping[int, pl.DataFrame],
    numbers: Sequence[str],
    categories: Sequence[str],
    link: Link,
    until: int,
) -> tuple[Model, dict[int, Fit], list[str]]:
    """The model, each month's fit with its diagnostics, and notes on them."""
    if link not in get_args(Link):
        raise BadInput(f'The link must be loglog or logit, not "{link}".')
    if CONSTANT in (*numbers, *categories) or PAST_RECOVERY in categories:
        raise BadInput(f"No covariate can be named {CONSTANT}, and {PAST_RECOVERY} is not a category.")
    levels = {category: _levels(category, samples) for category in categories}
    fits, horizons, problems = {}, {}, Problems()
    for month, loans in samples.items():
        # Nothing has been recovered yet on the day of default.
        used = [number for number in numbers if month or number != PAST_RECOVERY]
        design = _design(loans, used, levels)
        try:
            fits[month] = fit_fractions(
                loans["recovery"].clip(0).to_numpy(), design.to_numpy(), design.columns, link
            )
            horizons[month] = _coefficients(fits[month], used, levels)
        except NoFit as fault:
            problems.add(name, f"{fault}.", column=f"month {month}")
    problems.raise_if_any(f"Cash is counted to month {until}. Try other --months, --until or covariates.")

    notes = [f"The base level of {category} is {found[0]}." for category, found in levels.items()]
    if untested := [str(month) for month, fit in fits.items() if fit.reset is None]:
        notes.append(
            f"RESET is undefined at month {', '.join(untested)}: the squared index cannot be fitted."
        )
    return Model(name, link, horizons, until), fits, notes


def _levels(category: str, samples: Mapping[int, pl.DataFrame]) -> list[str]:
    found = {level for loans in samples.values() for level in loans[covariate_key(category)].unique()}
    if len(found) > _MOST_LEVELS:
        raise BadInput(f"{category} has {len(found):,} levels. A category can have at most {_MOST_LEVELS}.")
    return sorted(found, key=lambda level: (level != "none", level))


def _design(loans: pl.DataFrame, numbers: Sequence[str], levels: _Levels) -> pl.DataFrame:
    columns = {CONSTANT: pl.repeat(1, pl.len())} | {name: pl.col(covariate_key(name)) for name in numbers}
    for name, found in levels.items():
        columns |= {f"{name}={level}": pl.col(covariate_key(name)) == level for level in found[1:]}
    return loans.select(column.cast(pl.Float64).alias(term) for term, column in columns.items())


def _coefficients(fit: Fit, numbers: Sequence[str], levels: _Levels) -> Coefficients:
    estimates = dict(zip(fit.terms, fit.coefficients.tolist(), strict=True))
    return {name: estimates[name] for name in (CONSTANT, *numbers)} | {
        name: {level: estimates.get(f"{name}={level}", 0.0) for level in found}
        for name, found in levels.items()
    }
