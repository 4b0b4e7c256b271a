"""Calibrated rates of a dynamic fund."""

from collections.abc import Sequence

import polars as pl

from ledger.fund.setups import Sample
from reports.chart import Chart, Series
from reports.fund.study import FundStudy, sample_subtitle
from reports.table import Table

_MEANING = "Alpha is write-offs, and beta net specific provisions, as a share of loans a year."
_NEGATIVE = "A rate below zero means more was released or recovered than lost. A fund takes it as zero."


def rates_study(sample: Sample, frame: pl.DataFrame, notes: Sequence[str]) -> FundStudy:
    negative = frame.select(((pl.col("alpha") < 0) | (pl.col("beta") < 0)).any()).item()
    notes = [_MEANING, *notes, *([_NEGATIVE] if negative else [])]
    table = Table(
        "Alpha and beta", frame, sample_subtitle(sample), sample.notes_with(notes), percent=("alpha", "beta")
    )
    rates = [rate for rate in ("alpha", "beta") if frame[rate].is_not_null().any()]
    return FundStudy({"rates": table}, [_chart(frame.drop_nulls(rate), rate) for rate in rates])


def _chart(frame: pl.DataFrame, rate: str) -> Chart:
    """Lines through time where the calibration rolls, and else bars."""
    across = next(key for key in ("date", "bank", "category") if key in frame)
    apart = [key for key in ("bank", "category") if key in frame and key != across]
    groups = frame.group_by(apart, maintain_order=True) if apart else [((rate,), frame)]
    series = [
        Series.of(", ".join(names), rows, across, rate, "line" if across == "date" else "bar")
        for names, rows in groups
    ]
    return Chart(
        rate.capitalize(), "Bank" if across == "bank" else "", "Share of loans", series, y_percent=True
    )


def peru_study(frame: pl.DataFrame, notes: Sequence[str]) -> FundStudy:
    table = Table(
        "Fixed and variable rates",
        frame,
        notes=("Fixed = median PD × median LGD. Variable = stress PD × stress LGD − fixed.", *notes),
        headings={
            f"{state}_{parameter}": f"{state.capitalize()} {parameter.upper()}"
            for state in ("median", "stress")
            for parameter in ("pd", "lgd")
        },
        percent=frame.columns[1:],
    )
    bars = [Series.of(rate.capitalize(), frame, "category", rate, "bar") for rate in ("fixed", "variable")]
    return FundStudy({"rates": table}, [Chart(table.title, "", "Share of loans", bars, y_percent=True)])
