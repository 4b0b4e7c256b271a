"""How each column of a tape was read, and the control totals to agree with the core system."""

from collections.abc import Iterator, Sequence
from datetime import date

import polars as pl

from ledger.core.columns import LOAN_SCHEMA, OWED, completed
from ledger.core.fields import Field, Holds
from ledger.core.money import Currency
from ledger.policy import Policy
from ledger.tape import Tape, tape_layout
from ledger.tape.completion import TERM_IN_DAYS
from lossbook.reading.sheet import Reading


def columns_read(reading: Reading, policy: Policy) -> pl.DataFrame:
    """`example` is a column's first cell as written, and `value` is what was made of it."""
    schema = {
        **dict.fromkeys(("column", "source", "read_as", "example", "value"), pl.String()),
        **dict.fromkeys(("filled", "defaulted"), pl.Int64()),
        **dict.fromkeys(("lowest", "highest"), pl.String()),
        "total": pl.Decimal(38, policy.money.decimals),
    }
    return pl.DataFrame(list(_column_rows(reading, policy)), schema, orient="row")


def _column_rows(reading: Reading, policy: Policy) -> Iterator[tuple[object, ...]]:
    money = policy.money
    for column, field in tape_layout(policy).items():
        if column not in reading.rows:
            continue
        values, summary = reading.rows[column], reading.summaries.get(column)
        if column == "term" and not values.count():
            values = reading.rows.get_column(TERM_IN_DAYS, default=values)
        read_as = ", ".join(filter(None, (field.holds.value, summary.described if summary else "")))
        if summary and summary.formats:
            yield column, reading.source.header(column), "in doubt", summary.example, *[None] * 6
            continue
        row = summary.row if summary else 0
        example = None if row is None else values.slice(row, 1).first()
        span = (None, None) if field.holds == Holds.TEXT else (values.min(), values.max())
        yield (
            column,
            reading.source.header(column) if column in reading.source.headers else _unheaded(column, reading),
            read_as,
            summary and summary.example,
            _shown(example, field, money),
            values.count(),
            summary.defaulted if summary else len(values) * (column not in reading.source.headers),
            *(_shown(end, field, money) for end in span),
            money.decimal(int(values.cast(pl.Int128).sum())) if field.holds == Holds.MONEY else None,
        )


def _unheaded(column: str, reading: Reading) -> str:
    return "the file's name" if column == "as_of" and reading.day else "[tape.defaults]"


def _shown(value: object, field: Field, money: Currency) -> str | None:
    if field.holds == Holds.MONEY and isinstance(value, int):
        return str(money.decimal(value))
    if isinstance(value, float):
        return f"{value:.10f}".rstrip("0").rstrip(".")
    return None if value is None else str(value)


def control_totals(tapes: Sequence[Tape], money: Currency) -> pl.DataFrame:
    """By date and status. `balance` is what a close would carry, and `rate` is weighted by it."""
    owed = OWED.cast(pl.Int128)
    weight = OWED.cast(pl.Float64)
    dated = [(tape.as_of, tape.rows) for tape in tapes]
    parts = [
        completed(rows, LOAN_SCHEMA)
        .group_by(kind=pl.col("status").fill_null("performing"))
        .agg(
            rows=pl.len().cast(pl.Int64),
            loans=(OWED > 0).sum().cast(pl.Int64),
            principal=money.column(pl.col("principal").cast(pl.Int128).sum()),
            balance=money.column(owed.sum()),
            rate=((weight * pl.col("rate")).sum() / weight.sum()).fill_nan(None),
        )
        .rename({"kind": "status"})
        .select(pl.lit(day, pl.Date).alias("date"), pl.all())
        for day, rows in dated or [(date.min, pl.DataFrame(schema=LOAN_SCHEMA))]
    ]
    return pl.concat(parts).sort("date", "status")
