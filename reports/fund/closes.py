"""The dynamic fund of a book: the arithmetic of each close."""

from collections.abc import Sequence
from datetime import date
from itertools import pairwise
from typing import Annotated, Any

import polars as pl

from ledger.core.errors import Refused
from ledger.format.batch import Batch
from ledger.format.facts import FundFacts
from ledger.policy.stored import policy_of
from ledger.store.book import Store
from reports.chart import Chart, Series
from reports.dates import closes_up_to, long_date, subtitle
from reports.declaration import AsOf, Option, Options, Report, View
from reports.table import STYLE, Table
from valuation.fund.systems import SYSTEMS

_FLOWS = ("taken_on", "on_growth", "build_up", "offset", "limits")
_MONEY = (
    "loans",
    "growth",
    "specific_provisions",
    "opening_fund",
    *_FLOWS,
    "contribution",
    "fund",
    "ceiling",
    "liability",
    "capital",
    "total_cost",
)
_SCHEMA = pl.Schema(
    {"date": pl.Date, "system": pl.String, "phase": pl.String, "months": pl.Float64}
    | dict.fromkeys(_MONEY, pl.Int64)
    | {"gdp_average": pl.Float64, "gdp_change": pl.Float64}
)
_HEADINGS = {
    "loans": "Performing loans",
    "specific_provisions": "Specific",
    "build_up": "Build-up",
    "capital": "In capital",
    "gdp_average": "GDP, 30 months",
    "gdp_change": "GDP, change",
}
_ARITHMETIC = (
    "Contribution = on growth + build-up + offset + limits. The offset is the specific provisions that the "
    "rule sets against the fund; limits are what zero, the ceiling or the trigger then changed. "
    "Total cost = specific provisions + contribution."
)


def _funds_by_close(store: Store, as_of: date | None) -> dict[Batch, FundFacts]:
    latest = store.required_close(as_of)
    funds = {close: close.closed.fund for close in closes_up_to(store, as_of) if close.closed.fund}
    if not funds:
        raise Refused(
            f'The book "{store.name}" has no dynamic fund at {latest.date}. Add a [dynamic] section to the '
            "policy of its next close, or try one on its past with `lossbook dynamic simulate --policy FILE`."
        )
    return funds


def dynamic_fund(
    store: Store,
    *,
    as_of: AsOf = None,
    by_category: Annotated[bool, Option("One close, with its rates.")] = False,
) -> Table:
    """One row for each close that has a fund; or the latest close's figures and rates, by category."""
    funds = _funds_by_close(store, as_of)
    latest = list(funds)[-1]
    if by_category:
        return _by_category(store, latest, funds[latest])
    frame = pl.DataFrame([_row(close, facts) for close, facts in funds.items()], _SCHEMA)
    frame = frame.with_columns(map(store.currency.column, _MONEY))
    systems = [SYSTEMS[name] for name in frame["system"].drop_nulls().unique(maintain_order=True)]
    notes = [
        *(f"{system.title}: {system.formula}" for system in systems),
        _ARITHMETIC,
        *(f"{close.date}: {' '.join(facts.notes)}" for close, facts in funds.items() if facts.notes),
    ]
    return Table(
        "Dynamic fund",
        frame,
        subtitle(store, f"by close to {long_date(latest.date)}"),
        tuple(notes),
        _HEADINGS,
        percent=("gdp_average", "gdp_change"),
        layout=frame.select(*_shown_columns(frame), pl.lit("line").alias(STYLE)),
    )


def _row(close: Batch, facts: FundFacts) -> dict[str, Any]:
    summed = {
        name: sum(getattr(figures, name) for figures in facts.categories.values())
        for name in ("loans", "growth", "specific_provisions")
    }
    contribution = facts.fund - facts.brought_in
    return {
        "date": close.date,
        "phase": facts.phase if facts.system and SYSTEMS[facts.system].has_phases else None,
        **{name: getattr(facts, name) for name in ("system", "months", "fund", "ceiling", "capital")},
        **summed,
        "opening_fund": facts.before,
        **{
            name: after - before
            for name, (before, after) in zip(_FLOWS, pairwise(facts.balances), strict=True)
        },
        "contribution": contribution,
        "liability": facts.fund - facts.capital,
        "total_cost": summed["specific_provisions"] + contribution,
        "gdp_average": facts.gdp and facts.gdp.average,
        "gdp_change": facts.gdp and facts.gdp.change,
    }


def _shown_columns(frame: pl.DataFrame) -> list[str]:
    """For people, leave out the columns that are empty or that follow at a glance from the others."""
    left_out = {"months", "growth", "opening_fund", "liability"}
    left_out |= {name for name in (*_FLOWS, "capital") if not (frame[name] != 0).any()}
    left_out |= {name for name in frame.columns if frame[name].is_null().all()}
    if frame["system"].n_unique() == 1:
        left_out.add("system")
    return [name for name in frame.columns if name not in left_out]


def _by_category(store: Store, close: Batch, facts: FundFacts) -> Table:
    settings = policy_of(store, close).dynamic
    rates: Sequence[str] = SYSTEMS[settings.system].rates if settings else ()
    amounts = ("loans", "growth", "defaulted_loans", "specific_provisions")
    rows = [
        (
            category,
            *(getattr(figures, name) for name in amounts),
            *(settings.rate_of(category, rate) for rate in rates if settings),
        )
        for category, figures in facts.categories.items()
    ]
    schema = {"category": pl.String} | dict.fromkeys(amounts, pl.Int64) | dict.fromkeys(rates, pl.Float64)
    frame = pl.DataFrame(rows, schema, orient="row").with_columns(map(store.currency.column, amounts))
    notes = [f"Months in the period: {facts.months:.4g}."]
    if facts.months and any(figures.opening_loans for figures in facts.categories.values()):
        notes.append("They apply only to new loans: the rest were taken on at this first close.")
    return Table(
        "Dynamic fund by category",
        frame,
        subtitle(store, f"at {long_date(close.date)}"),
        tuple(notes),
        {"loans": "Performing loans"},
        percent=rates,
        totals=amounts,
    )


def _chart_rows(store: Store, options: Options) -> pl.DataFrame:
    return dynamic_fund(store, as_of=options.get("as_of")).frame.cast(dict.fromkeys(_MONEY, pl.Float64))


def _fund_chart(store: Store, options: Options) -> Chart:
    rows = _chart_rows(store, options)
    series = [Series.of("Fund", rows, "date", "fund", "area")]
    if rows["ceiling"].count():
        series.append(Series.of("Ceiling", rows, "date", "ceiling", "limit"))
    return Chart("Dynamic fund", "Close", store.currency.code, series)


def _cost_chart(store: Store, options: Options) -> Chart:
    rows = _chart_rows(store, options)
    names = {"specific_provisions": "Without the fund", "total_cost": "With the fund"}
    series = [Series.of(name, rows, "date", column) for column, name in names.items()]
    return Chart("Provisioning cost", "Close", f"{store.currency.code} in the period", series)


REPORT = Report(
    "Dynamic fund",
    "The dynamic fund's arithmetic at every close.",
    dynamic_fund,
    views=[View("By close", charted=True), View("By category", {"by_category": True})],
    charts={"provisioning-cost": _cost_chart, "dynamic-fund": _fund_chart},
    applies=lambda store, close: any(one.closed.fund for one in closes_up_to(store, close.date)),
)
