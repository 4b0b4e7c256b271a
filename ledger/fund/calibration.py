"""Estimates a fund's rates from a history. Sections IV.A, VI.C and VI.F of Wezel, Chan-Lau and Columba."""

from datetime import date

import numpy as np
import polars as pl

from ledger.core.errors import BadInput, Problems
from ledger.core.sheet import Sheet
from ledger.findings import counted
from ledger.fund.setups import Sample, write_offs_of
from valuation.arrays import Bools
from valuation.fund.calibration import Pooling, annual_rate, median_and_stress, rolling_windows

_FEWEST_BANKS = 3  # for the second highest rate to be no lower than the median


def periods_of_year(sample: Sample, year: int) -> Bools:
    history = sample.history
    years = sorted({day.year for day in history.dates})
    if year in years and (periods := history.within(date(year, 1, 1), date(year, 12, 31))).any():
        return periods
    raise BadInput(
        f"{sample.name} has no period in {year}. It runs from {history.dates[0]} to {history.dates[-1]}."
    )


def calibrated_rates(sample: Sample, periods: Bools, neutral: Bools | None, pooling: Pooling) -> pl.DataFrame:
    history = sample.history
    beta = annual_rate(history, history.specific_provisions, periods, pooling)
    alpha = np.full_like(beta, np.nan)
    if history.write_offs is not None:
        alpha = annual_rate(history, history.write_offs, periods if neutral is None else neutral, pooling)
    frame = pl.DataFrame(
        {
            "bank": np.repeat(history.banks[: beta.shape[1]], len(history.categories)),
            "category": history.categories * beta.shape[1],
            "alpha": alpha.T.ravel(),
            "beta": beta.T.ravel(),
        }
    )
    frame = frame.fill_nan(None).drop_nulls("beta")
    return frame if pooling == "bank" and sample.names_banks else frame.drop("bank")


def rolling_rates(sample: Sample, months: int, neutral: Bools | None, pooling: Pooling) -> pl.DataFrame:
    history = sample.history
    windows = rolling_windows(history, months) if months > 0 else []
    if not windows:
        raise BadInput(
            f"A window of {counted(months, 'month')} does not fit {sample.name}, "
            f"which covers {history.months.sum():.4g}."
        )
    rates = {history.dates[last]: calibrated_rates(sample, span, neutral, pooling) for last, span in windows}
    return pl.concat(frame.select(pl.lit(day).alias("date"), pl.all()) for day, frame in rates.items())


def pds_of_banks(parameters: Sheet, sample: Sample) -> pl.DataFrame:
    history, problems, pds = sample.history, Problems(), []
    by_bank = annual_rate(history, write_offs_of(sample, "a PD"), history.has_flows, "bank")
    known = {
        name: np.maximum(rates[~np.isnan(rates)], 0)
        for name, rates in zip(history.categories, by_bank, strict=True)
    }
    for line, category in parameters.rows.select("line", "category").iter_rows():
        rates = known.get(category, np.empty(0))
        if len(rates) >= _FEWEST_BANKS:
            pds.append(median_and_stress(rates))
            continue
        message = (
            f'"{category}" has loans at {counted(len(rates), "bank")} in {sample.name}, and its PDs need '
            f"{_FEWEST_BANKS}. Give median_pd and stress_pd here instead, and no history."
        )
        problems.add(parameters.source.name, message, line=line, column="category")
    problems.raise_if_any()
    return pl.DataFrame(pds, ["median_pd", "stress_pd"], orient="row")
