"""Rows that are not read: empty ones, and those that the policy leaves out. All are counted."""

from dataclasses import dataclass

import polars as pl

from ledger.core.errors import Problems
from ledger.findings import counted
from lossbook.reading.cells import Body, Cells, as_text
from lossbook.reading.column import read_column, word
from lossbook.reading.footer import Places
from lossbook.reading.headers import folded, places_of
from lossbook.reading.request import Request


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


def without_repeated_headers(body: Body, cells: Cells) -> tuple[Body, list[str]]:
    """Files that were joined end to end have the header again, among the rows."""
    if len(body.columns) < 2 or any(column.dtype != pl.String for column in body.columns.values()):
        return body, []
    # The first and the last column find them cheaply, though one may have a byte-order mark or odd spacing.
    ends = (body.columns[place] == cells.headers[place] for place in (min(body.columns), max(body.columns)))
    rows = pl.select(pl.any_horizontal(ends)).to_series().arg_true()
    for place, column in body.columns.items():
        text, name = column.gather(rows).fill_null(""), folded(cells.headers[place])
        names = [cell for cell in text.unique() if (folded(cell) or f"column{place + 1}") == name]
        rows = rows.filter(text.is_in(pl.Series(names, dtype=pl.String).implode()))
    if not len(rows):
        return body, []
    lines = body.lines.gather(rows)
    note = f"The header comes again on {counted(len(rows), 'line')}, from line {lines[0]}, and was left out."
    return body.where(~body.lines.is_in(lines.implode())), [note]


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
    known = request.known(column)
    parsed = read_column(body.columns[places[column][0]], column, request, known)
    if parsed.question or any((faulty & rows).any() for faulty, _ in parsed.faults):
        return ""
    total = int(parsed.values.filter(rows).cast(pl.Int128).sum())
    return f", with a {column} of {request.currency.text(total)}"
