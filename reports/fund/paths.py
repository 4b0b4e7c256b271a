"""Simulated funds: their paths, and how far each smooths the cost of provisions."""

from collections.abc import Mapping, Sequence

import numpy as np
import polars as pl

from ledger.fund.setups import Sample
from reports.chart import Chart, Series, SeriesKind
from reports.fund.study import FundStudy, sample_subtitle
from reports.table import STYLE, Table
from valuation.arrays import Floats, round_half_up
from valuation.fund.path import FundPath
from valuation.fund.rule import Phase
from valuation.fund.systems import SYSTEMS

_MONEY = ("loans", "specific_provisions", "opening_fund", "contribution", "fund", "ceiling", "total_cost")
_RATES = (
    "deviation_without",
    "deviation_with",
    "highest_cost_without",
    "highest_cost_with",
    "peak_fund",
    "closing_fund",
)
_HEADINGS = {
    "deviation_without": "SD without",
    "deviation_with": "SD with",
    "highest_cost_without": "Worst without",
    "highest_cost_with": "Worst with",
    "periods_exhausted": "Exhausted",
    "periods_at_ceiling": "At ceiling",
}
_SMOOTHING = (
    "Costs are annual rates on loans, without the fund and with it, and the fund is a share of loans. "
    "A variance ratio below 1 is a smoother cost. The last two columns count periods."
)
_MOST_BANKS_DRAWN = 16


def paths_study(
    sample: Sample, paths: Mapping[str, FundPath], total: bool, notes: Sequence[str]
) -> FundStudy:
    by_bank = pl.concat(_periods(sample, name, path) for name, path in paths.items())
    summed = _summed(by_bank)
    periods = summed if total else by_bank
    keys = ["system", "bank"] if sample.names_banks and not total else ["system"]

    frame = periods.select(*keys, "date", *map(sample.units.column, _MONEY), "phase")
    shown = frame.drop(
        "opening_fund",
        *(["system"] if len(paths) == 1 else []),
        *(["phase"] if frame["phase"].is_null().all() else []),
    )
    if not sample.units.code:
        shown = shown.with_columns(pl.col(pl.Decimal).round(2).cast(pl.Decimal(38, 2)))
    verdicts = [_verdict(row) for row in _smoothing(summed, ["system"]).iter_rows(named=True)]
    tables = {
        "paths": Table(
            "Simulated dynamic fund",
            frame,
            sample_subtitle(sample),
            sample.notes_with([*verdicts, *notes]),
            layout=shown.with_columns(pl.lit("line").alias(STYLE)),
        ),
        "smoothing": Table(
            "Smoothing of the provisioning cost",
            _smoothing(periods, keys),
            sample_subtitle(sample),
            sample.notes_with([_SMOOTHING, *notes]),
            _HEADINGS,
            percent=_RATES,
        ),
    }
    charts = _charts(summed, "")
    if not total and 1 < len(sample.history.banks) <= _MOST_BANKS_DRAWN:
        for (bank,), rows in by_bank.group_by("bank", maintain_order=True):
            charts += _charts(rows, f", bank {bank}")
    return FundStudy(tables, charts)


def _periods(sample: Sample, name: str, path: FundPath) -> pl.DataFrame:
    """A row for each bank and period, in minor units. Flows are differences of rounded balances."""
    history = sample.history
    has_flows, banks = history.has_flows, len(history.banks)

    def rounded(amounts: Floats) -> pl.Series:
        return pl.Series(round_half_up(amounts[has_flows].T.ravel())).cast(pl.Int64)

    phases = pl.Series(path.phase[has_flows].T.ravel()).replace_strict(
        {int(one): one.name.lower() for one in Phase}
    )
    frame = pl.DataFrame(
        {
            "bank": np.repeat(history.banks, has_flows.sum()),
            "date": np.tile(np.array(history.dates, dtype="datetime64[D]")[has_flows], banks),
            "months": np.tile(history.months[has_flows], banks),
            "loans": rounded(history.loans.sum(axis=1)),
            "specific_provisions": rounded(history.specific_provisions.sum(axis=1)),
            "opening_fund": rounded(path.brought_in),
            "fund": rounded(path.fund),
            "ceiling": rounded(path.ceiling),
            "unabsorbed": rounded(path.unabsorbed),
            "phase": phases if SYSTEMS[name].has_phases else phases.clear(len(phases)),
        }
    )
    contribution = pl.col("fund") - pl.col("opening_fund")
    return frame.with_columns(
        system=pl.lit(name),
        contribution=contribution,
        total_cost=pl.col("specific_provisions") + contribution,
    )


def _summed(by_bank: pl.DataFrame) -> pl.DataFrame:
    """The sum has a phase where its banks agree on one."""
    phase = pl.when(pl.col("phase").n_unique() == 1).then(pl.col("phase").first())
    return by_bank.group_by("system", "date", "months", maintain_order=True).agg(
        pl.col(*_MONEY, "unabsorbed").sum(), phase=phase
    )


def _of_loans(amount: str) -> pl.Expr:
    return pl.when(pl.col("loans") > 0).then(pl.col(amount) / pl.col("loans"))


def _annual(cost: str) -> pl.Expr:
    return _of_loans(cost) * 12 / pl.col("months")


def _smoothing(periods: pl.DataFrame, keys: Sequence[str]) -> pl.DataFrame:
    without, with_fund, fund = _annual("specific_provisions"), _annual("total_cost"), _of_loans("fund")
    return periods.group_by(keys, maintain_order=True).agg(
        deviation_without=without.std(),
        deviation_with=with_fund.std(),
        variance_ratio=pl.when(without.std() > 1e-12).then(with_fund.var() / without.var()),
        highest_cost_without=without.max(),
        highest_cost_with=with_fund.max(),
        peak_fund=fund.max(),
        closing_fund=fund.last(),
        periods_exhausted=(pl.col("unabsorbed") > 0).sum().cast(pl.Int64),
        periods_at_ceiling=(pl.col("fund") >= pl.col("ceiling")).sum().cast(pl.Int64),
    )


def _verdict(smoothing: Mapping[str, object]) -> str:
    ratio, peak = smoothing["variance_ratio"], smoothing["peak_fund"]
    verdict = f"{SYSTEMS[str(smoothing['system'])].title}: the fund peaks at {peak or 0:.2%} of loans."
    if isinstance(ratio, float):
        change = f"{'lowers' if ratio < 1 else 'raises'} the variance of the cost by {abs(1 - ratio):.1%}"
        verdict += f" It {change}." if abs(1 - ratio) >= 0.0005 else " It does not smooth the cost."
    return verdict


def _charts(periods: pl.DataFrame, whose: str) -> list[Chart]:
    """Figures 2 and 3 of the paper."""
    systems = {SYSTEMS[name].title: rows for (name,), rows in periods.group_by("system", maintain_order=True)}

    def line(name: str, rows: pl.DataFrame, values: pl.Expr, kind: SeriesKind = "line") -> Series:
        return Series.of(name, rows.with_columns(y=values.fill_null(np.nan)), "date", "y", kind)

    funds = [line(title, rows, _of_loans("fund")) for title, rows in systems.items()]
    costs = [line(title, rows, _annual("total_cost")) for title, rows in systems.items()]
    without = line("No fund", next(iter(systems.values())), _annual("specific_provisions"), "limit")
    return [
        Chart(f"The fund{whose}", "", "Share of loans", funds, y_percent=True),
        Chart(f"Provisioning cost{whose}", "", "Annual rate on loans", [*costs, without], y_percent=True),
    ]
