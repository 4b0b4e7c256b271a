"""Reads one column: maps the values that the policy lists, parses the rest, and fills in the default."""

import unicodedata
from collections.abc import Mapping
from dataclasses import replace
from datetime import date

import polars as pl

from ledger.core.fields import Field, Holds
from ledger.policy.reading import Cell
from lossbook.reading import limits
from lossbook.reading.cells import as_text, emptied
from lossbook.reading.dates import read_dates
from lossbook.reading.headers import folded
from lossbook.reading.numbers import read_numbers, to_count, to_minor_units, to_own_scale
from lossbook.reading.rates import to_fractions
from lossbook.reading.request import Request
from lossbook.reading.spelling import FRACTION, POINT, Known, Parsed
from lossbook.reading.xlsx_survey import UNCALCULATED

# A label may well be NA, for North America, so that one is empty only among numbers, dates and choices.
_EMPTY_LABELS = ["n/a", "N/A", "n.a.", "N.A.", "-", "--", "–", "—", "NULL", "null", "\\N"]
_EMPTY = [*_EMPTY_LABELS, "NA", "na", "N/a", "Null", "<NA>", "$-", "$ -", "- €"]
_OTHER_WORDS = {
    "yes": ("y", "true", "t", "1"),
    "no": ("n", "false", "f", "0"),
    "floating": ("variable", "adjustable"),
    "cancelled": ("canceled",),
}
_SPREADSHEET_ERROR = r"^#(?:[A-Z/0_]+[!?]|N/A|NV|#+)$"
_SHORTENED = r"(?:^|-)[0-9](?:(?:[.,][0-9]+)?E\+[0-9]+|[.,][0-9]+e\+[0-9]+|[.,][0-9]+E[0-9]{2})(?:-|$)"
_LOST_DIGITS = "is a number that a spreadsheet has shortened, so digits are lost. Export the column as text."


def read_column(cells: pl.Series, column: str, request: Request, known: Known) -> Parsed:
    field, settings = request.layout[column], request.settings
    mapped = None
    if meanings := settings.values.get(column):
        cells, mapped = _translated(cells, meanings, column, request)
    cells, broken = without_placeholders(cells, field)
    parsed = _read(cells, column, request, known)
    empty = cells.is_null()
    if broken is not None:
        parsed.reject(
            broken == UNCALCULATED, "stands for a formula with no result. Open and save the workbook."
        )
        parsed.reject(broken.is_not_null(), "is a spreadsheet's error, not a value.")
        empty &= broken.is_null()
    if mapped is not None:
        parsed.values = parsed.values.fill_null(mapped)
        empty &= mapped.is_null()
    if column in settings.defaults and empty.any():
        default = policy_value(settings.defaults[column], column, request).values
        parsed.values = pl.select(
            pl.when(empty).then(pl.lit(default).first()).otherwise(parsed.values)
        ).to_series()
        parsed.defaulted = int(empty.sum())
    elif field.required:
        parsed.reject(empty, "is empty.")
    return parsed


def read_as(cells: pl.Series, field: Field, request: Request, known: Known) -> Parsed:
    """Cells that are not one of the layout's columns, and so have no defaults or mapped values."""
    return read_column(cells, "", replace(request, layout={"": field}), known)


def without_placeholders(cells: pl.Series, field: Field) -> tuple[pl.Series, pl.Series | None]:
    """Empties placeholders such as N/A, and separates the cells that show a spreadsheet error."""
    if cells.dtype != pl.String or not cells.count():
        return cells, None
    is_label = field.holds == Holds.TEXT and not field.choices
    # The minimum and maximum show cheaply that all cells begin with a digit, or that none begins with #.
    least, most = str(cells.min()), str(cells.max())
    if least[0].isdigit() and most[0].isdigit():
        return cells, None
    cells = emptied(cells, cells.is_in(_EMPTY_LABELS if is_label else _EMPTY))
    if least[0] > "#":
        return cells, None
    errors = cells.str.contains(_SPREADSHEET_ERROR)
    return emptied(cells, errors), emptied(cells, ~errors) if errors.any() else None


def _read(cells: pl.Series, column: str, request: Request, known: Known) -> Parsed:
    field = request.layout[column]
    if field.choices:
        advice = f"Say what it means under {request.table(f'values.{column}')}." if request.section else ""
        return _read_choices(cells, field, advice if known.header else "")
    if field.holds == Holds.TEXT:
        return _read_labels(cells)
    if field.holds == Holds.DATE:
        return read_dates(cells, known)
    numbers = read_numbers(cells, field, replace(known, delimiter=request.delimiter), request.currency)
    scale = 1
    if field.holds == Holds.RATE:
        to_fractions(numbers, field, known, column)
    elif field.holds == Holds.COUNT:
        to_count(numbers, field, known)
    elif field.holds == Holds.MONEY:
        assert request.currency is not None
        to_minor_units(numbers, known, request.currency)
        scale = request.currency.scale
    else:
        to_own_scale(numbers, field, known)
    if field.lowest is not None:
        fault = (
            "is negative."
            if field.lowest == 0
            else f"is below the least allowed, {_bound(field.lowest, field)}."
        )
        numbers.reject(numbers.values < field.lowest * scale, fault)
    if field.highest is not None:
        fault = f"is above the most allowed, {_bound(field.highest, field)}."
        numbers.reject(numbers.values > field.highest * scale, fault)
    numbers.values, numbers.digits, numbers.marked = numbers.values.cast(field.dtype), None, None
    return numbers


def _bound(limit: float, field: Field) -> str:
    return f"{limit * 100:,.10g}%" if field.holds == Holds.RATE else f"{limit:,.15g} {field.unit}".strip()


def policy_value(value: Cell, column: str, request: Request) -> Parsed:
    """A value as a policy writes it: with a decimal point, and a rate as a fraction or with a % sign."""
    text = value.isoformat() if isinstance(value, date) else str(value).strip()
    holds = request.layout[column].holds
    stated = FRACTION if holds == Holds.RATE else None if holds in (Holds.TEXT, Holds.DATE) else POINT
    parsed = _read(pl.Series([text or None], dtype=pl.String), column, request, Known(stated=stated))
    if parsed.days is not None:
        parsed.reject(parsed.days.is_not_null(), "is not in months or years.")
    return parsed


def word(text: str) -> str:
    """A cell as value maps and filters compare it: in any case, and with 1.0 the same as 1."""
    text = " ".join(unicodedata.normalize("NFKC", text).casefold().split())
    return text.removesuffix(".0") if text.removesuffix(".0").lstrip("-").isdigit() else text


def _translated(
    cells: pl.Series, meanings: Mapping[str, Cell], column: str, request: Request
) -> tuple[pl.Series, pl.Series]:
    """The cells that the policy does not translate, and the values of those that it does."""
    text = as_text(cells).fill_null("")
    loosely = {word(theirs): theirs for theirs in meanings}
    # Where two keys differ only in case, case matters.
    loosely = {
        key: theirs for key, theirs in loosely.items() if sum(word(other) == key for other in meanings) == 1
    }
    keys = {cell: cell if cell in meanings else loosely.get(word(cell)) for cell in text.unique()}
    found = {cell: meanings[key] for cell, key in keys.items() if key is not None}
    dtype = request.layout[column].dtype
    values = {ours: policy_value(ours, column, request).values[0] for ours in set(found.values())}
    theirs = pl.Series(list(found), dtype=pl.String)
    ours = pl.Series([values[ours] for ours in found.values()], dtype=dtype)
    mapped = text.replace_strict(theirs, ours, default=None, return_dtype=dtype)
    return emptied(cells, text.is_in(theirs.implode())), mapped


def _read_labels(cells: pl.Series) -> Parsed:
    parsed = Parsed(as_text(cells))
    if cells.dtype.is_float():
        parsed.reject(~cells.is_finite(), "is not text.")
        parsed.reject(cells.abs() >= 1e15, _LOST_DIGITS)
    # One pass over a clean column shows that it needs none of the others.
    if cells.dtype == pl.String and cells.str.contains(r'[^ -~]|^="|[0-9][eE][+0-9]').any():
        # ="007" is how an export keeps Excel from dropping the zeros.
        text = parsed.values = cells.str.normalize("NFC").str.replace(r'^="([^"]+)"$', "${1}")
        parsed.reject(text.str.contains(_SHORTENED), _LOST_DIGITS)
        parsed.reject(text.str.contains("\0", literal=True), "has a zero byte.")
    if (parsed.values.str.len_bytes() > limits.CELL_CHARACTERS).any():
        too_long = parsed.values.str.len_chars() > limits.CELL_CHARACTERS
        parsed.reject(too_long, f"is longer than {limits.CELL_CHARACTERS:,} characters.")
    return parsed


def _read_choices(cells: pl.Series, field: Field, advice: str) -> Parsed:
    """In any case and spacing: "Written Off" is written_off."""
    text = as_text(cells)
    parsed = Parsed(text)
    if not text.is_in(field.choices).all():
        choices = {
            folded(word): choice
            for choice in field.choices
            for word in (choice, *_OTHER_WORDS.get(choice, ()))
        }
        meant = {word: choices.get(folded(word)) for word in text.drop_nulls().unique()}
        parsed.values = text.replace_strict(meant, default=None, return_dtype=pl.String)
        listed = " or ".join(filter(None, (", ".join(field.choices[:-1]), field.choices[-1])))
        parsed.reject(text.is_not_null() & parsed.values.is_null(), f"is not {listed}. {advice}".strip())
    return parsed
