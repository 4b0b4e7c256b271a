"""Looks through an xlsx file before it is loaded: for its true size, and for cells that hold no value."""

import re
import zipfile
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import IO
from xml.etree import ElementTree

import polars as pl

from ledger.core.errors import BadInput
from lossbook.reading import limits

UNCALCULATED = "#FORMULA!"

_BLOCK_BYTES = 8 * 2**20
_FILLED_CELL = r"<(?:\w+:)?c(?:\s[^>]*[^/>]|\s)?>"
_ROW_OR_CELL = r"<(?:\w+:)?(?:row|c)(?:\s[^>]*|/)?>"
_SHARED_TEXT = r"<(?:\w+:)?si\s*/>|<(?:\w+:)?si[\s>](?s:.*?)</(?:\w+:)?si>"
_SHARED_CELL = r"""\bt=["']s["'][^>]*>\s*<(?:\w+:)?v>\d+"""
_SHORT_TEXT_BYTES = 200  # little more than the cell that refers to it
_ERROR = r"""<(?:\w+:)?c\s[^>]*?\bt=["']e["'][^>/]*>(?s:.*?)</(?:\w+:)?c>"""
# A formula that a program wrote, and that no spreadsheet has yet calculated.
_NO_RESULT = (
    r"<(?:\w+:)?c\s[^>]*><(?:\w+:)?f\b[^>]*(?:/>|>[^<]*</(?:\w+:)?f>)(?:<v\s*/>|<v></v>)?</(?:\w+:)?c>"
)


@dataclass(frozen=True)
class SheetSurvey:
    visible: bool
    _errors: dict[int, dict[int, str]]

    def errors_in(self, column: int) -> dict[int, str]:
        """The error codes by row. Columns and rows count from 0."""
        return self._errors.get(column, {})


@dataclass
class Span:
    """The rectangle from A1 that a sheet's filled cells reach. All of it is loaded."""

    sheet: str
    height: int = 0
    width: int = 0
    filled: int = 0

    @property
    def empty(self) -> int:
        return self.height * self.width - self.filled


def check_spans(name: str, spans: Sequence[Span]) -> None:
    if sum(span.empty - 10 * span.filled for span in spans) > limits.WORKBOOK_EMPTY_CELLS:
        worst = max(spans, key=lambda span: span.empty - 10 * span.filled)
        raise BadInput(
            f'{name} has a sheet, "{worst.sheet}", whose {worst.filled:,} cells reach to '
            f"row {worst.height:,} and column {worst.width:,}, so nearly all of it is empty. "
            "Delete the stray cells beyond the table: Ctrl+End shows them."
        )


def survey(name: str, file: Path | IO[bytes], packed: int) -> dict[str, SheetSurvey]:
    with zipfile.ZipFile(file) as archive:
        if "xl/workbook.xml" not in archive.namelist():
            raise BadInput(
                f"{name} is a zip archive, but not an xlsx workbook. Unpack it, or save it as xlsx."
            )
        unpacked = sum(part.file_size for part in archive.infolist())
        _check_size(name, packed, unpacked)
        shared = _shared_lengths(name, archive)
        links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
        parts = {link.get("Id"): link.get("Target", "") for link in links}
        sheets, spans = {}, []
        for sheet in ElementTree.fromstring(archive.read("xl/workbook.xml")).iterfind(".//{*}sheet"):
            part = parts[next(value for key, value in sheet.items() if key.endswith("}id"))]
            if "chartsheets/" in part:
                continue
            scan = _Scan(name, Span(sheet.attrib["name"]), shared)
            with archive.open(part[1:] if part.startswith("/") else f"xl/{part}") as xml:
                for text in _blocks(name, xml, "row", "row"):
                    scan.take(text)
            spans.append(scan.span)
            check_spans(name, spans)
            unpacked += scan.shared_bytes
            _check_size(name, packed, unpacked)
            sheets[scan.span.sheet] = SheetSurvey(sheet.get("state", "visible") == "visible", scan.errors)
        return sheets


def _check_size(name: str, packed: int, unpacked: int) -> None:
    limits.refuse_above(limits.WORKBOOK_BYTES, unpacked, name, "bytes when unpacked")
    limits.refuse_unpacking(packed, unpacked, name, "save its table as CSV")


def _shared_lengths(name: str, archive: zipfile.ZipFile) -> pl.Series | None:
    """A text is stored once, but loaded once for each cell that has it. None if all are short."""
    part = next((part for part in archive.namelist() if part.lower() == "xl/sharedstrings.xml"), None)
    if part is None:
        return None
    with archive.open(part) as xml:
        lengths = pl.concat(
            _found(text, _SHARED_TEXT).str.len_bytes() for text in _blocks(name, xml, "si", "cell")
        )
    return lengths.cast(pl.Int64) if (lengths > _SHORT_TEXT_BYTES).any() else None


@dataclass
class _Scan:
    name: str
    span: Span
    shared: pl.Series | None
    shared_bytes: int = 0
    errors: dict[int, dict[int, str]] = field(default_factory=lambda: defaultdict(dict))

    def take(self, text: pl.Series) -> None:
        self._measure(text)
        if self.shared is not None:
            places = _found(text, _SHARED_CELL).str.extract(r"(\d+)$").cast(pl.Int64)
            self.shared_bytes += int(self.shared.gather(places).sum())
        for cell in _found(text, f"{_ERROR}|{_NO_RESULT}"):
            # A formula whose result is empty text has been calculated.
            if not re.search(r"""\bt=["']str""", cell):
                column, row = _address(cell)
                code = re.search(r"v>(#[^<]*)<", cell)
                self.errors[column][row] = code[1] if code else UNCALCULATED

    def _measure(self, text: pl.Series) -> None:
        span, cells = self.span, _found(text, _FILLED_CELL)
        if cells.is_empty():
            return
        at = cells.str.extract_groups(r"\br=.(?<letters>[A-Z]+)(?<row>\d+)").struct.unnest()
        if at["row"].has_nulls():
            height, width = _reach_by_position(text, span.height)
        else:
            height = at.select(pl.col("row").cast(pl.Int64).max()).item()
            width = max(map(_column_number, at["letters"].unique()))
        span.height, span.width = max(span.height, height), max(span.width, width)
        span.filled += len(cells)
        place = f'{self.name}, sheet "{span.sheet}",'
        limits.refuse_above(
            limits.WORKBOOK_CELLS, span.width * span.height, place, "cells between A1 and its last"
        )


def _reach_by_position(text: pl.Series, rows_before: int) -> tuple[int, int]:
    """The last row and column that are filled, where a row or cell with no address follows the one before."""
    tags, tag = _found(text, _ROW_OR_CELL).to_frame("tag"), pl.col("tag")
    is_row = tag.str.contains(r"^<(?:\w+:)?row")
    letters = tag.str.extract(r"\br=.([A-Za-z]+)").str.to_uppercase()
    numbers = {one: _column_number(one) for one in tags.select(letters.drop_nulls().unique()).to_series()}

    def counted_on(given: pl.Expr, count: pl.Expr, start: int) -> pl.Expr:
        return (given - count).forward_fill().fill_null(start) + count

    row = counted_on(tag.str.extract(r"\br=.[A-Za-z]*(\d+)").cast(pl.Int64), is_row.cum_sum(), rows_before)
    given = (
        pl.when(is_row)
        .then(0)
        .otherwise(letters.replace_strict(numbers, default=None, return_dtype=pl.Int64))
    )
    column = counted_on(given, pl.int_range(1, pl.len() + 1), 0)
    is_filled = ~is_row & ~tag.str.ends_with("/>")
    height, width = tags.select(row=row.filter(is_filled).max(), column=column.filter(is_filled).max()).row(0)
    return height, width


def _found(text: pl.Series, pattern: str) -> pl.Series:
    return text.str.extract_all(pattern).explode().drop_nulls()


def _blocks(name: str, xml: IO[bytes], tag: str, what: str) -> Iterator[pl.Series]:
    """Each is one text, which ends with a whole row or cell."""
    rest, to_last_end = b"", re.compile(rf"(?s).*<(?:/(?:\w+:)?{tag}|(?:\w+:)?{tag}\b[^<>]*/)>".encode())
    while chunk := xml.read(_BLOCK_BYTES):
        whole = to_last_end.match(chunk := rest + chunk)
        end = whole.end() if whole else 0
        block, rest = chunk[:end], chunk[end:]
        limits.refuse_above(4 * _BLOCK_BYTES, len(rest), name, f"bytes in one {what}")
        yield pl.Series([block.decode(errors="replace")])
    yield pl.Series([rest.decode(errors="replace")])


def _address(cell: str) -> tuple[int, int]:
    address = re.search(r"\br=.([A-Z]+)(\d+)", cell)
    if address is None:
        raise ValueError("an error cell has no address")
    return _column_number(address[1]) - 1, int(address[2]) - 1


def _column_number(letters: str) -> int:
    return sum((ord(letter) - ord("A") + 1) * 26**place for place, letter in enumerate(reversed(letters)))
