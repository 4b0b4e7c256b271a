"""Tells a file's format from its content, never from its name, and opens it."""

import gzip
import io
import sys
import zlib
from collections.abc import Collection, Iterator
from contextlib import nullcontext
from dataclasses import replace
from itertools import chain
from os import PathLike
from pathlib import Path
from typing import IO, TYPE_CHECKING, TypeAlias, cast

import polars as pl

from ledger.core.errors import BadInput
from lossbook.files import note_use
from lossbook.reading import limits
from lossbook.reading.cells import Cells
from lossbook.reading.delimited import open_delimited
from lossbook.reading.encoding import Decoder, unreadable
from lossbook.reading.frames import open_json, open_pandas, open_parquet, open_polars
from lossbook.reading.request import Request

if TYPE_CHECKING:
    import pandas as pd

Data: TypeAlias = "str | PathLike[str] | pl.DataFrame | pd.DataFrame"

_GZIP, _ZIP, _XLS, _PARQUET = b"\x1f\x8b", b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"PAR1"
_NOT_READ = {
    b"%PDF": "a PDF document",
    b"SQLite format 3": "a database",
    b"BZh91AY": "compressed with bzip2",
    b"\xfd7zXZ": "compressed with xz",
    b"\x28\xb5\x2f\xfd": "compressed with Zstandard",
    b"7z\xbc\xaf": "a 7-Zip archive",
    b"<": "a web page or XML",
}


def open_cells(data: Data, request: Request, keys: Collection[str]) -> Cells:
    """`keys` are the folded names by which the header is recognised."""
    if isinstance(data, pl.DataFrame):
        return open_polars(data)
    if "pandas" in sys.modules and isinstance(data, sys.modules["pandas"].DataFrame):
        return open_pandas(data)
    if not isinstance(data, str | PathLike):
        raise BadInput(f"Give a file's path, or a Polars or pandas DataFrame, not a {type(data).__name__}.")
    path = Path(data)
    note_use(path)
    try:
        return _open_file(path, request, keys)
    except OSError as error:
        raise unreadable(path, error) from None


def _open_file(path: Path, request: Request, keys: Collection[str]) -> Cells:
    name = path.name.encode(errors="replace").decode()
    source: Path | bytes = path
    with path.open("rb") as stream:
        if path.is_file():
            limits.refuse_above(limits.FILE_BYTES, path.stat().st_size, name, "bytes")
            start = stream.read(16)
        else:  # a pipe can be read only once
            source = start = stream.read(limits.WHOLE_FILE_BYTES + 1)
            limits.refuse_above(limits.WHOLE_FILE_BYTES, len(start), name, "bytes in a pipe")
    if start.startswith((_ZIP, _XLS)):
        from lossbook.reading.workbooks import open_workbook

        return open_workbook(name, source, start.startswith(_XLS), request, keys)
    if start.startswith(_PARQUET):
        return open_parquet(name, source)
    for mark, what in _NOT_READ.items():
        if start.startswith(mark):
            raise BadInput(f"{name} is {what}. Lossbook reads CSV, gzip, Excel workbooks, Parquet and JSON.")
    packed = start.startswith(_GZIP)
    advice = request.advice("", "encoding", "cp1251").replace("Add", "Add a line such as")
    decoder = Decoder(name, request.settings.encoding, advice, _is_json)
    blocks = _text_blocks(name, source, packed, decoder)
    first = next(blocks, b"")
    blocks = chain([first], blocks)
    if _is_json(first):
        return open_json(name, blocks)
    cells = open_delimited(name, decoder, blocks, request, keys)
    return replace(cells, form=f"{cells.form}, in gzip") if packed else cells


def _is_json(start: bytes) -> bool:
    """A header such as [id],[rate] opens with a bracket too."""
    opening = b"".join(start[:1000].split())
    return opening.startswith((b'{"', b"[{", b"[]", b"{}")) or opening in (b"{", b"[")


def _text_blocks(name: str, source: Path | bytes, packed: bool, decoder: Decoder) -> Iterator[bytes]:
    try:
        with (
            source.open("rb") if isinstance(source, Path) else io.BytesIO(source) as file,
            gzip.open(file) if packed else nullcontext(file) as stream,
        ):
            for block in decoder.blocks(cast(IO[bytes], stream)):
                limits.refuse_unpacking(file.tell(), stream.tell(), name, "unpack it first")
                yield block
    except (EOFError, zlib.error, gzip.BadGzipFile) as error:
        raise BadInput(f"{name} is a gzip file that is damaged or cut short: {error}.") from None
    except OSError as error:
        raise unreadable(Path(name), error) from None
