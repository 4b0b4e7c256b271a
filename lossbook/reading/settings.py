"""Checks a policy's settings for a file against the layout that the file is read for."""

import difflib
import re
from collections.abc import Iterator

from ledger.core.fields import DATE, Field, Holds
from ledger.policy.reading import Cell
from lossbook.reading import spelling
from lossbook.reading.column import policy_value
from lossbook.reading.expressions import BadExpression, inputs_of
from lossbook.reading.headers import folded
from lossbook.reading.request import Request

Fault = tuple[tuple[str, ...], str]  # the key's path within the settings, and the message

_MARKS = (spelling.POINT, spelling.COMMA)
_SPELLINGS = {
    Holds.TEXT: (),
    Holds.MONEY: (*_MARKS, spelling.MINOR_UNITS),
    Holds.RATE: (spelling.PERCENT, spelling.FRACTION, spelling.BASIS_POINTS),
    Holds.NUMBER: _MARKS,
    Holds.COUNT: _MARKS,
    Holds.DATE: spelling.DATE_FORMATS,
}


def faults_in_settings(request: Request) -> Iterator[Fault]:
    settings, layout = request.settings, request.layout
    inputs = set()
    for column, sql in settings.derived.items():
        try:
            inputs |= set(map(folded, inputs_of(sql)))
        except BadExpression as error:
            yield ("derived", column), str(error)
        if settings.columns.get(column):
            yield ("derived", column), f"is under {request.table('columns')} as well. Keep one."
    for table in ("columns", "derived", "defaults", "values", "formats"):
        for column in getattr(settings, table).keys() - layout.keys():
            if table != "formats" or folded(column) not in inputs:
                yield (table, column), _unknown(table, column, request)
            elif fault := _input_format_fault(settings.formats[column]):
                yield (table, column), fault
    for column, field in layout.items():
        yield from _faults_of(column, field, request)


def _faults_of(column: str, field: Field, request: Request) -> Iterator[Fault]:
    settings = request.settings
    if len(settings.headers_of(column)) > 1 and (field.holds != Holds.TEXT or field.choices):
        yield ("columns", column), "only an id or a label can be built from several columns."
    if column in settings.formats and (fault := _format_fault(settings.formats[column], field)):
        yield ("formats", column), fault
    if column in settings.defaults and (fault := _value_fault(settings.defaults[column], column, request)):
        yield ("defaults", column), fault
    for theirs, ours in settings.values.get(column, {}).items():
        if fault := _value_fault(ours, column, request):
            yield ("values", column, theirs), fault


def _unknown(table: str, column: str, request: Request) -> str:
    if table == "columns" and request.settings.columns[column] in list(request.layout):
        return f'this is the wrong way round. Write {request.settings.columns[column]} = "{column}".'
    close = difflib.get_close_matches(column, list(request.layout), n=1)
    return "Lossbook has no such column." + (f" Did you mean {close[0]}?" if close else "")


def _units_of(field: Field) -> tuple[str, ...]:
    if field.holds == Holds.MONEY or field.is_amount or field.unit == spelling.MILLIONS:
        return spelling.SCALES
    if field.unit == spelling.MONTHS and not field.may_be_days:
        return spelling.MONTHS, spelling.YEARS
    return spelling.TIMES if field.unit else tuple(spelling.PERIODS_A_YEAR) if field.annual else ()


def _input_format_fault(format: str) -> str | None:
    """An expression does its own arithmetic, so its columns have a spelling and no unit."""
    if set(spelling.parts_of(format)) <= {*_MARKS, spelling.SCIENTIFIC} or not _format_fault(format, DATE):
        return None
    return f'"{format}" is not a decimal mark or a date\'s format. Convert any unit in the expression.'


def _format_fault(format: str, field: Field) -> str | None:
    kinds = [_SPELLINGS[field.holds], _units_of(field), (spelling.SCIENTIFIC,) * (field.holds == Holds.MONEY)]
    formats, parts = [one for kind in kinds for one in kind], spelling.parts_of(format)
    if set(parts) <= set(formats):
        clashing = next(
            (same for kind in kinds if len(same := [one for one in parts if one in kind]) > 1), []
        )
        return f"cannot be both {clashing[0]} and {clashing[1]}." if clashing else None
    if not formats:
        return "a column of text has no format."
    choices, further = (
        ", ".join(f'"{one}"' for one in some) for some in (kinds[0], formats[len(kinds[0]) :])
    )
    if field.holds != Holds.DATE:
        return f'"{format}" is not one of {choices}.' + f" It may also be, or add, {further}." * bool(further)
    codes = re.findall("%(.?)", format)
    sound = set(codes) <= set("YymdbBjHIMSfpzZaA") and len(set(codes)) == len(codes)
    if sound and set(codes) & set("Yy") and set(codes) & set("mbBj"):
        return None
    return f'"{format}" is not one of {choices}, or a pattern with a year and a month such as "%d/%m/%Y".'


def _value_fault(value: Cell, column: str, request: Request) -> str | None:
    field, parsed = request.layout[column], policy_value(value, column, request)
    if field.holds == Holds.RATE and isinstance(value, int | float) and value:
        in_percent = request.known(column).stated not in (None, spelling.FRACTION)
        if value > field.usual[1] or in_percent:
            signed = f'"{value}%" or "{value * 100:g}%"'
            return f"{value} could be in percent or a fraction. Write it with its sign, as {signed}."
    if parsed.question:
        return f'"{value}" {parsed.question.ambiguity} {parsed.question.otherwise}'
    return f'"{value}" {parsed.faults[0][1]}' if parsed.faults else None
