"""PD curves by loan age, and PDs by arrears."""

import numpy as np
import polars as pl

from ledger.credit.arrears import ArrearsPds
from ledger.credit.history import ALL, NO_GROUP, STATE_NAMES
from ledger.credit.pd_curves import PdCurve, PdCurves
from reports.chart import Chart, Series
from reports.study import Study
from reports.table import STYLE, Table

MOST_LINES = 8
_SHARES = ("cumulative_default", "cumulative_repaid", "lower", "upper", "annual_pd")
_HEADINGS = {"annual_pd": "Smoothed PD a year", "lower": "95% from", "upper": "to"}


def _basis(curve: PdCurve) -> str:
    return "bound" if curve.is_bound else "estimate"


def _by_month(curve: PdCurve) -> pl.DataFrame:
    months = np.arange(1, len(curve.lower) + 1)
    rows = pl.DataFrame(
        {
            "group": curve.group,
            "months": months,
            **{
                name: getattr(curve.counts, name).astype(np.int64)
                for name in ("at_risk", "defaults", "repaid")
            },
            "cumulative_default": curve.table.cumulative_default,
            "cumulative_repaid": curve.table.cumulative_repaid,
            "lower": curve.lower,
            "upper": curve.upper,
            "annual_pd": curve.pd_in(months),
            "basis": _basis(curve),
        }
    )
    return rows.filter(pl.col("at_risk").cum_sum() > 0)


def _notes(estimate: PdCurves, rows: pl.DataFrame) -> list[str]:
    notes = []
    firsts = (
        rows.group_by("group", maintain_order=True)
        .agg(pl.col("months").min() - 1)
        .filter(pl.col("months") > 0)
    )
    if firsts.height:
        ages = ", ".join(
            f"{months} ({group})" if group != ALL else str(months) for group, months in firsts.rows()
        )
        notes.append(
            f"No loan was seen from its start. Cumulative figures are of loans that reached month {ages}."
        )
    if holes := rows.filter(at_risk=0)["group"].unique(maintain_order=True).to_list():
        notes.append(
            f"No loan was at risk at some ages in {', '.join(holes)}. Cumulative figures skip those ages."
        )
    if estimate.by_balance:
        notes.append(
            "Each loan is weighted by its balance when first seen. At risk is still a number of loans."
        )
    return notes


def pd_study(estimate: PdCurves) -> Study:
    rows = pl.concat(map(_by_month, estimate.curves))
    month, group = pl.col("months"), pl.col("group")
    shown = rows.filter((month % 12 == 0) | (month == month.max().over("group"))).drop("defaults", "repaid")
    # With this column, the file is one that a policy can name as pd_by_age.
    keyed = (
        rows
        if estimate.by == ALL
        else rows.with_columns(pl.when(group != NO_GROUP).then(group).alias(estimate.by))
    )
    curves = Table(
        "Default and repayment by loan age",
        keyed,
        estimate.sample.title,
        tuple(_notes(estimate, rows)),
        _HEADINGS,
        _SHARES,
        layout=shown.with_columns(pl.lit("line").alias(STYLE)),
    )
    findings = (*estimate.sample.findings, *estimate.findings)
    return Study({"curves": curves, "bands": bands(estimate)}, pd_charts(estimate), findings)


def bands(estimate: PdCurves) -> Table:
    rows = []
    for curve in estimate.curves:
        for first, last, pd in zip([0, *curve.ends[:-1]], curve.ends, curve.pd, strict=True):
            years, defaults = (
                curve.counts.at_risk[first:last].sum() / 12,
                curve.counts.defaults[first:last].sum(),
            )
            rows.append(
                (
                    curve.group,
                    int(first) + 1,
                    int(last),
                    round(years),
                    int(defaults),
                    float(pd),
                    _basis(curve),
                )
            )
    names = ["group", "first_month", "last_month", "loan_years", "defaults", "annual_pd", "basis"]
    return Table(
        "PD by band of age",
        pl.DataFrame(rows, names, orient="row"),
        estimate.sample.title,
        ("A group's last PD holds at every later age.",),
        {"annual_pd": "PD a year", "loan_years": "Loan-years"},
        ["annual_pd"],
    )


def pd_charts(estimate: PdCurves) -> list[Chart]:
    largest = sorted(estimate.curves, key=lambda curve: -curve.loans)[:MOST_LINES]
    curves = [
        (curve.group, _by_month(curve)) for curve in estimate.curves if any(curve is one for one in largest)
    ]
    cumulative = [Series.of(group, rows, "months", "cumulative_default") for group, rows in curves]
    if len(curves) == 1:
        ((group, rows),) = curves
        cumulative += (
            Series.of(f"95%, {end}", rows, "months", end, "limit", group) for end in ("lower", "upper")
        )
    steps = [Series.of(group, rows, "months", "annual_pd", "step") for group, rows in curves]
    return [
        Chart(
            "Cumulative default, as observed",
            "Loan age in months",
            "Share of loans",
            cumulative,
            y_percent=True,
        ),
        Chart("PD a year, as smoothed", "Loan age in months", "PD", steps, y_percent=True),
    ]


def by_arrears(estimate: ArrearsPds) -> Table:
    rows = [
        (
            STATE_NAMES[one.bucket],
            one.loans,
            one.defaults,
            *one.observed,
            one.in_a_year,
            "bound" if one.is_bound else "estimate",
        )
        for one in estimate.buckets
    ]
    shares = ["observed", "lower", "upper", "pd"]
    note = (
        f"In the coming year, a loan that is up to date has {estimate.up_to_date:.0%} of its curve's "
        "rate of default."
    )
    frame = pl.DataFrame(rows, ["days_past_due", "loans", "defaults", *shares, "basis"], orient="row")
    return Table("One-year PD by arrears", frame, "", (note,), _HEADINGS | {"pd": "In the policy"}, shares)
