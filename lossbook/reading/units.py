"""Units of time, scale and period: what a header says of them, and how each is converted."""

import re
from collections.abc import Iterable

import polars as pl

from ledger.core.fields import Field
from lossbook.reading.spelling import (
    BASIS_POINTS,
    DAYS,
    MILLIONS,
    MINOR_UNITS,
    MONTHS,
    PER_YEAR,
    PERIODS_A_YEAR,
    THOUSANDS,
    UNITS,
    WEEKS,
    YEARS,
    Known,
    Parsed,
    Question,
    first,
)

POWERS_OF_TEN = {UNITS: 0, THOUSANDS: 3, MILLIONS: 6}
# As a cell may end: "36 months", "15d".
SUFFIXES = {
    DAYS: "days?|d",
    WEEKS: "weeks?|wks?|w",
    MONTHS: r"months?|mths?|mos?\.?|m",
    YEARS: "years?|yrs?|y",
}

_IN_DAYS = {DAYS: 1, WEEKS: 7, MONTHS: 30, YEARS: 365}
_IN_MONTHS = {MONTHS: 1, YEARS: 12}
_MOST_DAYS = 36_600

# These are searched for in `words`. After a figure, as in "late in 12 months", a word is not the unit.
_NO_FIGURE = r"(?<!\d )"
_PLURALS = {DAYS: "days", WEEKS: r"weeks|\bwks\b", MONTHS: r"months|\b(mths|mos)\b", YEARS: r"years|\byrs\b"}
_SINGULARS = {
    DAYS: r"\bday\b|\bdpd\b",
    WEEKS: r"\b(week|wk)\b",
    MONTHS: r"\b(month|mth|mo)\b(?! end)|\b(cycles|instal+ments|payments) (in arr|late|past|over|miss|del)",
    YEARS: r"year|\byr\b",
}
_SCALES = {
    THOUSANDS: r"thousand|(?<!\d )\b000\b|\bk ?(usd|eur|gbp|chf)\b|\bt(eur|usd|chf)\b|\bk$",
    MILLIONS: r"million|\b(mn|mm|mio|mln)\b|\bm(usd|eur|gbp|chf)\b|(usd|eur|gbp|chf|[$€£]) m$",
    MINOR_UNITS: r"\b(cents|pence|minor)\b",
}
_PERIODS = {
    "per month": r"monthly|\b(per )?month\b(?! end)|\b(mth|mthly|pm|p m|smm)\b",
    "per quarter": r"quarterly|per quarter",
    "per week": r"weekly|\bweek\b",
    "per day": r"daily|per day|per diem",
}
_ANNUAL = r"annual|\b(year|yearly|apr|pa|p a|cpr)\b"


def words(header: str) -> str:
    """In lower case, with one space between words and figures: "termDays_2" is "term days 2"."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z])", " ", header)
    return " ".join(re.findall(r"[^\W\d_]+|\d+|[%$€£]", spaced.casefold()))


def _named(patterns: dict[str, str], header: str) -> list[str]:
    return [
        unit for unit, pattern in patterns.items() if re.search(f"{_NO_FIGURE}(?:{pattern})", words(header))
    ]


def scale_in(header: str) -> str:
    return next(iter(_named(_SCALES, header)), UNITS)


def names_basis_points(header: str) -> bool:
    return bool(_named({BASIS_POINTS: r"\bbps?\b|basis points?"}, header))


def _ask(parsed: Parsed, rows: pl.Series, ambiguity: str, formats: Iterable[str], remedy: str) -> None:
    if rows.any():
        parsed.question = Question(first(rows), ambiguity, tuple(formats), remedy)


def convert_time(parsed: Parsed, written: pl.Series | None, field: Field, known: Known) -> None:
    """`written` has the unit of each cell that shows its own."""
    bare = (parsed.values != 0).fill_null(False) & (True if written is None else written.is_null())
    unit = known.unit or _time_unit(parsed, bare, field, known)
    if unit == field.unit and written is None:
        return
    if unit != field.unit:
        parsed.described = f"in {unit}"
    units = pl.repeat(unit, len(bare), eager=True) if written is None else written.fill_null(unit)
    factors = _IN_DAYS if field.unit == DAYS else _IN_DAYS | _IN_MONTHS
    parsed.values = (parsed.values * units.replace_strict(factors, return_dtype=pl.Float64)).round(6)
    in_days = ~units.is_in(list(_IN_MONTHS)) & (parsed.values > 0).fill_null(False)
    if field.unit == DAYS or not in_days.any():
        return
    if not field.may_be_days:
        parsed.reject(in_days, "is not in months or years.")
        return
    parsed.reject(in_days & (parsed.values != parsed.values.floor()), "is not a whole number of days.")
    parsed.reject(in_days & (parsed.values > _MOST_DAYS), f"is above the most allowed, {_MOST_DAYS:,} days.")
    parsed.days = pl.select(pl.when(in_days).then(parsed.values).cast(pl.Int64)).to_series()
    parsed.values = pl.select(pl.when(~in_days).then(parsed.values)).to_series()


def _time_unit(parsed: Parsed, bare: pl.Series, field: Field, known: Known) -> str:
    """One unit in the plural is believed. Years are asked about: "30 years fixed" may be a product."""
    plural = _named(_PLURALS, known.header)
    named = plural or _named(_SINGULARS, known.header)
    if not named or field.unit in named or not bare.any():
        return field.unit
    if len(plural) == 1 and plural != [YEARS]:
        parsed.notes.append(f"was read in {plural[0]}, as its name says.")
        return plural[0]
    ambiguity = f"would be read as {field.unit}, but the column's name mentions {' and '.join(named)}."
    _ask(parsed, bare, ambiguity, (*named, field.unit), f"Write it in {field.unit}.")
    return field.unit


def scale_of(parsed: Parsed, known: Known, own: str = UNITS) -> int:
    """The power of ten that takes the column to its `own` scale.

    A header is asked about and not believed, since a whole book may be kept in thousands.
    """
    if known.unit:
        parsed.described = f"in {known.unit}"
        return POWERS_OF_TEN[known.unit] - POWERS_OF_TEN[own]
    named = scale_in(known.header)
    if named not in (UNITS, own) and known.stated != MINOR_UNITS:
        ambiguity = f"would be read as written, but the column's name mentions {named}."
        _ask(parsed, (parsed.values != 0).fill_null(False), ambiguity, (named, own), f"Write it in {own}.")
    return 0


def periods_a_year(parsed: Parsed, field: Field, known: Known) -> int:
    """A header is asked about and not believed: "monthly rate" may be the annual rate of that month."""
    if known.unit:
        return PERIODS_A_YEAR[known.unit]
    named = _named(_PERIODS, known.header) if field.annual else []
    if named and not re.search(_ANNUAL, words(known.header)):
        ambiguity = f"would be read as a rate a year, but the column's name suggests a rate {named[0]}."
        rows = (parsed.values != 0).fill_null(False)
        _ask(parsed, rows, ambiguity, (named[0], PER_YEAR), "Write it as a rate a year.")
    return 1


def to_annual(rates: pl.Series, periods: int, field: Field) -> pl.Series:
    """Interest rates are nominal. A probability compounds; one above 1 is left to be refused."""
    if field.annual == "simple":
        return (rates * periods).round(14)
    return (1 - (1 - rates) ** periods).round(14).zip_with(rates.is_between(0, 1).fill_null(True), rates)
