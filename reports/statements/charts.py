"""Charts of a book's balances at each close."""

from dataclasses import replace

import polars as pl

from ledger.core.stage import Stage
from ledger.store.book import Store
from reports.chart import Chart, Series
from reports.dates import closes_up_to
from reports.declaration import Options
from reports.statements.closes import closes

# CECL has no stages, but the book still tells these loans apart.
WITHOUT_STAGES = {
    Stage.PERFORMING: "Performing",
    Stage.UNDERPERFORMING: "Higher risk",
    Stage.DEFAULTED: "In default",
}


def coverage_by_close(store: Store, options: Options) -> Chart:
    rows = closes(store, as_of=options.get("as_of")).frame.drop_nulls("total_coverage")
    series = Series("Coverage", rows["date"].to_list(), rows["total_coverage"].to_list())
    return Chart("Coverage", "Close", "Allowance over exposure", [series], y_percent=True)


def loans_by_stage(store: Store, options: Options) -> Chart:
    exposure = pl.col("principal") + pl.col("accrued_interest")
    return _by_stage(store, options, "Principal and accrued interest by stage", exposure)


def allowance_by_stage(store: Store, options: Options) -> Chart:
    chart = _by_stage(store, options, "Loss allowance by stage", pl.col("allowance"))
    rows = closes(store, as_of=options.get("as_of")).frame.cast({"overlay": pl.Float64})
    if not (rows["overlay"] != 0).any():
        return chart
    return replace(chart, series=[*chart.series, Series.of("Overlays", rows, "date", "overlay", "area")])


def _by_stage(store: Store, options: Options, title: str, amount: pl.Expr) -> Chart:
    shown = closes_up_to(store, options.get("as_of"))
    held, dates = store.positions(shown), [close.date for close in shown]
    series, cecl = [], bool(shown) and shown[-1].policy.method == "cecl"
    for stage in Stage:
        sums = dict(held.filter(stage=stage).group_by("date").agg(amount.sum()).iter_rows())
        amounts = [sums.get(day, 0) / store.currency.scale for day in dates]
        series.append(Series(WITHOUT_STAGES[stage] if cecl else f"Stage {stage}", dates, amounts, "area"))
    return Chart(title.replace("stage", "status") if cecl else title, "Close", store.currency.code, series)
