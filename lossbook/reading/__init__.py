"""The one reader of every file that Lossbook takes.

A file becomes `Cells` (sources), its headers are matched to a layout (headers), its footer and filtered
rows are set aside (footer, filters), and each column is read as a whole (column).
"""

from collections.abc import Iterable

from ledger.core.errors import Problems
from ledger.core.fields import Layout
from ledger.core.money import Currency
from ledger.core.sheet import Sheet
from ledger.policy.reading import FileSettings
from lossbook.reading.headers import folded, header_keys
from lossbook.reading.request import Request
from lossbook.reading.sheet import read_cells
from lossbook.reading.sources import Data, open_cells

__all__ = ["Data", "read_headers", "read_sheet"]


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
