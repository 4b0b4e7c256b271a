"""Charts of a book's balances at each close."""

import polars as pl

from ledger.core.stage import Stage
from ledger.store.book import Store
from reports.chart import Chart, Series
from reports.dates import closes_up_to
from reports.declaration import Options
from reports.statements.closes import closes


def coverage_by_close(store: Store, options: Options) -> Chart:
    rows = closes(store, as_of=options.get("as_of")).frame.drop_nulls("coverage")
    series = Series("Coverage", rows["date"].to_list(), rows["coverage"].to_list())
    return Chart("Coverage", "Close", "Allowance over exposure", [series], y_percent=True)


def loans_by_stage(store: Store, options: Options) -> Chart:
    exposure = pl.col("principal") + pl.col("accrued_interest")
    return _by_stage(store, options, "Principal and accrued interest by stage", exposure)


def allowance_by_stage(store: Store, options: Options) -> Chart:
    return _by_stage(store, options, "Loss allowance by stage", pl.col("allowance"))


def _by_stage(store: Store, options: Options, title: str, amount: pl.Expr) -> Chart:
    shown = closes_up_to(store, options.get("as_of"))
    held, dates = store.positions(shown), [close.date for close in shown]
    series = []
    for stage in Stage:
        sums = dict(held.filter(stage=stage).group_by("date").agg(amount.sum()).iter_rows())
        amounts = [sums.get(day, 0) / store.currency.scale for day in dates]
        series.append(Series(f"Stage {stage}", dates, amounts, "area"))
    return Chart(title, "Close", store.currency.code, series)
