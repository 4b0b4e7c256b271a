"""Reads a table's cells into a layout's columns."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field, replace

import polars as pl

from ledger.core.errors import Problems
from ledger.core.sheet import Sheet, Source
from lossbook.reading.cells import Body, Cells, as_text, quoted
from lossbook.reading.column import policy_value, read_column
from lossbook.reading.filters import filtered, filters_of, without_empty_rows
from lossbook.reading.footer import Places, without_footer
from lossbook.reading.headers import match_columns
from lossbook.reading.request import Request
from lossbook.reading.settings import faults_in_settings
from lossbook.reading.spelling import Known, Parsed

_ID_SEPARATOR = "-"
_COLUMNS_AT_ONCE = 2  # Polars works through one column on one core, and lets go of the interpreter


@dataclass(frozen=True)
class ColumnSummary:
    """How one column was read."""

    example: str | None  # the first cell with something in it, as written
    row: int  # that cell's
    described: str
    defaulted: int
    formats: tuple[str, ...] = ()  # if its format is ambiguous, the formats that would resolve it


@dataclass(frozen=True)
class Reading(Sheet):
    """A sheet, with a summary of how each column was read."""

    form: str = ""
    summaries: Mapping[str, ColumnSummary] = field(default_factory=dict)
    ignored: tuple[str, ...] = ()  # headers; for the user's eyes, and never stored

    @property
    def is_ambiguous(self) -> bool:
        """Whether some column's values are provisional, so that checking them further would mislead."""
        return any(summary.formats for summary in self.summaries.values())


def read_cells(cells: Cells, request: Request, problems: Problems) -> Reading:
    _refuse_bad_settings(request)
    request = replace(request, delimiter=cells.delimiter)
    matching = match_columns(cells, request, problems)
    places = matching.places
    filters = filters_of(cells, places, request, problems)
    used = {place for parts in places.values() for place in parts} | {rule.place for rule in filters}
    body = cells.load(sorted(used))
    notes = [*cells.notes, *body.notes, *matching.notes]
    body, empty = without_empty_rows(body)
    body, footer = without_footer(body, cells, places, request, problems)
    body, unwanted = filtered(body, filters, places, request)
    notes += [*empty, *footer, *unwanted]

    headers = {
        column: " + ".join(cells.headers[place] for place in parts) for column, parts in places.items()
    }
    source = Source(cells.name, headers | matching.lacking)
    values, readings, summaries = {}, {}, {}
    for column, written, parsed in _columns(body, places, source, request):
        _report(parsed, written, body.lines, column, source, request, problems)
        values[column], summaries[column] = parsed.values.rechunk(), _summary(parsed, written)
        notes += [f"{headers[column]} {note}" for note in parsed.notes]
        # Keep the last tape's format if this tape gives no evidence of it.
        if reading := parsed.reading or request.remembered.get(column):
            readings[column] = reading
    for column in request.settings.defaults.keys() - source.headers.keys():
        default = policy_value(request.settings.defaults[column], column, request).values
        values[column] = default.new_from_index(0, len(body.lines))
    rows = {"line": body.lines.rechunk()} | {
        column: values[column] for column in request.layout if column in values
    }
    ignored = tuple(header for place, header in enumerate(cells.headers) if header and place not in used)
    return Reading(
        source, pl.DataFrame(rows), readings, tuple(notes), matching.synonyms, cells.form, summaries, ignored
    )


def _refuse_bad_settings(request: Request) -> None:
    problems = Problems()
    for path, message in faults_in_settings(request):
        problems.add("the policy", message, column=".".join(filter(None, (request.section, *path))))
    problems.raise_if_any()


def _columns(
    body: Body, places: Places, source: Source, request: Request
) -> Iterator[tuple[str, pl.Series, Parsed]]:
    """Each column's cells and values. Ambiguous columns come last, so they can use the others' formats."""
    written = {column: _joined([body.columns[place] for place in parts]) for column, parts in places.items()}
    body.columns.clear()  # so that a big tape's text is let go column by column

    def read(column: str, elsewhere: Collection[str] = ()) -> Parsed:
        stated, remembered = request.settings.formats.get(column), request.remembered.get(column)
        known = Known(source.header(column), stated, remembered, elsewhere)
        return read_column(written[column], column, request, known)

    proved = {request.settings.formats.get(column, "") for column in places}
    with ThreadPoolExecutor(_COLUMNS_AT_ONCE) as threads:
        for column, parsed in zip(places, threads.map(read, places), strict=True):
            if not (parsed.question or parsed.inferred):
                proved.add(parsed.proves or "")
                yield column, written.pop(column), parsed
    for column, cells in written.items():
        yield column, cells, read(column, proved)


def _joined(parts: Sequence[pl.Series]) -> pl.Series:
    if len(parts) == 1:
        return parts[0]
    texts = [as_text(part).rename(str(place)) for place, part in enumerate(parts)]
    return pl.select(pl.concat_str(texts, separator=_ID_SEPARATOR)).to_series()


def _report(
    parsed: Parsed,
    written: pl.Series,
    lines: pl.Series,
    column: str,
    source: Source,
    request: Request,
    problems: Problems,
) -> None:
    def add(rows: pl.Series | list[int], fault: str) -> None:
        cells = pl.DataFrame({"line": lines.gather(rows), "cell": as_text(written.gather(rows))})
        shown = pl.when(pl.col("cell").is_not_null()).then(quoted(pl.col("cell")) + " ").otherwise(pl.lit(""))
        problems.add_rows(source.name, cells, source.header(column), shown + pl.lit(fault))

    last, now = request.remembered.get(column), parsed.reading
    if question := parsed.question:
        advice = request.advice("formats", column, *question.formats, otherwise=question.otherwise)
        add([question.row], f"{question.ambiguity} {advice}")
        return
    if now and last and now != last and not (column in request.settings.formats or parsed.explicit):
        advice = request.advice("formats", column, now, last)
        flip = f'this tape reads as "{now}", but the book\'s last tape was read as "{last}".'
        message = f"{flip} Which is right? {advice}"
        problems.add(source.name, message, column=source.header(column))
    for rows, fault in parsed.faults:
        add(rows.arg_true(), fault)


def _summary(parsed: Parsed, written: pl.Series) -> ColumnSummary:
    row = int(written.is_not_null().arg_max() or 0)
    example = as_text(written.slice(row, 1)).first()
    described = ", ".join(filter(None, (parsed.reading, parsed.described)))
    formats = parsed.question.formats if parsed.question else ()
    return ColumnSummary(None if example is None else str(example), row, described, parsed.defaulted, formats)
