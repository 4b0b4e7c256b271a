"""Reads GDP and the PDs and LGDs behind Peru's rates, and checks that dates are evenly spaced."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from datetime import date
from itertools import pairwise
from pathlib import Path

import polars as pl

from ledger.core.errors import BadInput, Problems
from ledger.core.fields import Field, Holds
from ledger.core.money import Currency
from ledger.core.sheet import Sheet
from ledger.findings import counted
from ledger.policy.reading import FileSettings
from lossbook.reading import Data, read_headers, read_sheet
from lossbook.reading.headers import recognised

_GDP_FIELDS = {
    "level": Field(Holds.NUMBER, required=True),
    "growth": Field(Holds.RATE, required=True, lowest=-0.5, highest=0.5, usual=(0, 0.25)),
}
_LARGEST_GDP_STEP = 1.5  # of one level over the next, beyond which they cannot be levels


def read_gdp(path: Path, currency: Currency | None) -> Sheet:
    """`date`, the end of each month or quarter, and either `level` or `growth` on a year before."""
    problems = Problems()
    kind, columns = _gdp_columns(path)
    layout = {"date": Field(Holds.DATE, required=True), kind: _GDP_FIELDS[kind]}
    sheet = read_sheet(path, layout, problems, FileSettings(columns=columns))
    problems.raise_if_any()
    name, rows = sheet.source.name, sheet.rows.sort("date")
    if rows.height < 2:
        raise BadInput(f"{name} has too little GDP history: a trigger needs 30 months of growth.")

    step = step_months(rows["date"].to_list(), name, sheet.source.header("date"), problems)
    if step not in (1, 3):
        problems.add(name, f"Its dates are {step} months apart. GDP must be monthly or quarterly.")
    if kind == "level":
        level, before = pl.col("level"), pl.col("level").shift()
        leap = pl.max_horizontal(level / before, before / level) > _LARGEST_GDP_STEP
        message = (
            '{} cannot be a level of real GDP in this series. For rates of growth, head the column "growth".'
        )
        odd = rows.filter((level <= 0) | leap).head(1)
        problems.add_rows(name, odd, sheet.source.header(kind), pl.format(message, level))
    problems.raise_if_any()
    last_month = pl.col("date").dt.truncate(f"{step}mo").dt.offset_by(f"{step - 1}mo")
    return replace(sheet, rows=rows.select(last_month.dt.month_end(), kind))


def _gdp_columns(path: Path) -> tuple[str, dict[str, str]]:
    """A file of two columns, as statistical offices give them, may head them as it likes."""
    names = ("date", "level", "value", "growth")
    headers = read_headers(path, known=names)
    named = {name: header for name in names for header in headers if recognised([header], {name})}
    dates = named.get("date", headers[0] if len(headers) == 2 else "date")
    others = [header for header in headers if header != dates]
    values = [named[name] for name in names[1:] if name in named] or others
    if len(values) != 1:
        raise BadInput(f'{path.name} needs a column "date", and just one of "level" and "growth".')
    kind = "growth" if "growth" in values[0].lower() else "level"
    return kind, {"date": dates, kind: values[0]}


def read_loss_parameters(data: Data, *, with_pds: bool) -> Sheet:
    """A row for each category, with its median and stressed LGD, and PD too if that is asked for."""
    problems, parameters = Problems(), ("pd", "lgd") if with_pds else ("lgd",)
    required = Field(Holds.RATE, required=True, lowest=0, highest=1)
    layout = {"category": Field(Holds.TEXT, required=True)} | {
        f"{state}_{parameter}": required for parameter in parameters for state in ("median", "stress")
    }
    sheet = read_sheet(data, layout, problems)
    problems.raise_if_any()
    name, rows = sheet.source.name, sheet.rows
    if not rows.height:
        problems.add(name, "It has no rows.")
    repeated = rows.filter(~pl.col("category").is_first_distinct())
    problems.add_rows(name, repeated, "category", pl.format('"{}" is on an earlier line too.', "category"))
    for parameter in parameters:
        median, stress = pl.col(f"median_{parameter}"), pl.col(f"stress_{parameter}")
        message = pl.format("{}% is below the median, {}%.", (100 * stress).round(6), (100 * median).round(6))
        problems.add_rows(name, rows.filter(stress < median), f"stress_{parameter}", message)
    problems.raise_if_any()
    return sheet


def month_number(day: date) -> int:
    return 12 * day.year + day.month - 1


def step_months(dates: Sequence[date], file: str, column: str, problems: Problems) -> int:
    """The usual distance between two or more sorted dates. Any other is a problem."""
    distances = [month_number(later) - month_number(earlier) for earlier, later in pairwise(dates)]
    seen = Counter(distance for distance in distances if distance)
    step = min(seen, key=lambda distance: (-seen[distance], distance), default=1)
    for (earlier, later), distance in zip(pairwise(dates), distances, strict=True):
        if distance == step:
            continue
        if distance == 0:
            fault = f"{earlier} and {later} are in the same month."
        elif distance > step:
            year, month = divmod(month_number(earlier) + step, 12)
            fault = f"There is a gap between {earlier} and {later}, from {year}-{month + 1:02}."
        else:
            fault = f"{earlier} and {later} are only {counted(distance, 'month')} apart."
        problems.add(file, f"{fault} Dates must be {counted(step, 'month')} apart throughout.", column=column)
    return step
