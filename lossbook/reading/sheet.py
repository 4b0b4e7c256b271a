"""Reads a table's cells into a layout's columns."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field, replace

import polars as pl

from ledger.core.errors import Problems
from ledger.core.fields import Holds
from ledger.core.sheet import Sheet, Source
from ledger.policy.reading import derived_header
from lossbook.reading.cells import Body, Cells, as_text, quoted
from lossbook.reading.column import policy_value, read_column
from lossbook.reading.derived import Input, compute
from lossbook.reading.expressions import BadExpression, inputs_of
from lossbook.reading.filters import filtered, filters_of, without_empty_rows, without_repeated_headers
from lossbook.reading.footer import Places, without_footer
from lossbook.reading.headers import Matching, match_columns, places_of
from lossbook.reading.request import Request
from lossbook.reading.settings import faults_in_settings
from lossbook.reading.spelling import MINOR_UNITS, POINT, UNITS, Known, Parsed
from lossbook.reading.units import scale_in

_ID_SEPARATOR = "-"
_COLUMNS_AT_ONCE = 2  # Polars works through one column on one core, and lets go of the interpreter
_NOTHING = r"(?i)^(?:[^0-9a-z]*[0.,]*[^0-9a-z]*|n/?a?|no|none|null|false|current)$"


@dataclass(frozen=True)
class ColumnSummary:
    """How one column was read."""

    example: str | None  # the first cell with something in it, as written
    row: int | None  # that cell's, unless it is in another file
    described: str
    defaulted: int
    formats: tuple[str, ...] = ()  # if its format is ambiguous, the formats that would resolve it


@dataclass(frozen=True)
class Reading(Sheet):
    """A sheet, with a summary of how each column was read."""

    form: str = ""
    summaries: Mapping[str, ColumnSummary] = field(default_factory=dict)
    ignored: tuple[str, ...] = ()  # headers; for the user's eyes, and never stored
    rows_left_out: int = 0  # as empty, as a footer, or by a filter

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
    used = matching.used | {rule.place for rule in filters}
    suspects = _suspects(cells, matching, used, request)
    body = cells.load(sorted(used | suspects.keys()))
    unread = _unread(body, suspects, cells)
    notes, height = [*cells.notes, *body.notes, *matching.notes], len(body.lines) + len(body.misfits)
    body, repeats = without_repeated_headers(body, cells)
    body, empty = without_empty_rows(body)
    body, footer = without_footer(body, cells, places, request, problems)
    body, unwanted = filtered(body, filters, places, request)
    notes += [*repeats, *empty, *footer, *unwanted]

    headers = {
        column: " + ".join(cells.headers[place] for place in parts) for column, parts in places.items()
    } | {column: derived_header(column) for column in matching.inputs}
    source = Source(cells.name, headers | matching.lacking)
    reader = _ColumnReader(cells, body.lines, source, request, problems)
    values, readings, summaries = {}, {}, {}
    for column, written, parsed in reader.columns(body, matching):
        values[column], summaries[column] = parsed.values.rechunk(), _summary(parsed, written)
        if parsed.days is not None:
            values[f"{column}_days"] = parsed.days
        notes += [f"{headers[column]} {note}" for note in parsed.notes]
        # Keep the last tape's format if this tape gives no evidence of it.
        if reading := parsed.reading or request.remembered.get(column):
            readings[column] = reading
    for column in request.settings.defaults.keys() - source.headers.keys():
        default = policy_value(request.settings.defaults[column], column, request).values
        values[column] = default.new_from_index(0, len(body.lines))
    rows = {column: values[column] for column in request.layout if column in values} | values
    return Reading(
        source,
        pl.DataFrame({"line": body.lines.rechunk()} | rows),
        readings,
        tuple(notes),
        matching.synonyms,
        unread=unread,
        form=cells.form,
        summaries=summaries,
        ignored=tuple(header for place, header in enumerate(cells.headers) if header and place not in used),
        rows_left_out=height - len(body.lines),
    )


def _refuse_bad_settings(request: Request) -> None:
    problems = Problems()
    for path, message in faults_in_settings(request):
        problems.add("the policy", message, column=".".join(filter(None, (request.section, *path))))
    problems.raise_if_any()


def _suspects(cells: Cells, matching: Matching, used: Collection[int], request: Request) -> dict[int, str]:
    """By place, the unused columns whose names are like that of a column that nothing gives or turns off."""
    if request.looks_like is None:
        return {}
    settled = {*matching.places, *matching.lacking, *request.settings.columns, *request.settings.derived}
    likes = {place: request.looks_like(header) for place, header in enumerate(cells.headers)}
    return {
        place: like for place, like in likes.items() if like and like not in settled and place not in used
    }


def _unread(body: Body, suspects: Mapping[int, str], cells: Cells) -> dict[str, str]:
    """Takes the suspects out of the body. One that is empty or zero throughout changes nothing."""
    unread: dict[str, str] = {}
    for place, column in suspects.items():
        text = as_text(body.columns.pop(place))
        if column not in unread and not text.str.contains(_NOTHING).all():
            unread[column] = cells.headers[place]
    return unread


@dataclass(frozen=True)
class _ColumnReader:
    cells: Cells
    lines: pl.Series
    source: Source
    request: Request
    problems: Problems

    def columns(self, body: Body, matching: Matching) -> Iterator[tuple[str, pl.Series, Parsed]]:
        """Each column's cells and values. Ambiguous columns come last, to use the others' formats."""
        places, request = matching.places, self.request
        written = {name: _joined([body.columns[place] for place in parts]) for name, parts in places.items()}
        inputs = {place: body.columns[place] for one in matching.inputs.values() for place in one.values()}
        body.columns.clear()  # so that a big tape's text is let go column by column

        def read(column: str, elsewhere: Collection[str] = ()) -> Parsed:
            header = f"{self.source.header(column)} {self.cells.units.get(places[column][0], '')}".strip()
            return read_column(written[column], column, request, request.known(column, header, elsewhere))

        proved = {request.known(column).stated or "" for column in places}
        with ThreadPoolExecutor(_COLUMNS_AT_ONCE) as threads:
            for column, parsed in zip(places, threads.map(read, places), strict=True):
                if not (parsed.question or parsed.inferred):
                    proved.add(parsed.proves or "")
                    yield self._reported(column, written.pop(column), parsed)
        for column, cells in written.items():
            yield self._reported(column, cells, read(column, proved))
        for column, named in matching.inputs.items():
            own = {name: self._input(inputs[place], place, places, proved) for name, place in named.items()}
            yield from self._derived(column, own)

    def _input(self, cells: pl.Series, place: int, places: Places, proved: Collection[str]) -> Input:
        """Its format is stated under its own header, or else is that of a column that is read from it."""
        request, header = self.request, self.cells.headers[place]
        ours = next((column for column, parts in places.items() if list(parts) == [place]), None)
        keys = (key for key in request.settings.formats if key not in request.layout or key == header)
        key = next((key for key in keys if places_of(key, [header])), ours or "")
        known = replace(request.known(key, header, proved), unit=None)
        return Input(cells, known, request.layout[ours].holds if ours else None)

    def _derived(self, column: str, inputs: dict[str, Input]) -> Iterator[tuple[str, pl.Series, Parsed]]:
        request, header, target = self.request, self.source.header(column), self.request.layout[column]
        sql, names = request.settings.derived[column], list(inputs)
        if request.as_of and "as_of" in inputs_of(sql) and "as_of" not in inputs:
            inputs = inputs | {"as_of": Input(pl.repeat(request.as_of, len(self.lines), eager=True), Known())}
        try:
            computed = compute(sql, inputs, len(self.lines), target, request)
        except BadExpression as error:
            self.problems.add(self.source.name, f"{sql} {error}", column=header)
            return
        for name in names:
            theirs = inputs[name].known.header
            self._report(computed.inputs[name], inputs[name].cells, column, theirs, f"in {theirs} ")
        if computed.failure:
            row, cause = computed.failure
            advice = "Guard it with CASE, NULLIF or TRY_CAST."
            message = f"this is the first row that cannot be computed: {cause}. {advice}"
            self.problems.add(self.source.name, message, line=self.lines[row], column=header)
            return
        known = request.known(column, header)
        if target.holds in (Holds.MONEY, Holds.COUNT, Holds.NUMBER) and known.stated != MINOR_UNITS:
            known = replace(known, stated=POINT, remembered=None, scientific=True)
        if target.holds == Holds.RATE:
            known = replace(known, computed=True)
        parsed = read_column(computed.cells, column, request, known)
        parsed.notes += [
            f"takes {theirs} as written, though its name mentions {scale}."
            for theirs in (inputs[name].known.header for name in names)
            if (scale := scale_in(theirs)) != UNITS and not (known.unit or known.stated == MINOR_UNITS)
        ]
        self._reported(column, computed.cells, parsed)
        # An input in doubt leaves the result in doubt, though it has been asked about already.
        parsed.question = parsed.question or next(
            (one.question for one in computed.inputs.values() if one.question), None
        )
        yield column, computed.cells, parsed

    def _reported(self, column: str, written: pl.Series, parsed: Parsed) -> tuple[str, pl.Series, Parsed]:
        request = self.request
        last, now = request.remembered.get(column), parsed.reading
        is_settled = request.known(column).stated or parsed.explicit or parsed.question
        if now and last and now != last and not is_settled:
            advice = request.advice("formats", column, *request.formats_with(column, (now, last)))
            flip = f'this tape reads as "{now}", but {request.last} was read as "{last}".'
            message = f"{flip} Which is right? {advice}"
            self.problems.add(self.source.name, message, column=self.source.header(column))
        self._report(parsed, written, column, column)
        return column, written, parsed

    def _report(self, parsed: Parsed, written: pl.Series, column: str, key: str, within: str = "") -> None:
        """`key` is the one under which a format would be stated."""
        request, source = self.request, self.source

        def add(rows: pl.Series | list[int], fault: str) -> None:
            cells = pl.DataFrame({"line": self.lines.gather(rows), "cell": as_text(written.gather(rows))})
            shown = pl.when(pl.col("cell").is_not_null()).then(quoted(pl.col("cell")) + " ")
            message = shown.otherwise(pl.lit("")) + pl.lit(within + fault)
            self.problems.add_rows(source.name, cells, source.header(column), message)

        def advice(formats: Sequence[str], otherwise: str = "") -> str:
            return request.advice("formats", key, *request.formats_with(key, formats), otherwise=otherwise)

        if question := parsed.question:
            parts = (question.ambiguity, advice(question.formats, question.otherwise))
            more = question.also if request.section and column not in request.settings.derived else ""
            add([question.row], " ".join(filter(None, (*parts, more))))
            return
        for rows, fault in parsed.faults:
            format = parsed.remedies.get(fault)
            further = advice([format]).replace("Add", "If the amounts are exact, add") if format else ""
            add(rows.arg_true(), f"{fault} {further}".strip())


def _joined(parts: Sequence[pl.Series]) -> pl.Series:
    if len(parts) == 1:
        return parts[0]
    texts = [as_text(part).rename(str(place)) for place, part in enumerate(parts)]
    return pl.select(pl.concat_str(texts, separator=_ID_SEPARATOR)).to_series()


def _summary(parsed: Parsed, written: pl.Series) -> ColumnSummary:
    row = int(written.is_not_null().arg_max() or 0)
    example = as_text(written.slice(row, 1)).first()
    described = ", ".join(filter(None, (parsed.reading, parsed.described)))
    formats = parsed.question.formats if parsed.question else ()
    return ColumnSummary(None if example is None else str(example), row, described, parsed.defaulted, formats)
