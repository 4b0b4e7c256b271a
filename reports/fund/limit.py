"""The loss function of a fund's ceiling, and its lowest point for each aversion."""

from collections.abc import Mapping, Sequence
from datetime import date

import polars as pl

from ledger.findings import counted
from ledger.fund.setups import Sample
from reports.chart import Chart, Series
from reports.fund.study import FundStudy, sample_subtitle
from reports.table import STYLE, Table
from valuation.fund.limit import Basis, Miscalibration

_MARGIN = 1.01
_SMALL = ("surplus", "deficit", "loss")
_LOSS = (
    "Loss = aversion × surplus + (1 − aversion) × deficit, averaged over banks, as a share of loans. "
    "The surplus is the closing fund of a bank that never ran out in the downturn, and the deficit is what "
    "a fund could not absorb in it."
)
_NEAR = (
    f"The limit is the lowest with the least loss. Those whose loss is within {_MARGIN - 1:.0%} of that lie "
    "between near from and near to; with no near to, any higher limit does as well."
)


def limit_study(
    sample: Sample,
    curves: Mapping[Basis, Miscalibration],
    aversions: Sequence[float],
    downturn: Sequence[date],
    notes: Sequence[str],
) -> FundStudy:
    losses = pl.concat(
        pl.DataFrame(
            {
                "basis": basis,
                "aversion": float(aversion),
                "limit": curve.limits,
                "surplus": curve.surplus,
                "deficit": curve.deficit,
                "loss": curve.loss(aversion),
            }
        )
        for basis, curve in curves.items()
        for aversion in aversions
    )
    limit, loss = pl.col("limit"), pl.col("loss").round(12)
    near = limit.filter(loss <= _MARGIN * loss.min())
    best = losses.group_by("basis", "aversion", maintain_order=True).agg(
        pl.col("limit", "surplus", "deficit", "loss").filter(loss == loss.min()).first(),
        near_from=near.min(),
        near_to=pl.when(near.max() < limit.max()).then(near.max()),
    )
    span = f"The downturn is {counted(len(downturn), 'period')}, ending from {downturn[0]} to {downturn[-1]}."
    tables = {
        "best": _table("Best ceiling for the fund", best, sample, [_LOSS, _NEAR, span, *notes]),
        "losses": _table("Loss by ceiling", losses, sample, [_LOSS, span, *notes]),
    }
    return FundStudy(tables, [_chart(basis, curve, aversions) for basis, curve in curves.items()])


def _table(title: str, frame: pl.DataFrame, sample: Sample, notes: Sequence[str]) -> Table:
    """People see the losses in basis points, since in percent most would round to nothing."""
    in_points = (pl.col(_SMALL) * 10_000).round(2).cast(pl.Decimal(38, 2))
    return Table(
        title,
        frame,
        sample_subtitle(sample),
        sample.notes_with(notes),
        {name: f"{name.capitalize()}, bp" for name in _SMALL},
        percent=("limit", "near_from", "near_to"),
        layout=frame.with_columns(in_points, pl.lit("line").alias(STYLE)),
    )


def _chart(basis: Basis, curve: Miscalibration, aversions: Sequence[float]) -> Chart:
    """Annex Figure 2 of the paper."""
    of = basis.replace("_", " ")
    series = [
        Series(f"Aversion {aversion:g}", curve.limits.tolist(), curve.loss(aversion).tolist())
        for aversion in aversions
    ]
    return Chart(
        f"Loss under a ceiling on {of}",
        f"Ceiling, as a share of {of}",
        "Loss",
        series,
        x_percent=True,
        y_percent=True,
    )
