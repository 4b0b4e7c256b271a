"""Rows that are not read: empty ones, and those that the policy leaves out. All are counted."""

from dataclasses import dataclass

import polars as pl

from ledger.core.errors import Problems
from ledger.findings import counted
from lossbook.reading.cells import Body, Cells, as_text
from lossbook.reading.column import read_column, word
from lossbook.reading.footer import Places
from lossbook.reading.headers import places_of
from lossbook.reading.request import Request
from lossbook.reading.spelling import Known


@dataclass(frozen=True)
class Filter:
    table: str  # "include" or "exclude"
    header: str
    place: int
    words: frozenset[str]


def filters_of(cells: Cells, places: Places, request: Request, problems: Problems) -> list[Filter]:
    """A filter names a column as the file does, or else as Lossbook does."""
    filters = []
    for table, wanted in (("include", request.settings.include), ("exclude", request.settings.exclude)):
        for name, values in wanted.items():
            found = places_of(name, cells.headers) or places.get(name, [])
            if len(found) == 1:
                words = frozenset(word(str(value)) for value in values)
                filters.append(Filter(table, cells.headers[found[0]], found[0], words))
            else:
                fault = "is more than one" if found else "is no"
                problems.add(
                    cells.name, f'There {fault} column "{name}", which {request.table(table)} names.'
                )
    return filters


def without_empty_rows(body: Body) -> tuple[Body, list[str]]:
    columns = list(body.columns.values())
    if not columns or not all(column.has_nulls() for column in columns):
        return body, []
    kept = pl.select(pl.any_horizontal(column.is_not_null() for column in columns)).to_series()
    count = len(kept) - int(kept.sum())
    if not count:
        return body, []
    return body.where(kept), [
        f"{counted(count, 'row was', 'rows were')} empty in every column that is read, and left out."
    ]


def filtered(body: Body, filters: list[Filter], places: Places, request: Request) -> tuple[Body, list[str]]:
    notes = []
    for rule in filters:
        text = as_text(body.columns[rule.place]).fill_null("")
        listed = text.is_in([cell for cell in text.unique() if word(cell) in rule.words])
        kept = listed if rule.table == "include" else ~listed
        if not kept.all():
            rows = counted(len(kept) - int(kept.sum()), "row was", "rows were")
            worth = _amount_left_out(body, ~kept, places, request)
            notes.append(f"{rows} left out by {rule.header} under {request.table(rule.table)}{worth}.")
            body = body.where(kept)
    return body, notes


def _amount_left_out(body: Body, rows: pl.Series, places: Places, request: Request) -> str:
    column = request.control
    if column not in places or request.currency is None:
        return ""
    known = Known(stated=request.settings.formats.get(column))
    parsed = read_column(body.columns[places[column][0]], column, request, known)
    if parsed.question or any((faulty & rows).any() for faulty, _ in parsed.faults):
        return ""
    total = int(parsed.values.filter(rows).cast(pl.Int128).sum())
    return f", with a {column} of {request.currency.text(total)}"
