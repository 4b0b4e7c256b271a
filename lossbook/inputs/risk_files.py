"""Reads the files of curves, matrices and schedules that a policy names."""

import re
from dataclasses import replace
from pathlib import Path

import polars as pl

from ledger.core.errors import Problems
from ledger.core.fields import AMOUNT, DATE, INTEREST_RATE, PROBABILITY, TEXT, Field, Holds
from ledger.core.money import Currency
from ledger.core.sheet import Sheet
from ledger.policy.reading import FileSettings
from lossbook.reading import read_headers, read_sheet

_KEY = replace(TEXT, required=True)
_YEARS = Field(Holds.NUMBER, required=True, lowest=0.001, highest=100)
# Published matrices are rounded cell by cell.
_ROW_SUM_TOLERANCE = 0.005
_MOST_PLANNED_PAYMENTS = 5_300  # weekly, for a hundred years
_TERM = re.compile(r"(\d+(?:\.\d+)?)\s*(m|mo|months?|y|yr|years?)", re.IGNORECASE)
_USUAL_TERMS = [
    f"{count} {unit}"
    for count in range(1, 31)
    for unit in ("m", "mo", "month", "months", "y", "yr", "year", "years")
]
_GRADE_HEADERS = ("grade", "from", "rating")
_DEFAULT_GRADES = ("d", "default")
_PERCENT_UNIT = re.compile(r"\s*[(\[]?%[)\]]?$")


def _without_percent(header: str) -> str:
    return _PERCENT_UNIT.sub("", header.strip())


def check_keys(sheet: Sheet, keys: list[str], problems: Problems) -> None:
    name = sheet.source.name
    if not sheet.rows.height:
        problems.add(name, "The file has no rows.")
    rows = sheet.rows.with_columns(first=pl.col("line").first().over(keys))
    message = pl.format(f"the same {' and '.join(keys)} is also on line {{}}.", "first")
    problems.add_rows(
        name, rows.filter(pl.col("first") != pl.col("line")), sheet.source.header(keys[-1]), message
    )


def read_zero_rates(path: Path, _: Currency | None) -> Sheet:
    problems = Problems()
    layout = {"years": _YEARS, "rate": Field(Holds.RATE, required=True, lowest=-0.5, highest=1)}
    sheet = read_sheet(path, layout, problems)
    problems.raise_if_any()
    check_keys(sheet, ["years"], problems)
    # Rates under 1% written as bare percentages would pass for fractions of up to 100%.
    if (
        sheet.readings.get("rate") == "fraction"
        and sheet.rows.select(pl.col("rate").abs().max() > 0.15).item()
    ):
        problems.add(path.name, "could be fractions or percentages. Write each with a % sign.", column="rate")
    problems.raise_if_any()
    return replace(sheet, rows=sheet.rows.select("years", "rate").sort("years"))


def read_par_yields(path: Path, _: Currency | None) -> Sheet:
    """The US Treasury's layout: a date, then a column a term, such as `3 Mo` or `10 Yr`, in percent."""
    problems = Problems()
    terms = {
        header: float(term[1]) / (12 if term[2].lower().startswith("m") else 1)
        for header in read_headers(path, known=["date", *_USUAL_TERMS])
        if (term := _TERM.fullmatch(_without_percent(header))) and 0 < float(term[1]) <= 100
    }
    if not terms:
        problems.add(path.name, 'No column is a term, such as "6 Mo" or "10 Yr".')
    layout = {"date": replace(DATE, required=True)} | dict.fromkeys(
        terms, Field(Holds.RATE, lowest=-0.2, highest=1)
    )
    sheet = read_sheet(path, layout, problems, FileSettings(formats=dict.fromkeys(terms, "percent")))
    problems.raise_if_any()
    check_keys(sheet, ["date"], problems)
    problems.raise_if_any()
    points = sheet.rows.unpivot(
        list(terms), index="date", variable_name="years", value_name="rate"
    ).drop_nulls()
    points = points.with_columns(pl.col("years").replace_strict(terms)).sort("date", "years")
    return Sheet(sheet.source, points, notes=("Its yields were read in percent.", *sheet.notes))


def read_pd_curves(path: Path, _: Currency | None) -> Sheet:
    problems = Problems()
    layout = {"grade": _KEY, "years": _YEARS, "cumulative": PROBABILITY, "marginal": PROBABILITY}
    sheet = read_sheet(path, layout, problems)
    given = [name for name in ("cumulative", "marginal") if name in sheet.rows]
    if len(given) != 1:
        problems.add(path.name, "The file needs either a cumulative or a marginal column.")
    problems.raise_if_any()
    check_keys(sheet, ["grade", "years"], problems)

    figure, header = pl.col(given[0]), sheet.source.header(given[0])
    total = figure if given == ["cumulative"] else figure.cum_sum().over("grade")
    rows = sheet.rows.sort("grade", "years").with_columns(total=total)
    rows = rows.with_columns(before=pl.col("total").shift().over("grade"))
    problems.add_rows(path.name, rows.filter(figure.is_null()), header, pl.lit("is empty."))
    message = pl.format("{} follows {}, but a cumulative probability cannot fall.", "total", "before")
    problems.add_rows(path.name, rows.filter(pl.col("total") < pl.col("before")), header, message)
    message = pl.format(
        "brings the sum for grade {} to {}, which is above 1.", "grade", pl.col("total").round(9)
    )
    problems.add_rows(path.name, rows.filter(pl.col("total") > 1 + 1e-9), header, message)
    problems.raise_if_any()
    return replace(sheet, rows=rows.select("grade", "years", cumulative=pl.col("total").clip(upper_bound=1)))


def _matrix_columns(path: Path, problems: Problems) -> tuple[str, dict[str, str]]:
    """The header of the rows' grades, and each grade's own header, with default last."""
    headers = read_headers(path, known=[*_GRADE_HEADERS, *_DEFAULT_GRADES])
    label = next((one for one in headers if one.strip().lower() in _GRADE_HEADERS), headers[0])
    settings = FileSettings(columns={"grade": label})
    sheet = read_sheet(path, {"grade": _KEY}, problems, settings, known=headers)
    problems.raise_if_any()
    check_keys(sheet, ["grade"], problems)
    others = {header: _without_percent(header) for header in headers if header != label}
    # An exact match comes last, and so wins: Aaa and AAA may both be grades.
    by_name = {others[one].casefold(): one for one in others} | {others[one]: one for one in others}
    columns = {}
    for line, grade in sheet.rows.select("line", "grade").iter_rows():
        if header := by_name.get(grade) or by_name.get(grade.casefold()):
            columns[grade] = header
        else:
            problems.add(path.name, f'"{grade}" has no column.', line=line, column=label)
    problems.raise_if_any()
    named = [one for one in others if others[one].lower() in _DEFAULT_GRADES]
    rowless = [one for one in named if one not in columns.values()]
    columns |= {others[one]: one for one in rowless}
    order = [one for one in others if one not in named] + named
    return label, dict(sorted(columns.items(), key=lambda column: order.index(column[1])))


def read_transition_matrix(path: Path, _: Currency | None) -> Sheet:
    """A row and a column for each grade. Default is the column D or Default, and else the last."""
    problems = Problems()
    label, columns = _matrix_columns(path, problems)
    # A column's median says nothing of its scale, but a row's sum does.
    cells = {f"to {place}": header for place, header in enumerate(columns.values())}
    settings = FileSettings(columns={"grade": label} | cells, formats=dict.fromkeys(cells, "fraction"))
    layout = {"grade": _KEY} | dict.fromkeys(cells, Field(Holds.RATE, required=True, lowest=0, highest=100))
    sheet = read_sheet(path, layout, problems, settings)
    problems.raise_if_any()

    rows = sheet.rows.with_columns(total=pl.sum_horizontal(*cells))
    whole = 100 if rows.select(pl.col("total").median() > 10).item() else 1
    far = rows.filter((pl.col("total") / whole - 1).abs() > _ROW_SUM_TOLERANCE)
    counted = pl.lit(", ".join(columns))
    message = pl.format(
        f"the row of grade {{}} sums to {{}}, not {whole}, over the columns {{}}.",
        "grade",
        pl.col("total").round(6),
        counted,
    )
    problems.add_rows(path.name, far, None, message)
    default, to_default = [*columns][-1], [*cells][-1]
    escaping = rows.filter(pl.col("grade") == default, pl.col(to_default) < pl.col("total"))
    message = pl.format("{} is the default grade, so its row must lead only to itself.", "grade")
    problems.add_rows(path.name, escaping, None, message)
    problems.raise_if_any()

    ordered = pl.DataFrame({"grade": [*columns]}).join(rows, on="grade", how="left", maintain_order="left")
    shares = ((pl.col(cell) / whole).fill_null(float(cell == to_default)) for cell in cells)
    scale = ["Its rows sum to 100, so it was read in percent."] if whole == 100 else []
    return Sheet(sheet.source, ordered.select("grade", *shares), notes=(*scale, *sheet.notes))


def read_schedules(path: Path, currency: Currency | None) -> Sheet:
    problems = Problems()
    if currency is None:
        problems.add(path.name, "Its amounts need the policy's currency, which is not set.")
        problems.raise_if_any()
    layout = {
        "loan_id": _KEY,
        "date": replace(DATE, required=True),
        "principal": replace(AMOUNT, required=True),
        "rate": INTEREST_RATE,
    }
    sheet = read_sheet(path, layout, problems, currency=currency)
    problems.raise_if_any()
    check_keys(sheet, ["loan_id", "date"], problems)
    rows = sheet.rows if "rate" in sheet.rows else sheet.rows.with_columns(rate=pl.lit(None, pl.Float64))
    too_many = rows.filter(pl.int_range(pl.len()).over("loan_id") == _MOST_PLANNED_PAYMENTS)
    message = pl.format(f"loan {{}} has more than {_MOST_PLANNED_PAYMENTS:,} payments.", "loan_id")
    problems.add_rows(path.name, too_many, sheet.source.header("loan_id"), message)
    problems.raise_if_any()
    return replace(sheet, rows=rows.select(*layout).sort("loan_id", "date"))
