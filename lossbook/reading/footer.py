"""A table's footer: notes, which are left out, and totals, which are checked."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import polars as pl

from ledger.core.errors import Problems
from ledger.core.fields import Holds
from ledger.findings import counted
from lossbook.reading import limits
from lossbook.reading.cells import SPACES, Body, Cells, as_text
from lossbook.reading.column import read_column
from lossbook.reading.request import Request

Places = Mapping[str, Sequence[int]]

_TOTAL = re.compile(
    r"(?i)\W*((grand|sub|portfolio|report|overall)[ -]?)?"
    r"(totals?|totale|totaal|sum|summe|gesamt(summe)?|suma)(\s.*|[:*=. ]*)"
)
# Words, not an id: a sentence, a label with a colon, a comment, a rule, or a count of rows.
_PROSE = re.compile(
    r"(?i)\S+\s+\S+\s+\S|[^\W\d]{2}: |[^\W\d]{2}:$|^[#*(]|^[-=_]{3}|^\d+ (rows?|records?|loans?)\b|^end\b"
)
# What a figure in a note follows, as in "Exported,2024-12-31".
_CAPTION = re.compile(
    r"(?i)[^\W\d]{2}:|^#|^(rows?|records?|count|number of|as (at|of)|generated|exported|printed|page)\b"
)


@dataclass(frozen=True)
class _Line:
    number: int
    cells: Mapping[int, str]  # those with something in them, by place
    fits: bool

    @property
    def label(self) -> str:
        return self.cells[min(self.cells)]


def without_footer(
    body: Body, cells: Cells, places: Places, request: Request, problems: Problems
) -> tuple[Body, list[str]]:
    """The rows alone, and notes on what was left out. Any other line of the wrong width is a problem."""
    stated = request.settings.footer_lines
    most = limits.FOOTER_LINES + stated
    lines = _last_lines(body, most + 1)
    footer = lines[len(lines) - stated :] if stated < len(lines) else lines
    totals: list[_Line] = []
    for place in reversed(range(len(lines) - len(footer))):
        line, above = lines[place], lines[place - 1] if place else None
        if above and _is_total(line, places, request):
            totals.append(line)
        elif not _is_note(line, above, places, request):
            break
        footer.append(line)
    if len(footer) > most:
        advice = request.advice("", "footer_lines", len(footer), otherwise="Delete them.")
        advice = advice.replace("Add", "Count them, and add a line such as")
        message = f"more than {most:,} lines from here on look like a footer. {advice}"
        problems.add(cells.name, message, line=lines[0].number)
    left_out = {line.number for line in footer}
    for number, row in body.misfits.items():
        if number not in left_out:
            problems.add(cells.name, _misfit(len(row), len(cells.headers)), line=number)
    if not footer:
        return body, []
    body = body.where(body.lines < min(left_out))
    notes = []
    if totals and left_out.issuperset(body.misfits):
        notes.append(_checked(totals, body, cells, places, request, problems))
    if others := len(footer) - len(notes):
        notes.append(f"{counted(others, 'footer line was', 'footer lines were')} left out.")
    return body, notes


def _misfit(found: int, expected: int) -> str:
    cause = "A value that holds the separator needs quotes." if found > expected else "Is the line cut short?"
    return f"has {counted(found, 'cell')}, but the header has {expected}. {cause}"


def _last_lines(body: Body, count: int) -> list[_Line]:
    tails = {place: as_text(column.tail(count)).to_list() for place, column in body.columns.items()}
    lines = [
        _Line(number, {place: tail[row] for place, tail in tails.items() if tail[row]}, True)
        for row, number in enumerate(body.lines.tail(count))
    ]
    lines += [
        _Line(number, {place: text for place, cell in enumerate(row) if (text := cell.strip(SPACES))}, False)
        for number, row in body.misfits.items()
    ]
    return sorted((line for line in lines if line.cells), key=lambda line: line.number)[-count:]


def _is_total(line: _Line, places: Places, request: Request) -> bool:
    """Amounts with no date and no label but "Total"; without that word, only where a row needs a label."""
    rest = {place for place, cell in line.cells.items() if not _TOTAL.fullmatch(cell)}
    labelled = len(rest) < len(line.cells)
    fields = {column: request.layout[column] for column in places}
    worded = [
        column
        for column, field in fields.items()
        if field.holds in (Holds.TEXT, Holds.DATE) and rest & set(places[column])
    ]
    if labelled:
        # A row count may appear in any text column.
        return all(
            fields[column].holds == Holds.TEXT and line.cells.get(places[column][0], "").isdigit()
            for column in worded
        )
    has_amounts = any(
        field.holds == Holds.MONEY and rest & set(places[column]) for column, field in fields.items()
    )
    needs_a_label = any(
        field.required and field.holds in (Holds.TEXT, Holds.DATE) for field in fields.values()
    )
    return line.fits and has_amounts and needs_a_label and not worded


def _is_note(line: _Line, above: _Line | None, places: Places, request: Request) -> bool:
    if len(places) < 2 or (line.fits and len(line.cells) > 1) or not re.search(r"[^\d\s.,-]|---", line.label):
        return False
    set_apart = above is not None and (
        line.number > above.number + 1
        or _is_total(above, places, request)
        or (len(above.cells) <= 2 and bool(_PROSE.search(above.label)))
    )
    if len(line.cells) == 1:
        return bool(_PROSE.search(line.label)) or (set_apart and not re.search(r"\d", line.label.split()[0]))
    # Tell a sentence that has commas from a row that has lost a cell.
    figures = sum(1 for cell in line.cells.values() if not re.search(r"[^\W\d]", cell))
    if figures:
        return figures <= 2 and bool(_CAPTION.search(line.label))
    return set_apart or bool(_PROSE.search(line.label))


def _checked(
    totals: Sequence[_Line], body: Body, cells: Cells, places: Places, request: Request, problems: Problems
) -> str:
    """Of several totals, such as a last subtotal and the grand total, one must be that of all the rows."""
    results = [(line, *_differences(line, body, places, request)) for line in totals]
    for line, compared, differences in results:
        if compared and not differences:
            names = ", ".join(cells.headers[places[column][0]] for column in compared)
            return f"The totals on line {line.number} agree with the rows ({names}), and were left out."
    line, _, differences = next((result for result in results if result[2]), results[0])
    advice = request.advice("", "footer_lines", 1).replace("Add", "To leave the line unchecked, add")
    for column, difference in differences.items():
        message = f"{difference} Are rows missing? {advice}".strip()
        problems.add(cells.name, message, line=line.number, column=cells.headers[places[column][0]])
    return f"The totals on line {line.number} were left out, unchecked."


def _differences(
    total: _Line, body: Body, places: Places, request: Request
) -> tuple[list[str], dict[str, str]]:
    compared, differences = [], {}
    for column, (place, *_) in places.items():
        if request.layout[column].holds != Holds.MONEY or place not in total.cells:
            continue
        assert request.currency is not None
        cells = body.columns[place]
        written = pl.Series([total.cells[place]])
        typed = cells.dtype.is_numeric() and total.fits
        column_and_total = pl.concat(
            [cells.cast(pl.Float64), written.cast(pl.Float64)] if typed else [as_text(cells), written]
        )
        known = request.known(column)
        parsed = read_column(column_and_total, column, request, known)
        if parsed.faults or parsed.values[-1] is None:
            continue
        stated, summed = parsed.values[-1], int(parsed.values.head(-1).cast(pl.Int128).sum())
        compared.append(column)
        if abs(stated - summed) > (parsed.rounded + 1) // 2:
            amounts = request.currency.text(stated), request.currency.text(summed)
            differences[column] = "the total is {}, but the rows sum to {}.".format(*amounts)
    return compared, differences
