"""Finds a table's header, and matches its names to a layout."""

import difflib
import re
import unicodedata
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field

from ledger.core.errors import BadInput, Problems
from ledger.core.fields import Layout
from ledger.findings import counted
from ledger.policy.reading import FileSettings, derived_header
from lossbook.reading import limits
from lossbook.reading.cells import SPACES, Cells
from lossbook.reading.expressions import BadExpression, inputs_of
from lossbook.reading.request import Request

Row = Sequence[str]

_BRACKETED = re.compile(r"\s*[(\[]([^()\[\]]*)[)\]]\s*$")
_UNIT = re.compile(
    r"(?i)[(\[]?(|-|% p\.?a\.?|%( per (month|year))?|bps?|days|weeks|months|years|date|yyyy-mm-dd"
    r"|([$€£¥]|usd|eur|gbp|chf|jpy)? ?('000s?|000s|(?<=[\D])000|^000|(in )?(thousands|millions))?)[)\]]?"
)
_SCALED = re.compile(r"(?i)\b(thousands|millions)\b|(?<![\d,.])000'?s?\b")
_HEADERS_LISTED = 12


def folded(name: str) -> str:
    """A name without its case, spacing and punctuation: "Loan ID" and "loan_id" fold alike."""
    return re.sub(r"[^\w+]|_", "", unicodedata.normalize("NFKC", name).casefold())


def header_keys(
    layout: Layout, settings: FileSettings, synonyms: Mapping[str, Sequence[str]] | None = None
) -> set[str]:
    """The folded names by which a header line is recognised."""
    mapped = (header for column in settings.columns for header in settings.headers_of(column))
    others = (synonym for names in (synonyms or {}).values() for synonym in names)
    inputs = (name for sql in settings.derived.values() for name in _inputs_if_sound(sql))
    return {folded(name) for name in (*layout, *mapped, *others, *inputs)} - {""}


def _inputs_if_sound(sql: str) -> list[str]:
    try:
        return inputs_of(sql)
    except BadExpression:  # which the check of the settings reports
        return []


def recognised(row: Row, keys: Collection[str]) -> int:
    return len({key for cell in row if cell and (key := folded(_BRACKETED.sub("", cell))) in keys})


def filled(row: Row) -> int:
    return sum(1 for cell in row if cell.strip(SPACES))


@dataclass(frozen=True)
class Header:
    names: list[str]
    last_line: int  # the rows begin after it
    notes: tuple[str, ...] = ()
    units: Mapping[int, str] = field(default_factory=dict)


def find_header(name: str, top: Mapping[int, Row], settings: FileSettings, keys: Collection[str]) -> Header:
    """`top` has the file's first rows, each under the number of its last line."""
    rows = {line: row for line, row in top.items() if filled(row)}
    if not rows:
        raise BadInput(f"{name} is empty.")
    limits.refuse_above(limits.COLUMNS, max(map(filled, rows.values())), name, "columns")
    above = {line for line in rows if line <= settings.title_lines}
    rows = {line: row for line, row in rows.items() if line not in above}
    notes, units = [], list[str]()
    if settings.header:
        names, last_line = list(settings.header), settings.title_lines
    elif not rows:
        raise BadInput(
            f"{name} has nothing after the {settings.title_lines} title lines that the policy skips."
        )
    else:
        last_line = min(rows) if settings.title_lines else _header_line(rows, keys)
        above |= {line for line in rows if line < last_line}
        names = _named(rows[last_line], [row for line, row in rows.items() if line > last_line])
        below = [cell.strip(SPACES) for cell in rows.get(last_line + 1, ())]
        if below and all(map(_UNIT.fullmatch, below)):
            units = below
            # The sign joins the name, where it counts against reading the column as fractions.
            signed = {place for place, unit in enumerate(units) if "%" in unit}
            names = [f"{name} %" if place in signed else name for place, name in enumerate(names)]
            last_line += 1
            notes.append(f"The units on line {last_line} were read as part of the header.")
    if above:
        notes.append(f"{counted(len(above), 'title line was', 'title lines were')} left out.")
    if scaled := [line for line in above if _SCALED.search(" ".join(top[line]))]:
        notes.append(f"Line {min(scaled)} mentions thousands or millions, but amounts were read as written.")
    return Header(names, last_line, tuple(notes), dict(enumerate(units)))


def _header_line(rows: Mapping[int, Row], keys: Collection[str]) -> int:
    best = max(rows, key=lambda line: recognised(rows[line], keys))
    if recognised(rows[best], keys) >= 2:
        return best
    widest = max(map(filled, rows.values()))

    def is_wide(row: Row) -> bool:
        lacks_its_corner = not filled(row[:1]) and filled(row) == widest - 1 > 1
        return filled(row) >= 0.75 * widest or lacks_its_corner

    return next(line for line, row in rows.items() if is_wide(row))


def _named(header: Row, below: Iterable[Row]) -> list[str]:
    used = {place for row in below for place, cell in enumerate(row) if cell.strip(SPACES)}
    return [
        " ".join(cell.strip(SPACES).split()) or (f"column {place + 1}" if place in used else "")
        for place, cell in enumerate(header)
    ]


@dataclass
class Matching:
    places: dict[str, list[int]] = field(default_factory=dict)  # several, where a text is built from parts
    lacking: dict[str, str] = field(default_factory=dict)  # reported as missing or ambiguous
    synonyms: dict[str, str] = field(default_factory=dict)  # ours to theirs
    notes: list[str] = field(default_factory=list)
    inputs: dict[str, dict[str, int]] = field(default_factory=dict)  # of each derived column, by name

    @property
    def used(self) -> set[int]:
        read = (*self.places.values(), *(named.values() for named in self.inputs.values()))
        return {place for places in read for place in places}


def places_of(name: str, headers: Sequence[str], claimed: Collection[str] = ()) -> list[int]:
    """Where a name is: as written, or else in any case and spacing among the headers not `claimed`."""
    if exact := [place for place, header in enumerate(headers) if header == name]:
        return exact
    key = folded(name)
    return [
        place
        for place, header in enumerate(headers)
        if key and header and folded(header) == key and header not in claimed
    ]


def match_columns(cells: Cells, request: Request, problems: Problems) -> Matching:
    settings, matching = request.settings, Matching()
    for column in settings.derived:
        _match_inputs(column, cells, request, matching, problems)
    wanted = {name: settings.headers_of(name) for name in request.layout if name not in settings.derived}
    claimed = {name for names in wanted.values() for name in names}
    found = {
        column: [places_of(name, cells.headers, claimed) for name in names]
        for column, names in wanted.items()
    }
    for column in wanted:
        if request.layout[column].exact_name and column not in settings.columns:
            found[column] = [_exactly(column, found[column][0], cells, request, matching)]
    taken = {place for parts in found.values() for places in parts for place in places}
    for column, parts in found.items():
        if column not in settings.columns and not request.layout[column].exact_name:
            parts = [_or_synonyms(column, parts[0], taken, cells, request, matching)]
        faults = [
            (
                name,
                _ambiguous_header(column, places, cells, request)
                if places
                else _missing_header(column, name, cells, request),
            )
            for name, places in zip(wanted[column], parts, strict=True)
            if len(places) != 1
        ]
        if parts and not faults:
            matching.places[column] = [places[0] for places in parts]
        elif any(parts) or (parts and column in settings.columns) or _is_needed(column, request):
            for name, message in faults or [(column, _missing_header(column, column, cells, request))]:
                matching.lacking[column] = name
                problems.add(cells.name, message.strip())
    return matching


def _match_inputs(
    column: str, cells: Cells, request: Request, matching: Matching, problems: Problems
) -> None:
    found = {name: places_of(name, cells.headers) for name in inputs_of(request.settings.derived[column])}
    if found.get("as_of") == [] and request.as_of:
        del found["as_of"]
    faulty = {name: places for name, places in found.items() if len(places) != 1}
    if not faulty:
        matching.inputs[column] = {name: places[0] for name, places in found.items()}
    for name, places in faulty.items():
        matching.lacking[column] = derived_header(column)
        fault = f'There is {"more than one" if places else "no"} column "{name}"'
        hint = "" if places else "Give the date with --as-of." if name == "as_of" else _hint(name, cells)
        problems.add(
            cells.name, f"{fault}, which {request.table('derived')} uses for {column}. {hint}".strip()
        )


def _is_needed(column: str, request: Request) -> bool:
    return request.layout[column].required and column not in request.settings.defaults


def _exactly(column: str, places: list[int], cells: Cells, request: Request, matching: Matching) -> list[int]:
    """In any case. "Modified On" may be when a record was last saved, so it is only pointed out."""
    exact = [place for place in places if cells.headers[place].casefold() == column]
    for header in (cells.headers[place] for place in places if not exact):
        advice = request.advice("columns", column, header)
        matching.notes.append(f'"{header}" was ignored, though it may be {column}. If it is: {advice}')
    return exact


def _or_synonyms(
    column: str, own: list[int], taken: Collection[int], cells: Cells, request: Request, matching: Matching
) -> list[int]:
    """A column's own name wins. Synonyms count only among the columns that nothing else reads."""
    keys = {folded(name) for name in (column, *request.synonyms.get(column, ()))}
    others = [
        place
        for place, header in enumerate(cells.headers)
        if header and place not in taken and folded(without_unit(header, request)) in keys
    ]
    if own:
        matching.notes += [
            f'{column} was read from "{cells.headers[own[0]]}", and "{cells.headers[place]}" was ignored.'
            for place in others
        ]
    elif len(others) == 1:
        matching.synonyms[column] = cells.headers[others[0]]
    return own or others


def without_unit(header: str, request: Request) -> str:
    """Drops a unit that changes nothing, as in "Balance (USD)". "Balance (000)" stays another name."""
    unit = _BRACKETED.search(header)
    harmless = {"", "months", "days", "pa", folded(request.currency.code) if request.currency else ""}
    return header[: unit.start()] if unit and folded(unit[1]) in harmless else header


def _ambiguous_header(column: str, places: Sequence[int], cells: Cells, request: Request) -> str:
    names = [cells.headers[place] for place in places]
    if len(set(names)) == 1:
        numbers = " and ".join(str(place + 1) for place in places)
        return f'Columns {numbers} have the same name, "{names[0]}". Rename or remove all but one.'
    advice = request.advice("columns", column, *names, otherwise="Rename or remove all but one.")
    return " and ".join(f'"{name}"' for name in names) + f" could each be {column}. {advice}"


def _hint(name: str, cells: Cells) -> str:
    headers = [header for header in cells.headers if header]
    if close := difflib.get_close_matches(name, headers, n=1, cutoff=0.75):
        return f'Did you mean "{close[0]}"?'
    more = ", ..." if len(headers) > _HEADERS_LISTED else ""
    return (
        "The file has " + ", ".join(f'"{header[:40]}"' for header in headers[:_HEADERS_LISTED]) + f"{more}."
    )


def _missing_header(column: str, name: str, cells: Cells, request: Request) -> str:
    headers, hint = cells.headers, _hint(name, cells)
    if column in request.settings.columns and request.section:
        return f'There is no column "{name}", which {request.table("columns")} gives for {column}. {hint}'
    advice = request.advice("columns", column, "its name in the file")
    if request.section and any(re.fullmatch(r"[\d.,/-]*\d[.,/-]\d+", header) for header in headers):
        listing = f'header = ["{column}", ...] under {request.table()}'
        advice += f" If the file has no header, list its columns as {listing}."
    return f'There is no column "{name}". {hint} {advice}'
