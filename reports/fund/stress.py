"""The results of a Monte Carlo test of a fund, and the processes behind them."""

from collections.abc import Sequence
from dataclasses import asdict

import numpy as np
import polars as pl

from ledger.fund.setups import Sample
from reports.chart import Chart, Series
from reports.fund.study import FundStudy, sample_subtitle
from reports.table import Table
from valuation.fund.stress import MinimumBuffers, buffer_statistics
from valuation.fund.write_offs import WriteOffProcess

_BUFFERS = (
    "A draw's minimum buffer is the lowest level of provisions net of write-offs, as a share of loans. "
    "5% of draws fall below VaR 95. A shortfall is a buffer below zero."
)
_PROCESSES = (
    "Write-offs = intercept + coefficient × the last period's + a shock. A coefficient of 1 is a unit root "
    "that the augmented Dickey-Fuller test does not reject at 10%. Shocks follow the Gumbel distribution of "
    "a maximum or a minimum, as the form says. Their mean adds to the intercept."
)
_BINS = 60
_MOST_BANKS_DRAWN = 16


def stress_study(
    sample: Sample,
    processes: Sequence[WriteOffProcess],
    buffers: Sequence[MinimumBuffers],
    notes: Sequence[str],
) -> FundStudy:
    banks = sample.history.banks
    statistics = pl.DataFrame(
        [
            {"bank": bank, "fund": regime, **buffer_statistics(draws)}
            for bank, drawn in zip(banks, buffers, strict=True)
            for regime, draws in (("without", drawn.without_fund), ("with", drawn.with_fund))
        ],
        schema_overrides={"skewness": pl.Float64, "kurtosis": pl.Float64},
    )
    fitted = pl.DataFrame(
        [
            {"bank": bank, **asdict(process), "mean_shock": process.mean_shock}
            for bank, process in zip(banks, processes, strict=True)
        ]
    ).with_columns(pl.col("intercept", "location", "scale", "mean_shock") / sample.units.scale)
    forms = fitted["form"].value_counts(sort=True).sort("form").rows()
    form = "The shocks take the Gumbel form of a " + (
        f"{forms[0][0]}."
        if len(forms) == 1
        else " and of a ".join(f"{name} at {count} of the banks" for name, count in forms) + "."
    )
    tables = {
        "buffers": Table(
            "Minimum provision buffers",
            sample.by_bank(statistics),
            sample_subtitle(sample),
            sample.notes_with([_BUFFERS, form, *notes]),
            {"standard_deviation": "SD", "var_95": "VaR 95", "shortfall_probability": "Shortfall"},
            percent=("mean", "median", "standard_deviation", "var_95", "shortfall_probability"),
        ),
        "processes": Table(
            "Processes fitted to write-offs",
            sample.by_bank(fitted),
            sample_subtitle(sample),
            sample.notes_with([_PROCESSES]),
            {"adf_statistic": "ADF statistic", "p_value": "p-value"},
        ),
    }
    drawn = list(zip(banks, buffers, strict=True))[:_MOST_BANKS_DRAWN]
    return FundStudy(tables, [_chart(bank, draws) for bank, draws in drawn])


def _chart(bank: str, buffers: MinimumBuffers) -> Chart:
    """Figure 5 of the paper."""
    regimes = {"Without the fund": buffers.without_fund, "With the fund": buffers.with_fund}
    edges = np.histogram_bin_edges(np.concatenate(list(regimes.values())).round(12), _BINS)
    middles = ((edges[:-1] + edges[1:]) / 2).tolist()
    series = [
        Series(name, middles, (np.histogram(draws.round(12), edges)[0] / len(draws)).tolist())
        for name, draws in regimes.items()
    ]
    title = "Minimum provision buffer" + (f", bank {bank}" if bank else "")
    return Chart(title, "Share of loans", "Share of draws", series, x_percent=True, y_percent=True)
