"""Moves whole frames into and out of tables, without an object for each row."""

import io
from collections.abc import Iterator
from itertools import chain
from operator import methodcaller
from typing import Any

import polars as pl
from sqlalchemy import Connection, Select, Table

# SQLite spends its time per statement, so each carries many rows.
_ROWS_A_STATEMENT = 2_000
_BITS = 56  # whole bytes of a signed integer

_DTYPES: dict[type, pl.DataType] = {int: pl.Int64(), str: pl.String(), bytes: pl.Binary()}


def insert_frame(connection: Connection, table: Table, rows: pl.DataFrame, **constants: int) -> None:
    """Adds rows of integers and text. `constants` are columns with one value throughout."""
    if not rows.height:
        return
    driver: Any = connection.connection.driver_connection
    columns = ", ".join([*constants, *rows.columns])
    if connection.dialect.name == "postgresql":
        text = io.BytesIO()
        rows.select(*(pl.lit(value).alias(name) for name, value in constants.items()), pl.all()).write_csv(
            text, include_header=False, quote_style="non_numeric"
        )
        with driver.cursor().copy(f"COPY {table.name} ({columns}) FROM STDIN (FORMAT csv)") as copy:
            copy.write(text.getbuffer())
        return

    rows, cells = _packed(rows)
    row, selected = (
        f"({','.join('?' * rows.width)})",
        ",".join([*(str(int(one)) for one in constants.values()), *cells]),
    )
    # The close is rolled back whole on any failure, so SQLite need keep no journal for each statement.
    statement = f"INSERT OR FAIL INTO {table.name} ({columns}) SELECT {selected} FROM "
    whole = rows.height - rows.height % _ROWS_A_STATEMENT
    for part, count in ((rows[:whole], _ROWS_A_STATEMENT), (rows[whole:], rows.height - whole)):
        if part.height:
            driver.executemany(f"{statement}(VALUES {','.join([row] * count)})", _parameters(part, count))


def _packed(rows: pl.DataFrame) -> tuple[pl.DataFrame, list[str]]:
    """Binding a value costs more than a shift, so small integers share one. Also gives each column's SQL."""
    values, cells, used, mask = list[pl.Series](), list[str](), _BITS, 0
    for column in rows:
        bits = _BITS + 1
        if column.dtype.is_integer() and not column.has_nulls() and (numbers := column.to_numpy()).min() >= 0:
            # In whole bytes, so that most parts have the same statement.
            column, bits = column.cast(pl.Int64), -(-int(numbers.max()).bit_length() // 8) * 8 or 8
        if used + bits > _BITS:
            values, used = [*values, column], 0
        else:
            values[-1] += column * 2**used
            cells[-1] += f"&{mask}"
        cells.append(f"column{len(values)}" + (f">>{used}" if used else ""))
        used, mask = used + bits, 2**bits - 1
    return pl.DataFrame(values), cells


def _parameters(rows: pl.DataFrame, count: int) -> Iterator[list[Any]]:
    # With an empty cell, NumPy would make floats of them all.
    if all(column.dtype.is_integer() and not column.has_nulls() for column in rows):
        return map(methodcaller("tolist"), rows.to_numpy(order="c").reshape(-1, count * rows.width))
    return (list(chain.from_iterable(part.rows())) for part in rows.iter_slices(count))


def _schema(query: Select[*tuple[Any, ...]]) -> dict[str, pl.DataType]:
    return {
        name: _DTYPES.get(column.type.python_type, pl.Date())
        for name, column in query.selected_columns.items()
    }


def read_frame(connection: Connection, query: Select[*tuple[Any, ...]]) -> pl.DataFrame:
    return pl.DataFrame(list(map(tuple, connection.execute(query))), schema=_schema(query), orient="row")
