"""One sheet of workings: inputs down the left, and tables of formulas to their right."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from typing import Any, Literal

from xlsxwriter import Workbook
from xlsxwriter.utility import xl_range_abs, xl_rowcol_to_cell

Kind = Literal["money", "rate", "factor", "count", "date", "text"]

_NAVY, _INPUT, _MUTED = "#1F4468", "#0000FF", "#5B6773"
_STYLES: dict[str, dict[str, Any]] = {
    "title": {"bold": True, "font_size": 14, "font_color": _NAVY},
    "heading": {"bold": True, "font_color": _NAVY},
    "header": {"bold": True, "font_color": "#FFFFFF", "bg_color": _NAVY, "text_wrap": True, "align": "right"},
    "header_of_text": {"bold": True, "font_color": "#FFFFFF", "bg_color": _NAVY},
    "note": {"font_color": _MUTED, "font_size": 9},
    "source": {"font_color": _MUTED, "font_size": 9, "indent": 1},
    "input": {"font_color": _INPUT},
    "plain": {},
    "total": {"bold": True, "top": 1},
}
_RIGHT = 4  # the first column of the tables


@dataclass(frozen=True)
class Formula:
    """Kept apart from text, so that nothing a user wrote can become one."""

    text: str


@dataclass(frozen=True)
class Column:
    """`cells` are values, or one formula for every row.

    In a formula `{name}` is the row's cell of that column, `{last_name}` the cell above, and `{rest_name}`
    the cells from this row down. `opening` is the cell of the valuation date, above the first row.
    """

    heading: str
    kind: Kind
    cells: Sequence[float | date | Formula] | str
    opening: float | Formula | None = None


class Sheet:
    """Cells may be given in any order, and are written in the order of their rows."""

    def __init__(self, decimals: int) -> None:
        self._decimals = decimals
        self._cells: dict[tuple[int, int], tuple[object, Kind, str]] = {}
        self._inputs: dict[tuple[str, str], str] = {}
        self._left = self._right = 0

    def put(self, row: int, column: int, value: object, kind: Kind = "text", style: str = "plain") -> str:
        self._cells[row, column] = value, kind, style
        return str(xl_rowcol_to_cell(row, column, True, True))

    def begin(self, left: int, right: int) -> None:
        """The rows at which the inputs and the tables start."""
        self._left, self._right = left, right

    def input(self, label: str, value: float, kind: Kind, source: str = "") -> str:
        """The address of an input. Asked for again, by another scenario, it is the same cell."""
        if (label, source) not in self._inputs:
            self.put(self._left, 0, label)
            self._inputs[label, source] = self.put(self._left, 1, float(value), kind, "input")
            self.put(self._left, 2, source, style="source")
            self._left += 1
        return self._inputs[label, source]

    def heading(self, text: str) -> None:
        self.put(self._right + 1, _RIGHT, text, style="heading")
        self._right += 2

    def figure(self, label: str, formula: str, kind: Kind = "money") -> str:
        self.put(self._right, _RIGHT, label)
        self._right += 1
        return self.put(self._right - 1, _RIGHT + 4, Formula(formula), kind)

    def table(self, columns: Mapping[str, Column]) -> dict[str, str]:
        """Gives each column's range, without its opening cell."""
        count = max(len(one.cells) for one in columns.values() if not isinstance(one.cells, str))
        opens = any(one.opening is not None for one in columns.values())
        first, places = self._right + 1 + opens, {name: _RIGHT + place for place, name in enumerate(columns)}
        last = first + count - 1
        for name, column in columns.items():
            self.put(self._right, places[name], column.heading, style="header")
            if column.opening is not None:
                self.put(first - 1, places[name], column.opening, column.kind)
        for row in range(first, last + 1):
            cells = {}
            for name, place in places.items():
                cells[name], cells[f"last_{name}"] = (
                    xl_rowcol_to_cell(row, place),
                    xl_rowcol_to_cell(row - 1, place),
                )
                cells[f"rest_{name}"] = f"{cells[name]}:{xl_rowcol_to_cell(last, place, True)}"
            for name, column in columns.items():
                value = Formula(column.cells) if isinstance(column.cells, str) else column.cells[row - first]
                if isinstance(value, Formula):
                    self.put(row, places[name], Formula(value.text.format_map(cells)), column.kind)
                else:
                    self.put(row, places[name], value, column.kind, "input")
        self._right = last + 2
        return {name: xl_range_abs(first, place, last, place) for name, place in places.items()}

    def write(self, workbook: Workbook, sheet: Any, widths: Sequence[float] = (42, 16, 46, 2)) -> None:
        for place, width in enumerate(widths):
            sheet.set_column(place, place, width)
        sheet.set_column(len(widths), _RIGHT + 20, 14)
        sheet.hide_gridlines(2)
        sheet.set_landscape()
        sheet.fit_to_pages(1, 0)
        shapes = {
            "money": f"#,##0.{'0' * self._decimals}".rstrip("."),
            "rate": "0.0000%",
            "factor": "0.000000",
            "count": "General",
            "date": "d mmm yyyy",
            "text": "General",
        }
        looks = {
            key: workbook.add_format(_STYLES[key[1]] | {"num_format": shapes[key[0]]})
            for key in {cell[1:] for cell in self._cells.values()}
        }
        for (row, column), (value, kind, style) in sorted(self._cells.items()):
            look = looks[kind, style]
            if style == "header":
                sheet.set_row(row, 28)
            if isinstance(value, Formula):
                # With no stored result, a figure that a spreadsheet shows is one that it has worked out.
                sheet.write_formula(row, column, f"={value.text}", look, "")
            elif isinstance(value, date):
                sheet.write_datetime(row, column, value, look)
            elif isinstance(value, str):
                sheet.write_string(row, column, value, look)
            else:
                sheet.write_number(row, column, value, look)
