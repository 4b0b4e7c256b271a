"""Charge-off rates, vintages, LGDs and the other figures of loss and exposure."""

from collections.abc import Iterable

import numpy as np
import polars as pl

from ledger.core.money import Currency
from ledger.credit.charge_offs import roll_rate_losses, vintages
from ledger.credit.figures import Figure
from ledger.credit.history import STATE_NAMES
from ledger.credit.losses import MEASURE_NAMES, Losses
from reports.chart import Chart, Series
from reports.credit.curves import MOST_LINES
from reports.table import STYLE, Table

_HEADINGS = {
    "lower": "95% from",
    "upper": "to",
    "net_charge_offs": "Net charge-offs",
    "charge_offs": "Charge-offs",
}


def _money(money: Currency, *names: str) -> list[pl.Expr]:
    return [money.column(pl.col(name).round().cast(pl.Int64)) for name in names]


def summary(figures: Iterable[Figure], subtitle: str) -> Table:
    schema = {"measure": pl.String, "group": pl.String, "events": pl.Int64}
    shares = dict.fromkeys(("estimate", "lower", "upper", "bound"), pl.Float64)
    ordered = sorted(figures, key=lambda one: list(MEASURE_NAMES).index(one.measure))
    frame = pl.DataFrame(
        [(one.measure, one.group, one.events, *one.estimate, one.bound) for one in ordered],
        schema | shares,
        orient="row",
    )
    labels = {measure: name[0].upper() + name[1:] for measure, name in MEASURE_NAMES.items()}
    layout = frame.with_columns(pl.col("measure").replace(labels), pl.lit("line").alias(STYLE))
    note = (
        "Charge-off, prepayment and paydown rates are annual. The LGD is discounted, "
        "and counts a cure as no loss."
    )
    return Table("Losses and exposure", frame, subtitle, (note,), _HEADINGS, shares, layout=layout)


def by_year(losses: Losses) -> Table:
    rows = [
        (
            one.group,
            one.start,
            one.end,
            one.average_balance,
            *one.losses.select("written_off", "recovered").sum().row(0),
            one.rate,
        )
        for one in losses.periods
    ]
    amounts = ("average_balance", "charge_offs", "recoveries")
    frame = pl.DataFrame(rows, ["group", "start", "end", *amounts, "rate"], orient="row")
    return Table(
        "Net charge-offs by year",
        frame.with_columns(_money(losses.history.money, *amounts)),
        losses.history.span,
        headings=_HEADINGS | {"rate": "Net rate a year", "start": "After", "end": "Up to"},
        percent=["rate"],
    )


def by_vintage(losses: Losses) -> Table:
    to_date = pl.col("net_charge_offs").cum_sum().over("group", "vintage") / pl.col("lent")
    rows = (
        vintages(losses.history, losses.by).filter(pl.col("lent") > 0).with_columns(cumulative_rate=to_date)
    )
    frame = rows.select(
        "group",
        pl.col("vintage").cast(pl.String),
        "year",
        *_money(losses.history.money, "lent", "net_charge_offs"),
        "cumulative_rate",
        complete=pl.when("complete").then(pl.lit("yes")).otherwise(pl.lit("no")),
    )
    note = "Only loans that were lent within the history are counted. Year 1 is the calendar year of lending."
    return Table(
        "Net charge-offs by vintage", frame, losses.history.span, (note,), _HEADINGS, ["cumulative_rate"]
    )


def by_months_in_default(losses: Losses) -> Table:
    rows = [(one.group, *month) for one in losses.workouts for month in one.by_month()]
    schema = {"group": pl.String, "month": pl.Int64, "loans": pl.Int64, "lgd": pl.Float64}
    frame = pl.DataFrame(rows, schema, orient="row")
    return Table("LGD by months in default", frame, losses.history.span, percent=["lgd"])


def by_bucket(losses: Losses) -> Table:
    rows = [
        (group, bucket, float(rate))
        for group, rates in roll_rate_losses(losses.history, losses.by).items()
        for bucket, rate in zip(STATE_NAMES, rates, strict=False)
        if not np.isnan(rate)
    ]
    frame = pl.DataFrame(
        rows, {"group": pl.String, "days_past_due": pl.String, "loss_rate": pl.Float64}, orient="row"
    )
    note = "A bucket is left out if no loan was in it, or if the group's balances never run off."
    return Table(
        "Lifetime loss rates from roll rates", frame, losses.history.span, (note,), percent=["loss_rate"]
    )


def loss_tables(losses: Losses) -> dict[str, Table]:
    """Those that the history's columns allow."""
    history = losses.history
    tables = {"summary": summary(losses.figures, history.span)}
    if losses.periods:
        tables |= {"years": by_year(losses), "workouts": by_months_in_default(losses)}
        if history.columns >= {"start_date", "principal"}:
            tables["vintages"] = by_vintage(losses)
        if "days_past_due" in history.columns:
            tables["buckets"] = by_bucket(losses)
    return tables


def loss_charts(tables: dict[str, Table]) -> list[Chart]:
    charts = []
    for name, keys, x, x_label, y, y_label in (
        ("years", ["group"], "end", "Year to", "rate", "Share of the average balance"),
        (
            "vintages",
            ["group", "vintage"],
            "year",
            "Year of life",
            "cumulative_rate",
            "Share of the amount lent",
        ),
        ("workouts", ["group"], "month", "Months in default", "lgd", "Share of the balance then owed"),
    ):
        if name in tables and tables[name].frame.height:
            parts = tables[name].frame.group_by(keys, maintain_order=True)
            lines = [Series.of(" ".join(key), rows, x, y) for key, rows in parts]
            charts.append(Chart(tables[name].title, x_label, y_label, lines[:MOST_LINES], y_percent=True))
    return charts
