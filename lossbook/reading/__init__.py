"""The one reader of every file that Lossbook takes.

A file becomes `Cells` (sources), its headers are matched to a layout (headers), its footer and filtered
rows are set aside (footer, filters), and each column is read as a whole (column).
"""

from collections.abc import Iterable, Mapping, Sequence

from ledger.core.errors import Problems
from ledger.core.fields import Layout
from ledger.core.money import Currency
from ledger.core.sheet import Sheet
from ledger.policy.reading import FileSettings
from lossbook.reading.headers import folded, header_keys
from lossbook.reading.request import Request
from lossbook.reading.sheet import read_cells
from lossbook.reading.sources import Data, open_cells
from lossbook.reading.spelling import SCALES, UNITS, parts_of
from lossbook.reading.units import scale_in

__all__ = ["Data", "check_one_scale", "read_headers", "read_sheet"]


def read_headers(data: Data, *, known: Iterable[str] = ()) -> list[str]:
    """The file's own column names, for a file whose layout depends on them.

    `known` names tell the header from a title line, and a workbook's table from its other sheets.
    """
    cells = open_cells(data, Request({}, FileSettings()), set(map(folded, known)))
    return [header for header in cells.headers if header]


def read_sheet(
    data: Data,
    layout: Layout,
    problems: Problems,
    settings: FileSettings | None = None,
    currency: Currency | None = None,
    *,
    section: str = "",
    known: Iterable[str] = (),
) -> Sheet:
    """A cell that cannot be read is left empty and added to `problems`. Money needs a `currency`.

    `section` is where the policy keeps `settings`, if it does, so that a message can name the line to add.
    `known` names help to find the header, beside the layout's.
    A file that cannot be read at all raises `BadInput`.
    """
    request = Request(layout, settings or FileSettings(), currency, section)
    cells = open_cells(data, request, header_keys(layout, request.settings) | set(map(folded, known)))
    return read_cells(cells, request, problems)


def check_one_scale(
    sheets: Sequence[Sheet], layout: Layout, formats: Mapping[str, str], problems: Problems
) -> None:
    """Amounts with no currency may be in any scale, if all are in the same."""
    scales = {
        (sheet.source.name, sheet.source.header(column)): UNITS
        if set(parts_of(formats.get(column, ""))) & set(SCALES)
        else scale_in(sheet.source.header(column))
        for sheet in sheets
        for column, field in layout.items()
        if field.is_amount and column in sheet.source.headers
    }
    for (file, header), scale in scales.items():
        if scale != UNITS and len(set(scales.values())) > 1:
            advice = f'State its format as "{scale}" or "units".'
            message = f"its name says {scale}, and another amount's does not. {advice}"
            problems.add(file, message, column=header)
