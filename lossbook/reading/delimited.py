"""CSV and its relatives, read a block at a time, so that only the columns in use are ever held.

Polars parses the lines that are plainly one whole row. Any other line goes to Python's `csv`, which knows
where it is in the file. So every row keeps its true line, and no cell is padded or dropped unseen.
"""

import csv
import re
from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import chain, islice
from typing import NoReturn

import polars as pl

from ledger.core.errors import BadInput, Problems
from lossbook.reading import limits
from lossbook.reading.cells import SAMPLE_ROWS, Body, Cells, trimmed
from lossbook.reading.encoding import Decoder
from lossbook.reading.headers import Header, Row, filled, find_header, recognised
from lossbook.reading.request import Request

_DELIMITERS = {",": "comma", ";": "semicolon", "\t": "tab", "|": "pipe"}
_EXCEL_HINT = re.compile(r'"?sep=(.)"?[,;\s]*', re.IGNORECASE)
# A first line of our own keeps Polars from taking a block's first bytes for a mark of compression.
_NO_MARK = b"-\n"
_UNCLOSED = "a quote opens here and is not closed where its cell ends."


def open_delimited(
    name: str, decoder: Decoder, blocks: Iterator[bytes], request: Request, keys: Collection[str]
) -> Cells:
    settings = request.settings
    start, wanted = b"", settings.title_lines + limits.TITLE_LINES
    for block in blocks:
        start += block
        if len(lines := start.split(b"\n", wanted)) > wanted:
            break
    else:
        lines = start.split(b"\n")
    first_lines = [line.decode() + "\n" for line in lines[:wanted]]
    if hint := _EXCEL_HINT.fullmatch(first_lines[0]):
        first_lines[0] = "\n"
    delimiter = settings.delimiter or (hint[1] if hint else _likeliest_delimiter(first_lines, keys))
    if not delimiter.isascii() or delimiter == '"':
        raise BadInput(f"{name} names {delimiter} as its separator. Save it with commas or semicolons.")
    top = _rows(first_lines, delimiter)
    header = find_header(name, top, settings, keys)
    skipped = max(header.last_line, 1 if hint else 0)
    width = _width(header, [row for line, row in top.items() if line > skipped])
    limits.refuse_above(limits.COLUMNS, width, name, "columns")
    body = [start[sum(len(line) + 1 for line in lines[:skipped]) :]]

    def scan_of(places: Sequence[int]) -> _Scan:
        return _Scan(
            name, delimiter, width, len(header.names), sorted(places), skipped + 1, settings.footer_lines
        )

    def sample() -> Body:
        scan = scan_of(range(min(width, len(header.names))))
        scan.take(b"\n".join(body[0].split(b"\n", SAMPLE_ROWS)[:SAMPLE_ROWS]))
        scan.unfinished = b""
        return scan.finish(decoder, request)

    def load(places: Sequence[int]) -> Body:
        scan = scan_of(places)
        for block in chain([body.pop()], blocks):
            scan.take(block)
        return scan.finish(decoder, request)

    form = f"{_DELIMITERS.get(delimiter, repr(delimiter))}-separated text"
    return Cells(name, form, header.names, load, sample, header.notes, delimiter, header.units)


def _rows(lines: Sequence[str], delimiter: str) -> dict[int, Row]:
    """The rows by their last line. A line with bad quotes is read alone, so that it hides no other."""
    rows: dict[int, Row] = {}
    done = 0
    while done < len(lines):
        reader = csv.reader(lines[done:], delimiter=delimiter, skipinitialspace=True, strict=True)
        try:
            row = next(reader)
            done += reader.line_num
        except csv.Error:
            row = lines[done].rstrip("\n").split(delimiter)
            done += 1
        rows[done] = row
    return rows


def _likeliest_delimiter(lines: Sequence[str], keys: Collection[str]) -> str:
    def fit(delimiter: str) -> tuple[int, int, int]:
        rows = [row[: limits.COLUMNS + 1] for row in _rows(lines, delimiter).values()]
        names = max(recognised(row, keys) for row in rows)
        widths = Counter(len(row) for row in rows if len(row) > 1).most_common(1)
        width, count = widths[0] if widths else (1, 0)
        return names if names > 1 else 0, count, width

    text = "".join(lines)
    return max([delimiter for delimiter in _DELIMITERS if delimiter in text] or [","], key=fit)


def _width(header: Header, rows: Sequence[Row]) -> int:
    """The header's, unless the rows agree in having more or fewer empty cells at their end than it has."""
    named = max((place + 1 for place, name in enumerate(header.names) if name), default=len(header.names))
    widths = Counter(len(row) for row in rows if filled(row) > 1).most_common(1)
    usual = widths[0][0] if widths else 0
    padding_only = not any(filled(row[len(header.names) :]) for row in rows if len(row) == usual)
    return usual if usual >= named and padding_only else len(header.names)


@dataclass
class _Scan:
    name: str
    delimiter: str
    width: int
    header_width: int
    places: list[int]
    line: int  # the next to be read
    footer_lines: int
    parts: list[pl.DataFrame] = field(default_factory=list)
    misfits: dict[int, Row] = field(default_factory=dict)
    unfinished: bytes = b""  # a row whose quoted cell runs on into the next block
    ends_abruptly: bool = False
    needs_trimming: bool = False

    def take(self, block: bytes) -> None:
        block, self.unfinished = self.unfinished + block, b""
        if not block:
            return
        if not block.endswith(b"\n"):
            block, self.ends_abruptly = block + b"\n", True
        limits.refuse_above(limits.LINES, self.line - 1 + block.count(b"\n"), self.name, "lines")
        padding = set(b' \t\v\f"') - set(self.delimiter.encode())
        self.needs_trimming = (
            self.needs_trimming or not block.isascii() or any(byte in block for byte in padding)
        )
        # Most blocks are regular and have no quotes, which their separators alone can show.
        row = self.delimiter.encode() * (self.width - 1) + b"\n"
        skeleton = block.translate(None, bytes(set(range(256)) - set(row + b'"')))
        count = len(skeleton) // len(row)
        if self.width == self.header_width > 1 and skeleton == row * count:
            self._parse(block, pl.int_range(self.line, self.line + count, eager=True))
            self.line += count
        else:
            self._take_lines(pl.read_lines(_NO_MARK + block).to_series()[1:])
        limits.refuse_above(limits.ROWS, sum(part.height for part in self.parts), self.name, "rows")

    def _take_lines(self, lines: pl.Series) -> None:
        mark = f"\\x{ord(self.delimiter):02x}"
        cell = f'(?:"(?:[^"]|"")*"|[^"{mark}]*)'
        named = min(self.width, self.header_width)
        pattern = f"^{cell}(?:{mark}{cell}){{{named - 1}}}(?:{mark}){{{self.width - named}}}$"
        plain = (lines.str.contains(pattern) & (lines != "")).to_numpy().copy()
        irregular = ~plain & lines.str.contains(f"[^\\s{mark}]").to_numpy()
        texts = lines.to_list() if irregular.any() else []
        odd, done, count = [], 0, len(lines)
        for place in irregular.nonzero()[0].tolist():
            if place < done:
                continue
            row, done = self._row_at(texts, place)
            plain[place:done] = False
            if row is None:
                self.unfinished, count = "".join(text + "\n" for text in texts[place:]).encode(), place
            elif len(row) == self.width and not filled(row[self.header_width :]):
                odd.append([self.line + place, *(row[column] for column in self.places)])
            elif filled(row):
                self._misfit(self.line + place, row)
        if plain.any():
            text = lines.filter(plain).str.join("\n").item().encode() + b"\n"
            self._parse(text, pl.Series(plain.nonzero()[0] + self.line))
        if odd:
            self.needs_trimming = True
            self.parts.append(pl.DataFrame(odd, self._schema, orient="row"))
        self.line += count

    def _row_at(self, texts: Sequence[str], place: int) -> tuple[Row | None, int]:
        """The row that starts here, or None if the block ends first; and the place after it."""
        following = (texts[index] + "\n" for index in range(place, len(texts)))
        reader = csv.reader(following, delimiter=self.delimiter, skipinitialspace=True, strict=True)
        try:
            row = next(reader)
        except csv.Error as error:
            if "end of data" in str(error):
                return None, len(texts)
            # Padding after a closing quote is harmless.
            padded = re.sub(f'" +(?={re.escape(self.delimiter)}|$)', '"', texts[place])
            if padded != texts[place] and padded.count('"') % 2 == 0:
                return next(csv.reader([padded], delimiter=self.delimiter, skipinitialspace=True)), place + 1
            fault = _UNCLOSED
            if "field limit" in str(error):
                doubt = ", or its quote is not closed" * (reader.line_num > 1)
                fault = f"a cell is too long to read (over {csv.field_size_limit():,} characters){doubt}."
            if self._may_be_footer(texts[place:]):
                return [texts[place]], place + 1
            self._refuse(self.line + place, fault)
        # Two stray quotes would make one cell of all the rows between them.
        inside = (text for cell in row for text in islice(cell.split("\n"), 1, None))
        if self.width > 2 and sum(text.count(self.delimiter) for text in inside) >= self.width - 1:
            whole = [text for text in texts[place : place + reader.line_num] if self._looks_whole(text)]
            if len(whole) == reader.line_num:
                self._refuse(self.line + place, _UNCLOSED)
        return row, place + reader.line_num

    def _may_be_footer(self, rest: Sequence[str]) -> bool:
        """Lines that the policy leaves out need not be well formed. Any that is no footer is a misfit."""
        return sum(1 for text in rest if text.strip()) <= self.footer_lines

    def _looks_whole(self, text: str) -> bool:
        return text.count(self.delimiter) >= self.width - 1

    def _misfit(self, line: int, row: Row) -> None:
        self.misfits[line] = row
        if len(self.misfits) > limits.MISFIT_LINES:
            self._refuse(
                min(self.misfits),
                f"this is the first of more than {limits.MISFIT_LINES:,} lines whose cells do not match the "
                f"header's {self.header_width}. Reading stopped at line {line}.",
            )

    def _refuse(self, line: int, message: str) -> NoReturn:
        problems = Problems()
        problems.add(self.name, message, line=line)
        raise BadInput(f"{self.name}, line {line}: {message}", problems.frame())

    @property
    def _schema(self) -> pl.Schema:
        return pl.Schema({"line": pl.Int64} | {str(place): pl.String for place in self.places})

    def _parse(self, text: bytes, lines: pl.Series) -> None:
        header = self.delimiter.join(map(str, range(self.width))).encode() + b"\n"
        frame = pl.read_csv(
            header + text, separator=self.delimiter, infer_schema=False, columns=self.places or [0]
        )
        self.parts.append(pl.DataFrame([lines.alias("line"), *(frame if self.places else ())]))

    def finish(self, decoder: Decoder, request: Request) -> Body:
        rest = self.unfinished.decode().splitlines()
        if not self._may_be_footer(rest):
            advice = request.advice("", "footer_lines", 1).replace("Add", "To leave it out, add")
            cut_short = f" Was the file cut short? {advice}" if len(rest) == 1 else ""
            self._refuse(self.line, (_UNCLOSED + cut_short).rstrip())
        self.misfits |= {number: [text] for number, text in enumerate(rest, self.line) if text.strip()}
        rows = pl.concat([pl.DataFrame(schema=self._schema), *self.parts])
        self.parts.clear()
        if not rows["line"].is_sorted():
            rows = rows.sort("line")
        notes = []
        if decoder.assumed:
            advice = request.advice("", "encoding", "cp1250", otherwise="Save it as UTF-8.")
            notes.append(
                f"{self.name} is not UTF-8, and was read as Windows-1252. "
                f"Is it in another code page? {advice.replace('Add', 'Add a line such as')}"
            )
        if self.ends_abruptly and self.header_width - 1 in self.places:
            notes.append("The last line has no line ending. If the file was cut short, so was its last cell.")
        columns = {}
        for place in self.places:
            column = rows.drop_in_place(str(place)).rechunk()
            columns[place] = trimmed(column) if self.needs_trimming else column
        return Body(rows["line"], columns, self.misfits, tuple(notes))
