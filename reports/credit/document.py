"""The model document that goes with an estimated policy, and the policy's files of figures."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import BinaryIO

import numpy as np
import polars as pl

from ledger.credit.history import ALL, NO_GROUP, State
from ledger.credit.lives import in_default_when_first_seen
from ledger.credit.model import Model
from ledger.credit.pd_curves import FEW
from ledger.credit.transitions import transitions
from ledger.credit.workouts import supports_a_curve
from ledger.findings import Finding, Severity
from ledger.version import VERSION
from reports.chart import Chart
from reports.credit import losses
from reports.credit.curves import bands, by_arrears, pd_charts
from reports.credit.transitions import transitions_study
from reports.formats.html import write_page
from reports.table import Table
from valuation.credit.smoothing import DEFAULTS_IN_A_BAND, MONTHS_IN_A_BAND

_LOANS_IN_A_MONTH = 10  # the fewest on which a month of a recovery curve may rest

_APPROACHES = {
    "pd": "A loan's allowance is its PD × LGD on the balance that its schedule and prepayment "
    "leave in each period.",
    "warm": "A performing loan's allowance is the annual net charge-off rate on the balance that is "
    "expected in each period of its remaining life (WARM).",
    "vintage": "A performing loan's allowance is the loss still to come at its age, as a share of the "
    "balance that is typically outstanding at that age. A segment with few write-offs takes the WARM method.",
    "roll-rate": "A loan's allowance is the share of its arrears bucket's balance that is lost in the end, "
    "if balances go on rolling as they did. A segment with few write-offs takes the WARM method.",
}
_ALWAYS = (
    "The figures are fitted to this history, and have not been tested on any other. Close later months under "
    "the policy, and run `lossbook backtest`.",
    "The intervals allow for chance among loans, "
    "and not for a change in the economy or in lending standards.",
    "Partial prepayments and the costs of collection are not counted.",
)
_DOUBLE_COUNT = (
    "The loss rates include charge-offs of loans that were already in default, "
    "which are also provided for on "
    "their own. That errs on the high side."
)


@dataclass(frozen=True)
class _Section:
    title: str
    paragraphs: Sequence[str] = ()
    points: Sequence[str] = ()
    tables: Sequence[Table] = ()
    charts: Sequence[Chart] = ()


def pd_file(model: Model) -> pl.DataFrame:
    """The bands of each group, and then those of all loans, which any other group takes."""
    by = model.curves.by
    rows = bands(model.overall).frame.drop("group")
    if by != ALL:
        own = bands(model.curves).frame.filter(pl.col("group") != NO_GROUP).rename({"group": by})
        rows = pl.concat([own, rows], how="diagonal")
    # With a sign, a very high PD cannot be mistaken for a percentage.
    percent = pl.Series(
        [
            f"{np.format_float_positional(pd * 100, 6, fractional=False, trim='-')}%"
            for pd in rows["annual_pd"]
        ]
    )
    return rows.drop("first_month").rename({"last_month": "months"}).with_columns(annual_pd=percent)


def recovery_file(model: Model) -> pl.DataFrame | None:
    """None unless the workouts can show how the LGD changes with time in default."""
    confidence, history = model.curves.prudence.confidence, model.history
    curves = {one.group: one for one in model.losses.workouts if supports_a_curve(one, confidence)}
    unsegmented = model.losses.by != ALL and any(
        (one.live & (one.segment == 0)).any() for one in history.snapshots
    )
    pooled = model.pooled.figure(ALL, "lgd")
    if not curves or unsegmented or pooled is None or model.approach == "roll-rate":
        return None
    rows = []
    for group in (name for name in history.group_names(model.losses.by) if name != NO_GROUP):
        if group in curves:
            months = (one for one in curves[group].by_month() if one[1] >= _LOANS_IN_A_MONTH)
            rows += [(group, month, loans, round(1 - lgd, 6)) for month, loans, lgd in months]
        else:
            figure = model.losses.figure(group, "lgd") or pooled
            rows.append((group, 0, figure.events, round(1 - figure.for_policy, 6)))
    return pl.DataFrame(rows, ["group", "month", "loans", "weighted"], orient="row")


def _sentence(finding: Finding) -> str:
    return finding.text[0].upper() + finding.text[1:]


def _data(model: Model, findings: Sequence[Finding]) -> _Section:
    history, spells = model.history, model.curves.sample.spells
    last, followed = history.snapshots[-1], model.overall.curves[0]
    already = in_default_when_first_seen(history)
    counts = {
        "Loans on the tapes": len(history.ids),
        "Followed while performing": followed.loans,
        "Not followed: ended, in default or new on the last date": len(history.ids) - followed.loans,
        "In default when first seen": already,
        "Loan-years at risk": round(float((spells.exit - spells.entry).sum() / 12)),
        "Defaults": followed.defaults,
        "Performing on the last date": int(last.performing.sum()),
        "In default on the last date": int((last.live & last.defaulted).sum()),
        "Repaid": int((last.state == State.REPAID).sum()),
        "Written off": int((last.state == State.WRITTEN_OFF).sum()),
        "Sold, cancelled or gone": int((last.state == State.LEFT).sum()),
    }
    definition = (
        f"A loan is in default at {history.default_days} days past due, when the tape says so, "
        "or when any of it "
        "is written off. A loan that is cured is at risk again. One that is sold, "
        "or that goes with no word of "
        "how, counts for as long as it was seen."
    )
    table = Table("Sample", pl.DataFrame({"item": list(counts), "number": list(counts.values())}))
    notes = [_sentence(one) for one in findings if one.severity == Severity.NOTE]
    return _Section("Data and exclusions", [f"{history.span}.", definition], notes, [table])


def _default(model: Model) -> _Section:
    prudence, by = model.curves.prudence, model.curves.by
    grouped = f", in the {by} that it had at the start of each year" * (by != ALL)
    paragraphs = [
        f"Each loan counts at the ages at which it was seen{grouped}. "
        "Default and repayment are competing risks "
        "(Aalen-Johansen).",
        f"Monthly default rates are pooled into bands of at least {MONTHS_IN_A_BAND} months and "
        f"{DEFAULTS_IN_A_BAND} defaults. A thin tail joins the last band, "
        "whose PD holds at every later age. A "
        f"group with under {FEW} defaults has Pluto and Tasche's upper bound, "
        f"at {prudence.confidence:.0%} confidence.",
    ]
    tables = [bands(model.curves)]
    if model.arrears and model.arrears.buckets:
        tables.append(by_arrears(model.arrears))
    return _Section("Probability of default", paragraphs, (), tables, pd_charts(model.curves))


def _losses(model: Model) -> _Section:
    tables = losses.loss_tables(model.losses)
    figures = [*model.losses.figures, *(model.pooled.figures if model.losses.by != ALL else ())]
    paragraphs = [
        "Each default is followed until it is cured, repaid or written off, "
        "and recoveries are followed after "
        "that. Open workouts count for the months in which they were seen. "
        "Cash is discounted to the default at "
        "the loans' mean contract rate.",
        "Where there is a bound, the policy takes it in place of the estimate.",
    ]
    shown = [losses.summary(figures, ""), *(tables[name] for name in ("years", "buckets") if name in tables)]
    if model.history.columns >= {"days_past_due"}:
        shown += transitions_study(
            transitions(model.history, "arrears", "cohort", None, False, ())
        ).tables.values()
    return _Section("Losses and exposure", paragraphs, (), shown, losses.loss_charts(tables))


def write_document(model: Model, findings: Sequence[Finding], policy: str, text: str, out: BinaryIO) -> None:
    """`policy` is the name of the policy's file, and `text` what it says."""
    warnings = [_sentence(one) for one in findings if one.severity == Severity.WARNING]
    always = [*_ALWAYS, *[_DOUBLE_COUNT] * (model.approach in ("warm", "vintage"))]
    made = (
        f"Lossbook {VERSION} estimated {policy} from the lender's own tapes. No person has reviewed it yet."
    )
    sections = [
        _Section("Method", [made, _APPROACHES[model.approach]]),
        _Section("Weaknesses", points=[*warnings, *always]),
        _data(model, findings),
        *([_default(model)] if model.approach == "pd" else []),
        _losses(model),
    ]
    sections = [
        replace(one, tables=[replace(table, subtitle="") for table in one.tables]) for one in sections
    ]
    subtitle = f"{policy}, on data to {model.history.snapshots[-1].as_of}"
    write_page("model.html", out, title="Model document", subtitle=subtitle, sections=sections, policy=text)
