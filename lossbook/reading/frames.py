"""Tables that come with types: Polars and pandas frames, Parquet, and JSON records."""

import json
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from datetime import date
from pathlib import Path
from typing import Any

import polars as pl

from ledger.core.errors import BadInput
from lossbook.reading import limits
from lossbook.reading.cells import SAMPLE_ROWS, Body, Cells, as_text, trimmed
from lossbook.reading.parquet_footer import unpacked_bytes

JSON_FORM = "JSON records"
_FRAME = "the frame"
_ROW_BYTES = 50  # what a row of a tape takes as text, at the least


def open_polars(frame: pl.DataFrame) -> Cells:
    return _typed_cells(_FRAME, "a Polars frame", frame.columns, frame.height, frame.to_series)


def open_pandas(frame: Any) -> Cells:
    if any(frame.index.names) and not set(frame.index.names) & set(frame.columns):
        frame = frame.reset_index()
    headers = [str(label) for label in frame.columns]
    return _typed_cells(
        _FRAME, "a pandas frame", headers, len(frame), lambda place: _from_pandas(frame.iloc[:, place])
    )


def _from_pandas(column: Any) -> pl.Series:
    """NaN is how pandas writes an empty cell. This needs no pyarrow, unlike `pl.from_pandas`."""
    if getattr(column.dtype, "tz", None):
        column = column.dt.tz_localize(None)
    values = column.to_numpy()
    if values.dtype.kind == "M":
        return pl.Series(values.astype("datetime64[D]"))
    if values.dtype.kind in "iuf" and not (values.dtype.kind == "f" and column.dtype.kind in "iu"):
        return pl.Series(values, nan_to_null=True)
    return _from_objects(column.astype(object).where(column.notna(), None).tolist())


def _from_objects(values: Sequence[object]) -> pl.Series:
    kinds = set(map(type, values)) - {type(None)}
    if float in kinds and kinds <= {float, int}:
        exact = all(abs(value) < 2**53 for value in values if isinstance(value, int))
        if exact:
            return pl.Series(values, dtype=pl.Float64, strict=False)
    if not kinds <= {str}:
        values = [None if value is None else _object_text(value) for value in values]
    try:
        return pl.Series(values, dtype=pl.String)
    except UnicodeError:  # half of a surrogate pair
        return pl.Series([text and str(text).encode(errors="replace").decode() for text in values])


def _object_text(value: object) -> str:
    if isinstance(value, date):
        return value.isoformat()[:10]
    return str(value).lower() if isinstance(value, bool) else str(value)


def open_parquet(name: str, source: Path | bytes) -> Cells:
    def read(select: Callable[[pl.LazyFrame], pl.LazyFrame]) -> pl.DataFrame:
        try:
            file = source.absolute() if isinstance(source, Path) else source
            return select(pl.scan_parquet(file, glob=False, hive_partitioning=False)).collect()
        except (pl.exceptions.PolarsError, pl.exceptions.PanicException, OSError) as error:
            reason = str(error).partition("\n")[0]
            raise BadInput(f"{name} is a damaged Parquet file: {reason}.") from None

    headers = read(lambda file: file.head(0)).columns
    height = read(lambda file: file.select(pl.len())).item()
    packed = source.stat().st_size if isinstance(source, Path) else len(source)
    stated = unpacked_bytes(source)
    texts: dict[int, int] = {}

    def check(unpacked: int) -> None:
        limits.refuse_unpacking(packed, unpacked, name, "save it as CSV", limits.PARQUET_TIMES)

    def column(place: int) -> pl.Series:
        """Repeated text is held once until it is worked on, so it is measured before it costs anything."""
        check(max(stated, height * _ROW_BYTES))
        cells = read(lambda file: file.select(pl.nth(place))).to_series()
        if cells.dtype in (pl.String, pl.Binary, pl.Categorical, pl.Enum):
            sizes = cells.bin.size() if cells.dtype == pl.Binary else cells.cast(pl.String).str.len_bytes()
            size = int(sizes.cast(pl.Int64).sum())
            check(sum((texts | {place: size}).values()))
            texts[place] = size
        return cells

    return _typed_cells(name, "Parquet", headers, height, column)


def open_json(name: str, blocks: Iterator[bytes]) -> Cells:
    """A list of records, bare or wrapped as in FIRE. A record's position serves as its line number."""
    text = bytearray()
    for block in blocks:
        text += block
        limits.refuse_above(limits.WHOLE_FILE_BYTES, len(text), name, "bytes of JSON")
    try:
        records = list(_records(json.loads(text, object_pairs_hook=_unique_keys)))
    except (ValueError, RecursionError) as error:
        raise BadInput(f"{name} is not valid JSON: {error}.") from None
    if not records:
        raise BadInput(f'{name} has no loans. They are looked for in a list, or under "data" and "loan".')
    headers = list(dict.fromkeys(key for record in records for key in record))

    def column(place: int) -> pl.Series:
        return _from_objects([record.get(headers[place]) for record in records])

    return _typed_cells(name, JSON_FORM, headers, len(records), column, first_line=1)


def _unique_keys(pairs: list[tuple[str, object]]) -> dict[str, object]:
    record = dict(pairs)
    if len(record) < len(pairs):
        keys = [key for key, _ in pairs]
        raise ValueError(f'a record has "{next(key for key in record if keys.count(key) > 1)}" twice')
    return record


def _records(node: object, listed: bool = False) -> Iterator[dict[str, object]]:
    if isinstance(node, list):
        for item in node:
            if not isinstance(item, dict):
                raise ValueError(f"{json.dumps(item)[:40]} is not a record")
            yield from _records(item, listed=True)
    elif isinstance(node, dict):
        inner = [node[key] for key in ("data", "loan", "loans") if isinstance(node.get(key), list | dict)]
        if inner and "id" not in node:
            yield from _records(inner[0])
        elif listed or "id" in node:
            yield node


def _typed_cells(
    name: str,
    form: str,
    headers: Sequence[str],
    height: int,
    column: Callable[[int], pl.Series],
    first_line: int = 2,
) -> Cells:
    """Rows are numbered as they would be under a header line."""
    limits.refuse_above(limits.COLUMNS, len(headers), name, "columns")
    limits.refuse_above(limits.ROWS, height, name, "rows")

    def load(places: Sequence[int]) -> Body:
        columns = {place: _simplified(column(place), name, headers[place]) for place in places}
        return Body(pl.int_range(first_line, first_line + height, eager=True), columns)

    def sample() -> Body:
        columns = {}
        for place, header in enumerate(headers):
            with suppress(BadInput):
                columns[place] = _simplified(column(place).head(SAMPLE_ROWS), name, header)
        return Body(pl.int_range(min(height, SAMPLE_ROWS), eager=True) + first_line, columns)

    return Cells(name, form, headers, load, sample)


def _simplified(column: pl.Series, name: str, header: str) -> pl.Series:
    """Text, dates, integers or 64-bit floats."""
    dtype = column.dtype
    if dtype.is_integer() or dtype == pl.Float64:
        return column
    if dtype in (pl.Date, pl.Datetime):
        days = column if dtype == pl.Date else column.dt.date()
        impossible = column.is_not_null() & ~days.is_between(date.min, date.max).fill_null(False)
        for row in impossible.arg_true().head(1):
            raise BadInput(
                f'The column "{header}" of {name} has a date outside the years 1 to 9999, in row {row + 1:,}.'
            )
        return days
    if dtype.is_float() or (
        isinstance(dtype, pl.Decimal) and dtype.scale
    ):  # by its digits, so that a 32-bit 0.1 stays 0.1
        return column.cast(pl.String).cast(pl.Float64)
    if dtype == pl.Object:
        return trimmed(_from_objects(column.to_list()))
    try:
        return trimmed(as_text(column))
    except pl.exceptions.PolarsError:
        raise BadInput(
            f'The column "{header}" of {name} holds {dtype}, not text, numbers or dates.'
        ) from None
