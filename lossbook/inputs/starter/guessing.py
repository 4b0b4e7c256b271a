"""Guesses which of a file's columns is which, from their names and from a sample of their cells."""

import difflib
import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace

import polars as pl

from ledger.core.columns import TAPE_FIELDS
from ledger.core.fields import DATE, NUMBER, Field, Holds
from ledger.policy.reading import FileSettings
from lossbook.inputs.tape_names import LIKELY, PATTERNS, SUGGESTED, SYNONYMS, looks_like
from lossbook.reading.cells import Cells, as_text
from lossbook.reading.column import read_as
from lossbook.reading.headers import folded, without_unit
from lossbook.reading.request import Request
from lossbook.reading.spelling import Known
from lossbook.reading.units import words

Sample = Mapping[str, pl.Series]  # a file's first rows, by header

_FIGURE = r"^[-+(]?[$€£]?[0-9][0-9.,/: -]*[%)]?$"
_MOST_LABELS = 60  # in a column of grades, segments or statuses
_BAD_CELLS = 0.1  # the share that may be unreadable in a column that is guessed


@dataclass
class Guesses:
    columns: dict[str, str] = field(default_factory=dict)  # ours to theirs
    guessed: set[str] = field(default_factory=set)  # those of `columns` whose names were only likely
    doubtful: dict[str, list[str]] = field(default_factory=dict)  # what could be a column, if not one alone


def sample_of(cells: Cells) -> Sample:
    columns = cells.sample().columns.items()
    return {
        cells.headers[place]: column for place, column in columns if cells.headers[place : place + 1] != [""]
    }


def has_no_header(cells: Cells, sample: Sample) -> bool:
    """Whether the line that was taken for the header has figures where the rows have."""
    figures = [header for header in cells.headers if re.match(_FIGURE, header)]
    below = [column for column in sample.values() if column.count() and _are_figures(column)]
    return len(figures) >= max(2, len(below) / 2)


def _are_figures(cells: pl.Series) -> bool:
    return bool(as_text(cells).drop_nulls().str.contains(_FIGURE).all())


def kind_of(cells: pl.Series) -> str:
    """In words, to help the user name a column."""
    if not cells.count():
        return "empty"
    if not _are_figures(cells):
        return "text"
    example, dates = as_text(cells).drop_nulls()[0], _read(cells, DATE)
    is_date = dates is not None and dates.count() and not re.fullmatch(r"\d{1,5}([.,]\d*)?", example)
    return f"{'dates' if is_date else 'numbers'}, such as {example}"


def _read(cells: pl.Series, kind: Field) -> pl.Series | None:
    """None if too many cells are not of that kind."""
    parsed = read_as(cells, kind, Request({}, FileSettings()), Known())
    faults = sum(int(rows.sum()) for rows, _ in parsed.faults)
    return parsed.values if faults <= _BAD_CELLS * cells.count() or parsed.question else None


def fits(column: str, cells: pl.Series) -> bool:
    """Whether the cells could be that column's. A likely name is not enough: "interest" may hold amounts."""
    expected = TAPE_FIELDS[column]
    if not cells.count():
        return column in SUGGESTED  # losses may begin further down
    if expected.holds == Holds.TEXT:
        is_label = bool(expected.choices) or column in ("grade", "origination_grade", "segment")
        return not is_label or cells.n_unique() <= _MOST_LABELS
    if expected.holds == Holds.MONEY:
        return _read(cells, replace(NUMBER, is_amount=True)) is not None
    if expected.holds == Holds.COUNT and expected.unit:  # which may turn out to be another
        return _read(cells, replace(expected, highest=None, may_be_days=True)) is not None
    values = _read(cells, expected)
    if values is None or expected.holds != Holds.RATE:
        return values is not None
    return bool((values > expected.usual[1] * 2).sum() <= values.count() / 2)


def guess_columns(
    sample: Sample, request: Request, given: Mapping[str, str], skipped: Collection[str]
) -> Guesses:
    """`given` are mapped already. The `skipped` columns are taken only under a name that is certain."""
    found = Guesses(dict(given))
    for is_certain, column, headers in _named(list(sample), request):
        taken = {*found.columns.values(), *(one for some in found.doubtful.values() for one in some)}
        if column in found.columns or column in found.doubtful or (column in skipped and not is_certain):
            continue
        headers = [header for header in headers if header not in taken]
        if column == "start_date" and not {"principal", "rate"} & {*found.columns, *found.doubtful}:
            headers = [header for header in headers if folded(header) != "date"]
        fitting = [one for one in headers if is_certain or fits(column, sample[one])]
        if column == "loan_id":
            dates = sample.get(found.columns.get("as_of", ""))
            is_own_name = [folded(one) for one in fitting] == [folded(column)]
            fitting = [one for one in fitting if is_own_name or _identifies(sample[one], dates)]
        if len(fitting) == 1:
            found.columns[column] = fitting[0]
            if not is_certain or (TAPE_FIELDS[column].exact_name and fitting[0].casefold() != column):
                found.guessed.add(column)
        elif fitting:
            found.doubtful[column] = fitting
    _add_unreadable_suspects(found, sample, skipped)
    order = list(request.layout)
    found.columns = {column: found.columns[column] for column in sorted(found.columns, key=order.index)}
    return found


def _named(headers: Sequence[str], request: Request) -> Iterator[tuple[bool, str, list[str]]]:
    """The headers that could be each column, from the best kind of name to the worst; and if it is certain.

    The id comes last, as it need be unique only among the rows of one date.
    """
    plain = {header: folded(without_unit(header, request)) for header in headers}
    worded = {header: words(header) for header in headers}
    found = []
    for names in ({column: [column] for column in request.layout}, SYNONYMS, LIKELY):
        for column, known in names.items():
            keys = set(map(folded, known))
            found.append((names is not LIKELY, column, [one for one in headers if plain[one] in keys]))
    found += [(False, column, [one for one in headers if looks_like(one) == column]) for column in SUGGESTED]
    for column, (*wanted, unwanted) in PATTERNS.items():
        allowed = [one for one in headers if not re.search(unwanted, worded[one])]
        found += [
            (False, column, [one for one in allowed if re.search(each, worded[one])]) for each in wanted
        ]
    # A bare "date" is the start, in a file of terms that has no other. Otherwise it is the tape's own.
    found += [
        (False, column, [one for one in headers if plain[one] == "date"])
        for column in ("start_date", "as_of")
    ]
    return iter(sorted(found, key=lambda one: one[1] == "loan_id"))


def _identifies(ids: pl.Series, dates: pl.Series | None) -> bool:
    """A few repeats are faults for `check` to name. Many show that this is not the loan's id."""
    keys = pl.DataFrame({"id": ids, "date": dates if dates is not None else ids}).drop_nulls("id")
    return keys.n_unique() > (1 - _BAD_CELLS) * keys.height


def _add_unreadable_suspects(found: Guesses, sample: Sample, skipped: Collection[str]) -> None:
    """Codes for arrears cannot be read as days, but must not be passed over."""
    for header in sample.keys() - found.columns.values():
        column = looks_like(header)
        if (
            column
            and column not in {*found.columns, *skipped}
            and header not in found.doubtful.get(column, ())
        ):
            found.doubtful[column] = sorted([*found.doubtful.get(column, ()), header])


def guess_unnamed(sample: Sample) -> Guesses:
    """The first column is taken for the id, if it is unique or the dates next to it make it so."""
    (first, ids), *others = sample.items()
    if _identifies(ids, None):
        return Guesses({"loan_id": first}, {"loan_id"})
    for header, dates in others[:2]:
        if _read(dates, DATE) is not None and _identifies(ids, dates):
            return Guesses({"loan_id": first, "as_of": header}, {"loan_id", "as_of"})
    return Guesses()


def near_misses(ignored: Sequence[str], unread: Collection[str]) -> dict[str, str]:
    """By header, the column whose name it nearly has. Any cells fit a text, so that must be very near."""
    keys, found = {folded(column): column for column in unread}, {}
    for header in ignored:
        for key in difflib.get_close_matches(folded(header), keys, n=1, cutoff=0.8):
            is_text = TAPE_FIELDS[keys[key]].holds == Holds.TEXT
            if not is_text or difflib.SequenceMatcher(None, folded(header), key).ratio() >= 0.9:
                found[header] = keys[key]
    return found
