"""Computes a derived column from the file's own.

A file's cells have no types, and one month's may not show them: a column of codes can be empty. So each
column is read as what its cells look like, unless the expression only makes sense with another type.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from enum import Enum, auto
from itertools import chain, combinations, product

import polars as pl

from ledger.core.fields import DATE, NUMBER, SIGNED_AMOUNT, TEXT, Field, Holds
from ledger.core.money import LARGEST_AMOUNT, Currency
from lossbook.reading.cells import as_text, trimmed
from lossbook.reading.column import read_as, without_placeholders
from lossbook.reading.expressions import BadExpression, parse_expression, reason
from lossbook.reading.numbers import read_numbers, reject_shortened
from lossbook.reading.request import Request
from lossbook.reading.spelling import DATE_FORMATS, Known, Parsed

_CELLS_SAMPLED = 1_000
_MOST_RETYPED = 3  # columns of one expression that are read as other than they look


class _Type(Enum):
    DECIMAL = auto()
    TEXT = auto()
    DATE = auto()
    WHOLE = auto()


_DTYPES: dict[_Type, pl.DataType] = {
    _Type.DECIMAL: pl.Decimal(38, 4),
    _Type.TEXT: pl.String(),
    _Type.DATE: pl.Date(),
    _Type.WHOLE: pl.Int64(),
}


@dataclass(frozen=True)
class Input:
    """One of the file's columns, as an expression names it."""

    cells: pl.Series
    known: Known
    holds: Holds | None = None  # if it is also read as one of the layout's columns


@dataclass
class Computed:
    cells: pl.Series  # to be read as the file's own would be
    inputs: Mapping[str, Parsed] = field(default_factory=dict)
    failure: tuple[int, str] | None = None  # the first row that cannot be computed, and why


def compute(sql: str, inputs: Mapping[str, Input], height: int, target: Field, request: Request) -> Computed:
    """Raises `BadExpression` if no types make sense of it, or if it looks beyond its row."""
    expression = parse_expression(sql)
    likeliest = {name: _likeliest_type(one, target, request) for name, one in inputs.items()}
    empty = [name for name, one in inputs.items() if not without_placeholders(one.cells, NUMBER)[0].count()]
    types = _fitting_types(expression, likeliest, empty)
    parsed = {name: _read(inputs[name], kind, target, request) for name, kind in types.items()}
    columns = {name: one.values for name, one in parsed.items()}
    frame = pl.DataFrame(columns) if columns else pl.DataFrame({"row": pl.int_range(height, eager=True)})
    if not expression.meta.is_row_separable(schema=frame.schema):
        raise BadExpression("looks at other rows, but an expression sees only the cells of one.")
    try:
        return Computed(_as_cells(_evaluated(expression, frame), target), parsed)
    except pl.exceptions.PolarsError as error:
        nothing = pl.Series(dtype=pl.String).extend_constant(None, height)
        return Computed(nothing, parsed, _first_failure(expression, frame, error))


def _evaluated(expression: pl.Expr, frame: pl.DataFrame) -> pl.Series:
    return frame.with_columns(expression.alias("\0result"))["\0result"]


def _first_failure(expression: pl.Expr, frame: pl.DataFrame, error: Exception) -> tuple[int, str]:
    """Polars does not say which row failed, so the rows are halved until one is left."""
    start, end = 0, frame.height
    while end - start > 1:
        middle = (start + end) // 2
        try:
            _evaluated(expression, frame[start:middle])
            start = middle
        except pl.exceptions.PolarsError as earlier:
            end, error = middle, earlier
    return start, reason(error)


def _likeliest_type(one: Input, target: Field, request: Request) -> _Type:
    stated = one.known.stated or ""
    if one.holds == Holds.DATE or one.cells.dtype == pl.Date or stated in DATE_FORMATS or "%" in stated:
        return _Type.DATE
    sample = replace(one, cells=one.cells.drop_nulls().head(_CELLS_SAMPLED))
    text, makes_a_label = as_text(sample.cells), target.holds == Holds.TEXT and not target.choices
    if makes_a_label and (one.holds == Holds.TEXT or text.str.contains("^0[0-9]|^[0-9]{16}").any()):
        return _Type.TEXT
    if len(text) and text.str.contains("^(19|20)[0-9]{2}(0[1-9]|1[0-2])(0[1-9]|[12][0-9]|3[01])$").all():
        return _Type.DATE
    for kind in (_Type.DECIMAL, _Type.DATE):
        parsed = _read(sample, kind, target, request)
        if parsed.values.count() >= sum(rows.sum() for rows, _ in parsed.faults):
            # A whole number joins a text with no decimals.
            is_whole = kind == _Type.DECIMAL and not text.str.contains("[^0-9]").any()
            return _Type.WHOLE if is_whole and (makes_a_label or target.holds == Holds.DATE) else kind
    return _Type.TEXT


def _fitting_types(
    expression: pl.Expr, likeliest: dict[str, _Type], empty: Sequence[str]
) -> dict[str, _Type]:
    """An `empty` column shows no type, so it gives way before any that does."""
    errors = []
    for types in chain(_typings(likeliest, empty), _typings(likeliest, list(likeliest))):
        try:
            pl.DataFrame(schema={name: _DTYPES[kind] for name, kind in types.items()}).select(expression)
        except pl.exceptions.PolarsError as error:
            errors.append(error)
        else:
            return types
    looks = ", ".join(f'"{name}" is {kind.name.lower()}' for name, kind in likeliest.items())
    raise BadExpression(f"cannot be computed: {reason(errors[0])}. {looks}".rstrip(". ") + ".")


def _typings(likeliest: dict[str, _Type], changeable: Sequence[str]) -> Iterator[dict[str, _Type]]:
    """Those that change fewest columns come first."""
    for count in range(_MOST_RETYPED + 1 if len(changeable) <= 10 else 2):
        for names in combinations(changeable, count):
            others: Sequence[list[_Type]] = [
                [one for one in _Type if one != likeliest[name]] for name in names
            ]
            for kinds in product(*others):
                yield likeliest | dict(zip(names, kinds, strict=True))


def _read(one: Input, kind: _Type, target: Field, request: Request) -> Parsed:
    if kind in (_Type.TEXT, _Type.DATE):
        return read_as(one.cells, TEXT if kind == _Type.TEXT else DATE, request, one.known)
    cells, broken = without_placeholders(one.cells, NUMBER)
    # Among amounts, 1.234 is asked about. Among other numbers it has a decimal point.
    has_percent = cells.dtype == pl.String and cells.str.contains("%", literal=True).any()
    is_money = target.holds == Holds.MONEY and not has_percent
    currency: Currency | None = request.currency if is_money else None
    known = replace(one.known, delimiter=request.delimiter)
    numbers = read_numbers(cells, SIGNED_AMOUNT if is_money else NUMBER, known, currency)
    if broken is not None:
        numbers.reject(broken.is_not_null(), "is a spreadsheet's error, not a value.")
    if is_money:
        reject_shortened(numbers, known)
    numbers.reject(numbers.values.abs() >= LARGEST_AMOUNT, "is too large.")
    if kind == _Type.WHOLE:
        numbers.reject(numbers.values != numbers.values.floor(), "is not a whole number.")
        numbers.values = numbers.values.cast(pl.Int64)
        return numbers
    # A float's shortest digits are those that were written, for any amount that can be booked.
    places = next((n for n in (4, 8) if (numbers.values.round(n) == numbers.values).all()), 12)
    numbers.values = numbers.values.cast(pl.String).cast(pl.Decimal(38, places))
    return numbers


def _as_cells(result: pl.Series, target: Field) -> pl.Series:
    dtype = result.dtype
    if dtype in (pl.Date, pl.Datetime):
        return result.cast(pl.Date)
    if dtype == pl.Duration:
        return result.dt.total_days().cast(pl.String) + (" days" if target.holds == Holds.COUNT else "")
    if dtype.is_nested():
        raise BadExpression("must give a number, a date or a text.")
    if isinstance(dtype, pl.Decimal) and dtype.scale:
        return result.cast(pl.String).str.strip_chars_end("0").str.strip_suffix(".")
    return result if dtype.is_numeric() and not dtype.is_decimal() else trimmed(result.cast(pl.String))
