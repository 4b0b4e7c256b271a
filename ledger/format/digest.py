"""A digest of what a table says, whatever types and layout Polars holds it in.

Batches store these digests and later versions compare them, so the encoding never changes.
"""

import hashlib
from collections.abc import Iterator

import polars as pl


def table_digest(table: pl.DataFrame) -> str:
    """The order of rows counts. That of columns does not, nor does a column that is empty throughout."""
    digest = hashlib.sha256()
    for name in sorted(table.columns):
        column = table[name]
        if column.count():
            digest.update(f"{len(name.encode())}:{name}:{len(column)}:".encode())
            digest.update(column.is_null().to_numpy().astype("u1").tobytes())
            for part in _encoded(column.drop_nulls()):
                digest.update(part)
    return digest.hexdigest()


def _encoded(cells: pl.Series) -> Iterator[bytes]:
    """A letter for the kind of value, then the values. Every number is 64 bits, little-endian."""
    if cells.dtype.is_integer():
        yield from (b"i", _integers(cells))
    elif cells.dtype.is_float():
        yield from (b"f", (cells.to_numpy() + 0.0).astype("<f8").tobytes())  # no negative zero
    elif cells.dtype == pl.Date:
        yield from (b"d", _integers(cells.dt.epoch("d")))
    elif cells.dtype in (pl.String, pl.Categorical, pl.Enum):
        text = cells.cast(pl.String)
        yield from (b"t", _integers(text.str.len_bytes()), text.str.join().item().encode())
    else:
        raise TypeError(f"A column of {cells.dtype} has no encoding for a digest.")


def _integers(cells: pl.Series) -> bytes:
    return cells.cast(pl.Int64).to_numpy().astype("<i8", copy=False).tobytes()
