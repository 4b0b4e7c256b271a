"""Dates as they are written. A column has few distinct ones, so each is worked out once, in plain Python."""

import re
from collections.abc import Callable, Collection, Mapping
from datetime import date, datetime, timedelta

import polars as pl

from lossbook.reading.cells import as_text
from lossbook.reading.spelling import (
    DAY_FIRST,
    MONTH_FIRST,
    OPPOSITE,
    SAS,
    SERIAL,
    Known,
    Parsed,
    Question,
    first,
)
from valuation.contracts.calendar import EARLIEST, LATEST

Dates = Mapping[str, date | None]

_ZONE = r"(?:Z|UTC|GMT|[+-][0-9]{2}:?(?:[0-9]{2})?)?"
_TIME = r"(?i)(?:T|,?\s+|:)[0-9]{1,2}:[0-9]{2}(?::[0-9]{2}(?:[.,][0-9]+)?)?\s*(?:[AP]M)? *" + _ZONE + "$"
_MONTH_NAMES = "january february march april may june july august september october november december"
_MONTHS = {
    name[:length]: number for number, name in enumerate(_MONTH_NAMES.split(), 1) for length in (3, 9)
} | {"sept": 9}

_D, _M, _NAME = r"(?P<day>\d\d?)", r"(?P<month>\d\d?)", r"(?P<month>[a-z]{3,9})\.?"
_Y, _ANY_Y = r"(?P<year>\d{4})", r"(?P<year>\d{4}|\d\d)"
# The shapes that can be read in one way only.
_PLAIN = [
    re.compile(shape, re.ASCII | re.IGNORECASE)
    for shape in (
        rf"{_Y}[-/.]{_M}(?:[-/.]{_D})?",
        rf"{_Y}(?P<month>\d\d)(?P<day>\d\d)",
        rf"{_M}[-/.]{_Y}",
        rf"{_D}(?:st|nd|rd|th)?[-/. ]*{_NAME}[-/, ]*{_ANY_Y}",
        rf"{_NAME}[-/ ]+{_D}(?:st|nd|rd|th)?[-/, ]+{_ANY_Y}",
        rf"{_NAME}[-/ ]*{_ANY_Y}",
        rf"{_Y}[-/ ]{_NAME}(?:[-/ ]{_D})?",
    )
]
_TWO_WAYS = re.compile(r"(\d\d?)([-/.]) ?(\d\d?)\2 ?(\d{4}|\d\d)", re.ASCII)
_SERIAL = re.compile(r"\d{5}(?:[.,]\d+)?", re.ASCII)
_YEAR_AND_MONTH = re.compile(r"(19|20)\d\d(0[1-9]|1[0-2])", re.ASCII)
_SAS_DAYS = re.compile(r"-?\d{1,5}(?:\.0*)?", re.ASCII)
_EXCEL_EPOCH, _SAS_EPOCH = date(1899, 12, 30), date(1960, 1, 1)
_LONG_AGO = date(1980, 1, 1)  # as Excel's number, this is 2040 in SAS
_AS_ISO = "Write its dates as YYYY-MM-DD."


def read_dates(cells: pl.Series, known: Known) -> Parsed:
    if cells.dtype == pl.Date:
        parsed = Parsed(cells)
    else:
        text = as_text(cells)
        parsed = _iso(text, known) or _parse_formatted(text, known)
    days = parsed.values.to_physical()
    low, high = ((day - date(1970, 1, 1)).days for day in (EARLIEST, LATEST))
    parsed.reject(~days.is_between(low, high), f"is not between {EARLIEST} and {LATEST}.")
    return parsed


def _iso(text: pl.Series, known: Known) -> Parsed | None:
    """The fast path, for ISO dates."""
    if "%" in (known.stated or "") or (text.str.len_bytes() != len("2024-12-31")).any():
        return None
    if text.head(1).str.contains("^[0-9]{4}").not_().any():
        return None
    dates = text.str.to_date("%Y-%m-%d", strict=False)
    return Parsed(dates) if dates.null_count() == text.null_count() else None


def _parse_formatted(text: pl.Series, known: Known) -> Parsed:
    parsed = Parsed(text)
    dates: Dates
    if known.stated and "%" in known.stated:
        dates = _by_pattern(text.drop_nulls().unique().to_list(), known.stated)
        parsed.described, fault = f'as "{known.stated}"', f'is not a date in the format "{known.stated}".'
    elif known.stated == SAS:
        texts = text.drop_nulls().unique()
        dates = {one: _since_1960(one) if _SAS_DAYS.fullmatch(one) else _plain(one) for one in texts}
        parsed.described, fault = "as days since 1960", "is not a number of days since 1960."
    else:
        text = text.str.normalize("NFKC").str.replace(_TIME, "").str.replace(r"^([0-9]{6,8})\.0+$", "${1}")
        dates, fault = _by_shape(parsed, text, known)
    parsed.values = text.replace_strict(
        pl.Series(list(dates), dtype=pl.String),
        pl.Series(list(dates.values()), dtype=pl.Date),
        default=None,
        return_dtype=pl.Date,
    )
    parsed.reject(text.is_not_null() & parsed.values.is_null(), fault)
    return parsed


def _by_pattern(texts: Collection[str], pattern: str) -> Dates:
    def parse(text: str, pattern: str) -> date | None:
        # A column of numbers has lost its leading zeros, and strptime would take 50131 for 1950-1-31.
        if text.isdigit() and re.fullmatch("(%[ymdY])+", pattern):
            text = text.zfill(len(date(2000, 1, 1).strftime(pattern)))
        for written in (text, re.sub(_TIME, "", text)):
            try:
                return datetime.strptime(written, pattern).date()
            except ValueError:
                continue
        return None

    dates = {text: parse(text, pattern) for text in texts}
    # A workbook's date cells arrive as ISO, however they were shown.
    return dates if any(dates.values()) else {text: parse(text, "%Y-%m-%d") for text in texts}


def _by_shape(parsed: Parsed, text: pl.Series, known: Known) -> tuple[Dates, str]:
    """The column's most common date format applies to all of it. A cell in another is refused.

    Excel leaves such a mixture when it converts the dates that it can, with day and month swapped.
    """
    counts = dict(text.drop_nulls().rename("text").value_counts().iter_rows())
    two_ways = {written: match for written in counts if (match := _TWO_WAYS.fullmatch(written))}
    serials = {written: _serial(written) for written in counts if _SERIAL.fullmatch(written)}
    months = {written for written in counts if _YEAR_AND_MONTH.fullmatch(written)}
    plain = {written: day for written in counts.keys() - two_ways.keys() if (day := _plain(written))}
    families: list[Collection[str]] = [plain, two_ways, serials, months]
    family = max(families, key=lambda family: sum(counts[written] for written in family))
    if known.stated == SERIAL:
        family = serials or plain
    mixed = "is not a date written like the rest of its column." if sum(map(bool, families)) > 1 else ""
    if family is two_ways:
        dates = _in_one_order(parsed, text, two_ways, counts, known)
        return dates, mixed or f"is not a date with the {parsed.reading or DAY_FIRST}."
    if family is serials:
        _excel_or_sas(parsed, text, serials, known)
        return serials, mixed or "is not a date."
    if family is months:
        if all(int(written[2:4]) <= 12 for written in months):
            ambiguity = "could be a year and month, or a date with a two-digit year."
            parsed.question = Question(first(text.is_in(months)), ambiguity, ("%Y%m", "%y%m%d"), _AS_ISO)
        return {written: _day(written[:4], written[4:], 1) for written in months}, mixed or "is not a date."
    if not plain and (digits := text.str.contains("^([0-9]{6}|[0-9]{8})$")).all() and digits.any():
        patterns = ("%y%m%d", "%d%m%y", "%m%Y") if len(text[first(digits)]) == 6 else ("%d%m%Y", "%m%d%Y")
        fitting = tuple(one for one in patterns if all(_by_pattern(counts, one).values())) or patterns
        parsed.question = Question(first(digits), "is not a date in a recognised format.", fitting, _AS_ISO)
    return plain, mixed or "is not a date."


def _excel_or_sas(parsed: Parsed, text: pl.Series, serials: Mapping[str, date], known: Known) -> None:
    parsed.described = "as Excel's serial numbers"
    if known.stated == SERIAL:
        return
    parsed.inferred = True
    parsed.notes.append("was read as Excel's serial numbers for dates.")
    if max(serials.values()) < _LONG_AGO or SAS in known.elsewhere:
        row = first(text.is_in(list(serials)))
        ambiguity = (
            f"could be {serials[text[row]]}, as Excel counts days, or {_since_1960(text[row][:5])}, "
            "as SAS and Stata do."
        )
        parsed.question = Question(row, ambiguity, (SAS, SERIAL), _AS_ISO)


def _since_1960(text: str) -> date:
    return _SAS_EPOCH + timedelta(days=int(float(text)))


def _in_one_order(
    parsed: Parsed,
    text: pl.Series,
    matches: Mapping[str, re.Match[str]],
    counts: Mapping[str, int],
    known: Known,
) -> Dates:
    def read(order: Callable[[re.Match[str]], tuple[str, str, str]]) -> Dates:
        return {written: _day(*order(match)) for written, match in matches.items()}

    orders = {
        DAY_FIRST: read(lambda match: (match[4], match[3], match[1])),
        MONTH_FIRST: read(lambda match: (match[4], match[1], match[3])),
    }
    if known.stated and known.stated in orders:
        parsed.reading = known.stated
        return orders[known.stated]
    fitting = {
        order: sum(counts[written] for written, day in dates.items() if day)
        for order, dates in orders.items()
    }
    order = max(fitting, key=lambda order: fitting[order])
    dates, others = orders[order], orders[OPPOSITE[order]]
    differing = [
        written for written in matches if dates[written] and others[written] not in (None, dates[written])
    ]
    if fitting[order] > fitting[OPPOSITE[order]] or not differing:
        if dates != others:
            parsed.reading = parsed.proves = order
    elif settled := known.settles(DAY_FIRST):
        parsed.reading = order = settled[0]
        parsed.inferred = True
        parsed.notes.append(f"was read with the {order}, {settled[1]}.")
    else:
        row = first(text.is_in(differing))
        one, other = (f"{orders[order][text[row]]:%d %B %Y}".lstrip("0") for order in orders)
        ambiguity = (
            f"could be {one} or {other}, and its column does not show whether the day or the month is first."
        )
        parsed.question = Question(row, ambiguity, (DAY_FIRST, MONTH_FIRST), _AS_ISO)
    short = all(
        match[2] == "-" and len(match[0]) == len("24-12-31") == 6 + len(match[4])
        for match in matches.values()
    )
    if short and all(read(lambda match: (match[1], match[3], match[4])).values()):
        ambiguity = "could have its year first or last."
        formats = ("%y-%m-%d", DAY_FIRST, MONTH_FIRST)
        parsed.question = Question(first(text.is_in(list(matches))), ambiguity, formats, _AS_ISO)
    return orders[order]


def _plain(text: str) -> date | None:
    for shape in _PLAIN:
        if match := shape.fullmatch(text):
            month = match["month"] if match["month"].isdigit() else _MONTHS.get(match["month"].lower(), 0)
            return _day(match["year"], month, match.groupdict().get("day") or 1)
    return None


def _serial(text: str) -> date:
    return _EXCEL_EPOCH + timedelta(days=int(text[:5]))


def _day(year: str, month: str | int, day: str | int) -> date | None:
    """Two-digit years run from 1969 to 2068, as in POSIX."""
    century = 0 if len(year) == 4 else 1900 if int(year) >= 69 else 2000
    try:
        return date(century + int(year), int(month), int(day))
    except ValueError:
        return None
