"""Guesses a tape's columns and currency before there is a policy for it."""

import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import polars as pl

from ledger.core.columns import TAPE_FIELDS
from ledger.core.errors import Problems
from ledger.core.fields import TEXT, Holds
from ledger.core.money import Currency
from ledger.policy.reading import FileSettings
from lossbook.inputs.fire_standard import fire_settings, is_fire
from lossbook.inputs.tape_names import LIKELY, SYNONYMS
from lossbook.reading import Data
from lossbook.reading.cells import Cells
from lossbook.reading.headers import folded, header_keys, without_unit
from lossbook.reading.request import Request
from lossbook.reading.sheet import Reading, read_cells
from lossbook.reading.sources import open_cells

CODE = re.compile("[A-Z]{3}")

# The likeliest currency for each sign. ¥ is as likely to be either of two.
_SIGNS = {"$": "USD", "€": "EUR", "£": "GBP", "₹": "INR", "₩": "KRW", "₦": "NGN", "¥": None}
_MARK = r"([^\d\s.,()+−-]{0,4})"
_AMOUNT = re.compile(rf"[\s(+−-]*{_MARK}[\d\s.,'’(+−-]*\d[\s)-]*{_MARK}[\s)-]*")


@dataclass(frozen=True)
class Survey:
    reading: Reading  # with each column of choices read as free text, so that its words can be listed
    columns: Mapping[str, str] = field(default_factory=dict)  # ours to theirs
    guessed: Collection[str] = ()  # those of `columns` whose names were only likely
    ambiguous: Mapping[str, list[str]] = field(default_factory=dict)  # where several could be the column

    def words(self, column: str) -> list[tuple[str, int]]:
        """A column's distinct cells in order, and how many rows have each."""
        if column not in self.reading.rows:
            return []
        return self.reading.rows[column].drop_nulls().rename("word").value_counts().sort("word").rows()


def survey_tape(tape: Data, settings: FileSettings, currency: Currency) -> Survey:
    layout = {column: TEXT if field.choices else field for column, field in TAPE_FIELDS.items()}
    request = Request(layout, settings, currency, "tape")
    cells = open_cells(
        tape, request, header_keys(layout, settings, SYNONYMS) | header_keys({}, settings, LIKELY)
    )
    if is_fire(cells):
        settings = fire_settings(cells, layout, settings)[0]
        return Survey(read_cells(cells, replace(request, settings=settings), Problems()))
    found, guessed = _candidates(cells, request)
    columns = {column: headers[0] for column, headers in found.items() if len(headers) == 1}
    stated = settings.model_copy(update={"columns": dict.fromkeys(layout, "") | columns})
    problems = Problems()
    reading = read_cells(cells, replace(request, settings=stated), problems)
    # A likely name is not enough: "interest" may as well hold amounts as rates.
    faults = dict(problems.frame().group_by("column").agg(pl.len()).rows())
    misfits = {
        column
        for column in guessed & columns.keys()
        if 2 * faults.get(columns[column], 0) > max(2, reading.rows.height)
    }
    return Survey(
        replace(
            reading,
            rows=reading.rows.drop(misfits),
            ignored=(*reading.ignored, *(columns[column] for column in sorted(misfits))),
        ),
        {column: header for column, header in columns.items() if column not in misfits},
        guessed,
        {column: headers for column, headers in found.items() if len(headers) > 1},
    )


def _candidates(cells: Cells, request: Request) -> tuple[dict[str, list[str]], set[str]]:
    """The headers that could be each column, by the best kind of name that any has; and which are guesses."""
    found: dict[str, list[str]] = {}
    guessed = set()
    for names in ({column: [column] for column in request.layout}, SYNONYMS, LIKELY):
        taken = {header for headers in found.values() for header in headers}
        for column in names.keys() - found.keys():
            keys = set(map(folded, names[column]))
            headers = [
                header
                for header in cells.headers
                if header not in taken and folded(without_unit(header, request)) in keys
            ]
            if headers:
                found[column] = headers
                if names is LIKELY:
                    guessed.add(column)
    return {column: found[column] for column in request.layout if column in found}, guessed


class Guess(NamedTuple):
    code: str | None  # None if the user must say
    reason: str = ""  # why this is a guess; empty if the code is certain
    marked: bool = False  # whether amounts have a symbol, and so parse only in their own currency


def currency_of(survey: Survey | None) -> Guess:
    codes = {code.upper() for code, _ in survey.words("currency")} if survey else set()
    marks = _marks(survey) if survey else set()
    if len(codes) == 1 and CODE.fullmatch(min(codes)):
        return Guess(min(codes), marked=bool(marks))
    if not (signs := codes | marks):
        return Guess("USD", "nothing shows the currency")
    meant = {sign if CODE.fullmatch(sign) else _SIGNS.get(sign) for sign in signs}
    shown = " and ".join(ascii(sign) if not sign.isprintable() else sign for sign in sorted(signs)[:5])
    return Guess(meant.pop() if len(meant) == 1 else None, f"the tape has {shown}", bool(marks))


def _marks(survey: Survey) -> set[str]:
    """The currency symbols beside each column's first amount, and any in a header."""
    reading = survey.reading
    amounts = [
        summary.example or ""
        for column, summary in reading.summaries.items()
        if TAPE_FIELDS[column].holds == Holds.MONEY
    ]
    found = map(_AMOUNT.fullmatch, amounts)
    headers = "".join([*reading.source.headers.values(), *reading.ignored])
    return {mark for one in found if one for mark in one.groups() if mark} | (_SIGNS.keys() & set(headers))
