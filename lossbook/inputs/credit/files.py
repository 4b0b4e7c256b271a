"""Reads the files of estimation that are not tapes: lives, default rates, economic series and PD curves."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import polars as pl

from ledger.core.errors import BadInput, Problems
from ledger.core.fields import DATE, NUMBER, PROBABILITY, TEXT, Field, Holds
from ledger.core.money import Currency
from ledger.core.sheet import Sheet
from ledger.credit.history import NO_GROUP
from ledger.credit.lives import Sample, Spells
from ledger.credit.macro import Cycle, cycle_of_rates
from ledger.findings import Code, Finding, assumed
from ledger.policy.reading import FileSettings
from lossbook.inputs.risk_files import check_keys
from lossbook.reading import Data, read_headers, read_sheet
from lossbook.reading.headers import folded
from valuation.credit.survival import Outcome

_AGE = Field(Holds.COUNT, required=True, lowest=0, highest=1200, unit="months")
_COUNT = Field(Holds.COUNT, required=True, lowest=0)
_DAY = replace(DATE, required=True)
_OUTCOMES = tuple(outcome.name.lower() for outcome in Outcome)
LIVES = {
    "loan_id": replace(TEXT, required=True),
    "entry_age": _AGE,
    "exit_age": _AGE,
    "outcome": Field(Holds.TEXT, required=True, choices=_OUTCOMES),
}
_DATE_HEADERS = ("date", "observation_date", "month", "quarter", "period", "time_period")
_GROUPS = ("grade", "segment")


def has_columns(data: Data, *names: str, beside: Sequence[str] = ()) -> bool:
    """False also for a file that only a policy's settings can open, which is then read as a tape."""
    try:
        headers = set(map(folded, read_headers(data, known=[*names, *beside])))
    except BadInput:
        return False
    return headers >= set(map(folded, names))


def read_lives(data: Data, by_balance: bool) -> Sample:
    problems, weight = Problems(), Field(Holds.NUMBER, lowest=0)
    weights = {"balance": weight, "principal": weight} if by_balance else {}
    sheet = read_sheet(data, LIVES | dict.fromkeys(_GROUPS, TEXT) | weights, problems)
    problems.raise_if_any()
    name, rows, header = sheet.source.name, sheet.rows, sheet.source.header
    check_keys(sheet, ["loan_id"], problems)
    entry, exit = pl.col("entry_age"), pl.col("exit_age")
    timeless = (exit < entry) | ((exit == entry) & (pl.col("outcome") != "open"))
    message = pl.format(
        "{} is not after the entry age, {}. A loan is at risk from entry_age + 1.", exit, entry
    )
    problems.add_rows(name, rows.filter(timeless), header("exit_age"), message)
    column = next((one for one in weights if one in rows), None)
    if by_balance and column is None:
        problems.add(name, "There is no balance or principal column to weight the loans by.")
    if column:
        problems.add_rows(name, rows.filter(pl.col(column).is_null()), header(column), pl.lit("is empty."))
    problems.raise_if_any()
    rows = rows.filter(exit > entry)
    if not rows.height:
        raise BadInput(f"No loan of {name} is at risk for a month or more.")
    cells = {by: rows.get_column(by, default=pl.repeat(NO_GROUP, rows.height, eager=True)) for by in _GROUPS}
    names = {by: [NO_GROUP, *sorted(set(cells[by].drop_nulls().unique()) - {NO_GROUP})] for by in _GROUPS}
    if crowded := [by for by in _GROUPS if len(names[by]) > np.iinfo(np.int16).max]:
        raise BadInput(f"{name} has too many values of {crowded[0]} to estimate by.")
    grade, segment = (
        cells[by].fill_null(NO_GROUP).cast(pl.Enum(names[by])).to_physical().cast(pl.Int16).to_numpy()
        for by in _GROUPS
    )
    spells = Spells(
        rows["entry_age"].to_numpy(),
        rows["exit_age"].to_numpy(),
        rows["outcome"].cast(pl.Enum(_OUTCOMES)).to_physical().cast(pl.Int64).to_numpy(),
        rows[column].to_numpy() if column else np.ones(rows.height),
        grade,
        segment,
        np.arange(rows.height),
    )
    return Sample(f"{name}: {rows.height:,} loans", spells, names, assumed(sheet.notes))


def is_default_rates(data: Data) -> bool:
    return has_columns(data, "date", "default_rate") or has_columns(data, "date", "loans", "defaults")


def read_default_rates(data: Data) -> Cycle:
    """`date`, and either `default_rate` a year, or `loans` and `defaults`."""
    problems, counted = Problems(), has_columns(data, "date", "loans", "defaults")
    figures = {"loans": replace(_COUNT, lowest=1), "defaults": _COUNT}
    layout = {"date": _DAY, **(figures if counted else {"default_rate": replace(PROBABILITY, required=True)})}
    sheet = read_sheet(data, layout, problems)
    problems.raise_if_any()
    check_keys(sheet, ["date"], problems)
    name, rows = sheet.source.name, sheet.rows.sort("date")
    if counted:
        too_many = rows.filter(pl.col("defaults") > pl.col("loans"))
        problems.add_rows(name, too_many, sheet.source.header("defaults"), pl.lit("is more than the loans."))
    else:
        message = pl.lit("must be above 0 and below 1. Give loans and defaults in its place.")
        extreme = rows.filter(pl.col("default_rate").is_in([0.0, 1.0]))
        problems.add_rows(name, extreme, sheet.source.header("default_rate"), message)
    problems.raise_if_any()
    day = pl.col("date")
    months = max(round((rows.select(day.diff().dt.total_days().median()).item() or 30) / 30.44), 1)
    starts = rows.select((day.dt.day() == 1).all()).item()
    end = day.dt.offset_by(f"{months}mo").dt.offset_by("-1d") if starts else day
    start = end.dt.offset_by("1d").dt.offset_by(f"-{months}mo").dt.offset_by("-1d")
    if counted:
        share = (pl.col("defaults") + 0.5) / (pl.col("loans") + 1)
        rows = rows.with_columns(default_rate=(1 - (1 - share) ** (12 / months)).clip(upper_bound=1 - 1e-9))
    periods = rows.select(
        start=start,
        end=end,
        defaults="defaults" if counted else pl.lit(None, pl.Int64),
        default_rate="default_rate",
    )
    note = (
        f"Each date of {name} is taken as the {'first' if starts else 'last'} day of a period of "
        f"{months} months."
    )
    return cycle_of_rates(
        name, periods, [*sheet.findings, Finding(Code.ASSUMED, note.replace("of 1 months", "of a month"))]
    )


def read_series(
    files: Sequence[Data], use: Sequence[str], growth: Sequence[str], change: Sequence[str]
) -> list[pl.DataFrame]:
    """`date` and one more column for each series. If none is named, every column is one, as a level."""
    if not files:
        raise BadInput("Give a file of economic series with --series: a date, and a column for each.")
    wanted = [*use, *growth, *change]
    found: dict[str, pl.DataFrame] = {}
    for file in files:
        for name, series in _series_in(file, wanted).items():
            if name in found:
                raise BadInput(f'Two files have a series "{name}". Rename one of the columns.')
            found[name] = series
    if unknown := [name for name in wanted if name not in found]:
        headers = ", ".join(header for file in files for header in read_headers(file, known=_DATE_HEADERS))
        raise BadInput(f'There is no series "{unknown[0]}". The columns are: {headers}.')
    chosen = [found[name] for name in (use if wanted else found)]
    chosen += [_against_a_year_before(found[name], "growth") for name in growth]
    chosen += [_against_a_year_before(found[name], "change") for name in change]
    names = [series.columns[1] for series in chosen]
    taken = {"start", "end", "defaults", "default_rate", "z", "fitted", "intercept"}
    if clash := [name for name in names if name in taken or names.count(name) > 1]:
        raise BadInput(f'A series cannot be named "{clash[0]}" here, or be used twice. Rename its column.')
    if empty := [series.columns[1] for series in chosen if not series.height]:
        raise BadInput(f'The series "{empty[0]}" has no figures.')
    if not chosen:
        raise BadInput("A file of series needs a column of figures beside its dates.")
    return chosen


def _series_in(file: Data, wanted: Sequence[str]) -> dict[str, pl.DataFrame]:
    headers = read_headers(file, known=[*_DATE_HEADERS, *wanted])
    dates = next(
        (one for one in headers if folded(one) in map(folded, _DATE_HEADERS)), next(iter(headers), "date")
    )
    spelt = {folded(name): name for name in wanted}
    used = [one for one in headers if one != dates and (not wanted or folded(one) in spelt)]
    columns = {f"series {place}": header for place, header in enumerate(used)}
    # Statistical offices mark a missing figure with a dot.
    settings = FileSettings(columns={"date": dates} | columns, values={name: {".": ""} for name in columns})
    problems = Problems()
    sheet = read_sheet(
        file, {"date": _DAY} | dict.fromkeys(columns, NUMBER), problems, settings, known=headers
    )
    problems.raise_if_any()
    check_keys(sheet, ["date"], problems)
    problems.raise_if_any()
    names = {column: spelt.get(folded(header), header.strip()) for column, header in columns.items()}
    rows = sheet.rows.sort("date")
    return {
        name: rows.select("date", pl.col(column).alias(name)).drop_nulls() for column, name in names.items()
    }


def _against_a_year_before(series: pl.DataFrame, how: str) -> pl.DataFrame:
    name, month = series.columns[1], pl.col("date").dt.month_start()
    monthly = series.group_by(_month=month).agg(pl.col("date").max(), pl.col(name).mean())
    earlier = monthly.select(pl.col("_month").dt.offset_by("1y"), _before=name)
    both = monthly.join(earlier, on="_month").sort("date")
    if how == "growth" and (both["_before"] <= 0).any():
        raise BadInput(f'"{name}" is not always above 0, so it has no growth. Use --change.')
    now, before = pl.col(name), pl.col("_before")
    return both.select(
        "date", (100 * (now / before - 1) if how == "growth" else now - before).alias(f"{name}_{how}")
    )


def read_pd_by_age(path: Path, _: Currency | None) -> Sheet:
    """`months annual_pd [grade segment]`: the PD a year up to that age. `estimate pd` writes such a file."""
    problems = Problems()
    layout = {"months": replace(_AGE, lowest=1), "annual_pd": replace(PROBABILITY, required=True)}
    sheet = read_sheet(path, layout | dict.fromkeys(_GROUPS, TEXT), problems)
    problems.raise_if_any()
    rows = sheet.rows.with_columns(
        pl.lit(None, pl.String).alias(by) for by in _GROUPS if by not in sheet.rows
    )
    both = rows.drop_nulls(_GROUPS)
    problems.add_rows(
        path.name, both, "segment", pl.lit("is given with a grade. A curve is for one or the other.")
    )
    column = pl.coalesce(pl.when(pl.col(by).is_not_null()).then(pl.lit(by)) for by in _GROUPS)
    rows = rows.with_columns(column=column, key=pl.coalesce(_GROUPS))
    rows = rows.with_columns(group=pl.concat_str("column", "key").fill_null(""))
    check_keys(replace(sheet, rows=rows), ["group", "months"], problems)
    problems.raise_if_any()
    step_ends = pl.col("annual_pd").ne_missing(pl.col("annual_pd").shift(-1).over("group"))
    steps = rows.sort("group", "months").filter(step_ends)
    return replace(sheet, rows=steps.select("column", "key", "months", "annual_pd"))
