"""CSV and JSON: one record a row, plain decimals, ISO dates and no totals."""

from typing import BinaryIO

import polars as pl

from reports.table import Table

# Every time in a table is in UTC, and to the second.
TIME_FORMAT = "%Y-%m-%dT%H:%M:%SZ"


def formula_safe(text: pl.Expr) -> pl.Expr:
    """Puts an apostrophe before text that a spreadsheet would run as a formula."""
    formula = text.str.contains(r"^(\s*[=+\-@]|[\t\r])") & ~text.str.contains(r"^-?\d+(\.\d+)?$")
    return pl.when(formula).then("'" + text).otherwise(text)


def write_csv(table: Table, out: BinaryIO) -> None:
    for place, frame in enumerate(table.frames()):
        texts = [name for name, dtype in frame.schema.items() if dtype == pl.String]
        safe = frame.with_columns(formula_safe(pl.col(name)).alias(name) for name in texts)
        out.write(plain_csv(safe, header=place == 0).encode())


def plain_csv(frame: pl.DataFrame, *, header: bool = True) -> str:
    return frame.write_csv(include_header=header, float_scientific=False, datetime_format=TIME_FORMAT)


def write_json(table: Table, out: BinaryIO) -> None:
    """Money is written digit for digit, never through a float."""
    separator = b"\n"
    out.write(b"[")
    for frame in table.frames():
        if frame.height:
            members = [_member(name, dtype) for name, dtype in frame.schema.items()]
            records = ("{" + pl.concat_str(members, separator=",") + "}").str.join(",\n")
            out.write(separator + frame.select(records).item().encode())
            separator = b",\n"
    out.write(b"\n]\n")


def _member(name: str, dtype: pl.DataType) -> pl.Expr:
    cell = pl.col(name).dt.strftime(TIME_FORMAT) if dtype == pl.Datetime else pl.col(name)
    member = pl.struct(cell).struct.json_encode().str.slice(1).str.head(-1)
    return member.str.replace(r'"(-?[\d.]+)"$', "${1}") if dtype.is_decimal() else member
