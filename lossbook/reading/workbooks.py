"""Excel workbooks: which sheet to read, and its cells."""

import io
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Literal

import fastexcel
import polars as pl
import xlrd

from ledger.core.errors import BadInput
from ledger.findings import counted
from lossbook.reading import limits
from lossbook.reading.cells import SAMPLE_ROWS, Body, Cells, as_text, trimmed
from lossbook.reading.headers import Row, filled, find_header, folded, recognised
from lossbook.reading.request import Request
from lossbook.reading.xlsx_survey import Span, check_spans, survey

# A column of a sheet, from its first row: each cell's `text`, and its `number` if it is a number cell.
_COLUMN = pl.Schema({"text": pl.String, "number": pl.Float64})


class _Xlsx:
    def __init__(self, name: str, source: Path | bytes, size: int) -> None:
        self._sheets = survey(name, source if isinstance(source, Path) else io.BytesIO(source), size)
        # Given a path, fastexcel would go by its ending.
        self._reader = fastexcel.read_excel(source.read_bytes() if isinstance(source, Path) else source)
        self.sheets = {title: sheet.visible for title, sheet in self._sheets.items()}
        self._texts: dict[str, dict[int, pl.Series]] = {}

    def texts(self, sheet: str) -> dict[int, pl.Series]:
        if sheet not in self._texts:
            self._texts[sheet] = self._load(sheet, "string")
        return self._texts[sheet]

    def columns(self, sheet: str, places: Sequence[int]) -> dict[int, pl.DataFrame]:
        texts = self._texts.pop(sheet)
        height = max(map(len, texts.values()))
        present = [place for place in places if place in texts]
        self._texts.clear()
        # As text, a number is cut to nine decimals. As a float, the text "007" is 7. Only a true number
        # (or TRUE and FALSE) can be had as a boolean, which tells the two apart.
        floats, flags = self._load(sheet, "float", present), self._load(sheet, "boolean", present)
        columns = dict.fromkeys(places, pl.DataFrame(schema=_COLUMN).clear(height))
        for place in present:
            is_number = flags[place].is_not_null() & ~texts[place].is_in(["true", "false"])
            columns[place] = pl.select(text=texts[place], number=pl.when(is_number).then(floats[place]))
        for place in places:
            # fastexcel gives an error cell as empty, which a default would then fill.
            if errors := self._sheets[sheet].errors_in(place):
                column = columns[place]
                column = pl.concat([column, column.clear(max(0, max(errors) + 1 - height))])
                columns[place] = column.with_columns(
                    column["text"].scatter(list(errors), list(errors.values()))
                )
        return columns

    def _load(
        self, sheet: str, dtype: Literal["string", "float", "boolean"], places: list[int] | None = None
    ) -> dict[int, pl.Series]:
        if places == []:
            return {}
        loaded = self._reader.load_sheet(
            sheet, header_row=None, skip_rows=0, dtypes=dtype, use_columns=places
        )
        if not loaded.width or not loaded.height:
            return {}
        found = (column.absolute_index for column in loaded.selected_columns)
        return dict(zip(found, pl.DataFrame(loaded), strict=True))


class _Xls:
    """The format before 2007. It is read with xlrd, which shows error cells where fastexcel hides them."""

    def __init__(self, name: str, source: Path | bytes) -> None:
        content = source.read_bytes() if isinstance(source, Path) else source
        self._book = xlrd.open_workbook(file_contents=content, logfile=io.StringIO(), on_demand=True)
        spans = []
        for sheet in map(self._book.sheet_by_index, range(self._book.nsheets)):
            empty = sum(sheet.row_types(row).count(xlrd.XL_CELL_EMPTY) for row in range(sheet.nrows))
            spans.append(Span(sheet.name, sheet.nrows, sheet.ncols, sheet.nrows * sheet.ncols - empty))
            check_spans(name, spans)
        self.sheets = {sheet.name: not sheet.visibility for sheet in self._book.sheets()}

    def texts(self, sheet: str) -> dict[int, pl.Series]:
        places = range(self._book.sheet_by_name(sheet).ncols)
        return {place: column["text"] for place, column in self.columns(sheet, places).items()}

    def columns(self, sheet: str, places: Sequence[int]) -> dict[int, pl.DataFrame]:
        cells = self._book.sheet_by_name(sheet)
        return {
            place: pl.DataFrame([self._cell(cell) for cell in cells.col(place)], _COLUMN, orient="row")
            if place < cells.ncols
            else pl.DataFrame(schema=_COLUMN).clear(cells.nrows)
            for place in places
        }

    def _cell(self, cell: xlrd.sheet.Cell) -> tuple[str, float | None]:
        if cell.ctype == xlrd.XL_CELL_NUMBER:
            return str(cell.value).removesuffix(".0"), cell.value
        if cell.ctype == xlrd.XL_CELL_DATE:
            return str(xlrd.xldate_as_datetime(cell.value, self._book.datemode)), None
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return xlrd.error_text_from_code[cell.value], None
        if cell.ctype == xlrd.XL_CELL_BOOLEAN:
            return str(bool(cell.value)).lower(), None
        return cell.value, None


@contextmanager
def _refusing_damage(name: str) -> Iterator[None]:
    try:
        yield
    except (BadInput, KeyboardInterrupt):
        raise
    except BaseException as error:  # damage surfaces as any exception of three libraries, or a Rust panic
        reason = str(error).partition("\n")[0][:100] or type(error).__name__
        raise BadInput(
            f"{name} cannot be opened as a workbook ({reason}). It is damaged, cut short, or has a password."
        ) from None


def open_workbook(
    name: str, source: Path | bytes, old: bool, request: Request, keys: Collection[str]
) -> Cells:
    size = source.stat().st_size if isinstance(source, Path) else len(source)
    limits.refuse_above(limits.WHOLE_FILE_BYTES, size, name, "bytes")
    first_rows = request.settings.title_lines + limits.TITLE_LINES
    with _refusing_damage(name):
        book = _Xls(name, source) if old else _Xlsx(name, source, size)
        tops = {
            sheet: _top(book.texts(sheet), first_rows) for sheet in _candidates(name, book.sheets, request)
        }
    sheet = _chosen(name, tops, request, keys)
    header = find_header(name, tops[sheet], request.settings, keys)
    notes = header.notes
    if len(book.sheets) > 1 and request.settings.sheet is None:
        others = counted(len(book.sheets) - 1, "other sheet was", "other sheets were")
        notes = (f'The sheet "{sheet}" was read, and {others} left out.', *notes)

    def load(places: Sequence[int]) -> Body:
        with _refusing_damage(name):
            columns = book.columns(sheet, places)
        height = max([header.last_line, *(column.height for column in columns.values())])
        return Body(
            pl.int_range(header.last_line + 1, height + 1, eager=True),
            {
                place: _merged(pl.concat([column, column.clear(height - column.height)])[header.last_line :])
                for place, column in columns.items()
            },
        )

    def sample() -> Body:
        with _refusing_damage(name):
            texts = {
                place: trimmed(column.slice(header.last_line, SAMPLE_ROWS))
                for place, column in book.texts(sheet).items()
            }
        return Body(pl.int_range(max(map(len, texts.values())), eager=True) + header.last_line + 1, texts)

    form = f'the sheet "{sheet}" of a workbook'
    return Cells(name, form, header.names, load, sample, notes, units=header.units)


def _candidates(name: str, sheets: Mapping[str, bool], request: Request) -> list[str]:
    stated, titles = request.settings.sheet, list(sheets)
    if stated is None:
        return [sheet for sheet, visible in sheets.items() if visible] or titles
    if isinstance(stated, int):
        found = titles[stated - 1 : stated]
    else:
        found = (
            [stated] if stated in sheets else [title for title in titles if folded(title) == folded(stated)]
        )
    if not found:
        listed = ", ".join(f'"{title}"' for title in titles)
        raise BadInput(f'{name} has no sheet "{stated}". Its sheets are {listed}.')
    return found


def _top(texts: Mapping[int, pl.Series], count: int) -> dict[int, Row]:
    heads = {place: column.head(count).fill_null("").to_list() for place, column in texts.items()}
    height, width = max(map(len, heads.values()), default=0), max(heads, default=-1) + 1
    return {
        row + 1: [heads[place][row] if place in heads else "" for place in range(width)]
        for row in range(height)
    }


def _chosen(name: str, tops: Mapping[str, Mapping[int, Row]], request: Request, keys: Collection[str]) -> str:
    """The only sheet with anything on it; else the only one whose header is anything like the one sought."""
    scores = {
        sheet: max(recognised(row, keys) for row in top.values())
        for sheet, top in tops.items()
        if any(map(filled, top.values()))
    }
    if not scores:
        raise BadInput(f"{name} is empty.")
    best = max(scores.values())
    likely = [sheet for sheet, score in scores.items() if best < 2 or score > best / 2]
    if len(likely) > 1:
        listed = ", ".join(f'"{sheet}"' for sheet in likely)
        advice = request.advice(
            "", "sheet", *likely[:2], otherwise="Save the right one as a file of its own."
        )
        raise BadInput(f"{name} has {len(likely)} sheets that could be the one to read: {listed}. {advice}")
    return likely[0]


def _merged(column: pl.DataFrame) -> pl.Series:
    """Numbers, if all the cells are. Else text, with each number written in full."""
    text, numbers = trimmed(column["text"]), column["number"]
    if text.null_count() == numbers.null_count():
        return numbers
    # Past 15 digits Excel has lost some, which its own notation shows.
    written = as_text(numbers).str.replace(r"^(\d)(\d{15})$", "${1}.${2}E+15").str.to_uppercase()
    return written.fill_null(text)
