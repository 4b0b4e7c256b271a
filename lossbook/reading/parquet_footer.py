"""What a Parquet file unpacks to, which Polars does not tell. Its footer is in Thrift's compact protocol."""

import io
from pathlib import Path
from typing import IO, Any

_TRUE, _FALSE, _BYTE, _I16, _I32, _I64, _DOUBLE, _BINARY, _LIST, _SET, _MAP, _STRUCT = range(1, 13)
_ROW_GROUPS, _TOTAL_BYTE_SIZE = 4, 2  # fields of FileMetaData and of RowGroup


def unpacked_bytes(source: Path | bytes) -> int:
    """0 if the footer cannot be followed. Whether the file is damaged is for Polars to say."""
    with source.open("rb") if isinstance(source, Path) else io.BytesIO(source) as file:
        try:
            file.seek(-8, io.SEEK_END)
            length = int.from_bytes(file.read(4), "little")
            file.seek(-8 - length, io.SEEK_END)
            groups = _struct(io.BytesIO(file.read(length)))[_ROW_GROUPS]
            return sum(int(group[_TOTAL_BYTE_SIZE]) for group in groups)
        except (LookupError, ValueError, TypeError, OverflowError, OSError, RecursionError):
            return 0


def _struct(footer: IO[bytes]) -> dict[int, Any]:
    fields, number = {}, 0
    while head := footer.read(1)[0]:
        step, kind = divmod(head, 16)
        number = number + step if step else _value(footer, _I16)
        fields[number] = kind == _TRUE if kind in (_TRUE, _FALSE) else _value(footer, kind)
    return fields


def _value(footer: IO[bytes], kind: int) -> Any:
    if kind in (_I16, _I32, _I64):
        zigzag = _varint(footer)
        return (zigzag >> 1) ^ -(zigzag & 1)
    if kind in (_TRUE, _FALSE, _BYTE):
        return footer.read(1)[0]
    if kind == _DOUBLE:
        return [footer.read(1)[0] for _ in range(8)]
    if kind == _BINARY:
        return footer.read(_varint(footer))
    if kind in (_LIST, _SET):
        count, inner = divmod(footer.read(1)[0], 16)
        return [_value(footer, inner) for _ in range(_varint(footer) if count == 15 else count)]
    if kind == _STRUCT:
        return _struct(footer)
    raise ValueError(f"Parquet has no field of type {kind}")


def _varint(footer: IO[bytes]) -> int:
    number = 0
    for shift in range(0, 70, 7):
        byte = footer.read(1)[0]
        number |= (byte & 127) << shift
        if byte < 128:
            break
    return number
