"""Writes the close pack."""

from dataclasses import dataclass
from datetime import date
from os import PathLike
from pathlib import Path

from ledger.core.errors import BadInput
from lossbook.api.book import Book, location_of
from lossbook.files import written_whole
from lossbook.inputs.dates import DateLike, to_date


@dataclass(frozen=True)
class PackResult:
    batch: int  # of the close that the pack reports
    date: date
    file: Path


def write_pack(
    book: Book, output: str | PathLike[str], *, as_of: DateLike | None = None, as_recorded: int | None = None
) -> PackResult:
    """Writes the pack of the latest close on or before `as_of`.

    `output` ends in .xlsx for a workbook, or in .html for one page with charts.
    """
    from reports.pack.document import PACK_FORMATS  # importing lossbook must not load the renderers

    location = location_of(book)
    path = Path(output)
    write = PACK_FORMATS.get(path.suffix.lower().removeprefix("."))
    if write is None:
        raise BadInput(f"{path} cannot hold a pack: the file's name must end in .xlsx or .html.")
    with location.reading(as_recorded) as store:
        close = store.required_close(to_date(as_of))
        with written_whole(path) as out:
            write(store, close, out)
    return PackResult(close.number, close.date, path)
