"""Checks a policy's settings for a file against the layout that the file is read for."""

import difflib
import re
from collections.abc import Iterator

from ledger.core.fields import Field, Holds
from ledger.policy.reading import Cell
from lossbook.reading import spelling
from lossbook.reading.column import policy_value
from lossbook.reading.request import Request

Fault = tuple[tuple[str, ...], str]  # the key's path within the settings, and the message

_MARKS = (spelling.POINT, spelling.COMMA)
_FORMATS = {
    Holds.TEXT: (),
    Holds.MONEY: (*_MARKS, spelling.MINOR_UNITS),
    Holds.RATE: (spelling.PERCENT, spelling.FRACTION, spelling.BASIS_POINTS),
    Holds.NUMBER: _MARKS,
    Holds.COUNT: _MARKS,
    Holds.DATE: (spelling.DAY_FIRST, spelling.MONTH_FIRST, spelling.SERIAL),
}


def faults_in_settings(request: Request) -> Iterator[Fault]:
    settings, layout = request.settings, request.layout
    for table in ("columns", "defaults", "values", "formats"):
        for column in getattr(settings, table):
            if column not in layout:
                yield (table, column), _unknown(table, column, request)
    for column, field in layout.items():
        if len(settings.headers_of(column)) > 1 and (field.holds != Holds.TEXT or field.choices):
            yield ("columns", column), "only an id or a label can be built from several columns."
        if column in settings.formats and (fault := _format_fault(settings.formats[column], field)):
            yield ("formats", column), fault
        if column in settings.defaults and (
            fault := _value_fault(settings.defaults[column], column, request)
        ):
            yield ("defaults", column), fault
        for theirs, ours in settings.values.get(column, {}).items():
            if fault := _value_fault(ours, column, request):
                yield ("values", column, theirs), fault


def _unknown(table: str, column: str, request: Request) -> str:
    if table == "columns" and request.settings.columns[column] in list(request.layout):
        return f'this is the wrong way round. Write {request.settings.columns[column]} = "{column}".'
    close = difflib.get_close_matches(column, list(request.layout), n=1)
    return "Lossbook has no such column." + (f" Did you mean {close[0]}?" if close else "")


def _format_fault(format: str, field: Field) -> str | None:
    formats = _FORMATS[field.holds] + (
        (spelling.MONTHS, spelling.YEARS) if field.unit == spelling.MONTHS else ()
    )
    if format in formats:
        return None
    if not formats:
        return "a column of text has no format."
    choices = ", ".join(f'"{choice}"' for choice in formats)
    if field.holds != Holds.DATE:
        return f'"{format}" is not one of {choices}.'
    codes = re.findall("%(.?)", format)
    sound = set(codes) <= set("YymdbBjHIMSfpzZaA") and len(set(codes)) == len(codes)
    if sound and set(codes) & set("Yy") and set(codes) & set("mbBj"):
        return None
    return f'"{format}" is not one of {choices}, or a pattern with a year and a month such as "%d/%m/%Y".'


def _value_fault(value: Cell, column: str, request: Request) -> str | None:
    field, parsed = request.layout[column], policy_value(value, column, request)
    if field.holds == Holds.RATE and isinstance(value, int | float) and value:
        in_percent = request.settings.formats.get(column, spelling.FRACTION) != spelling.FRACTION
        if value > field.usual[1] or in_percent:
            signed = f'"{value}%" or "{value * 100:g}%"'
            return f"{value} could be in percent or a fraction. Write it with its sign, as {signed}."
    if parsed.question:
        return f'"{value}" {parsed.question.ambiguity} {parsed.question.otherwise}'
    return f'"{value}" {parsed.faults[0][1]}' if parsed.faults else None
