"""Lays out a note: lines down the page, and stages, segments or bands across it."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import polars as pl

from ledger.core.money import Currency
from reports.table import STYLE

NO_SEGMENT = "(no segment)"
ALL_SEGMENTS = "All segments"


@dataclass(frozen=True)
class Column:
    heading: str
    rows: pl.Expr  # those that it sums


Columns = Mapping[str, Column]
TOTAL = {"total": Column("Total", pl.lit(True))}


def stage_columns(rows: pl.DataFrame) -> Columns:
    """Those of IFRS 7.35H. The last two appear only where something is in them."""
    stage, poci = pl.col("stage"), pl.col("poci")
    always = {
        "stage_1": Column("Stage 1: 12-month ECL", (stage == 1) & ~poci),
        "stage_2": Column("Stage 2: lifetime ECL", (stage == 2) & ~poci),
        "stage_3": Column("Stage 3: credit-impaired", (stage == 3) & ~poci),
    }
    further = {"poci": Column("POCI", poci), "no_stage": Column("No stage", stage == 0)}
    return always | {name: one for name, one in further.items() if rows.filter(one.rows).height} | TOTAL


def segment_columns(rows: pl.DataFrame) -> Columns:
    names = sorted(set(rows["segment"]), key=lambda name: (not name, name))
    columns = {
        f"segment_{place}": Column(name or NO_SEGMENT, pl.col("segment") == name)
        for place, name in enumerate(names)
    }
    return (columns if len(names) > 1 else {}) | TOTAL


def classes_of(rows: pl.DataFrame, by_segment: bool) -> Iterator[tuple[str, pl.DataFrame]]:
    """Each segment's heading and rows, and then all of them. One alone needs no total."""
    parts = rows.partition_by("segment", as_dict=True) if by_segment else {}
    for (name,) in sorted(parts, key=lambda key: (not key[0], key[0])):
        if name or len(parts) > 1:
            yield name or NO_SEGMENT, parts[name,]
    if len(parts) != 1 or ("",) in parts:
        yield ALL_SEGMENTS if len(parts) > 1 else "", rows


class Grid:
    """Each line sums one amount of some rows, column by column."""

    def __init__(self, columns: Columns) -> None:
        self._columns = columns
        self._lines: list[dict[str, object]] = []

    def heading(self, text: str) -> None:
        if text:
            self._lines.append({"line": text, STYLE: "heading"})

    def line(self, text: str, rows: pl.DataFrame, amount: pl.Expr | str, style: str = "line") -> None:
        self._lines.append({"line": text, **rows.select(self._sums(amount)).row(0, named=True), STYLE: style})

    def lines(
        self,
        rows: pl.DataFrame,
        key: str,
        labels: Mapping[object, str] | Mapping[str, str],
        amount: pl.Expr | str,
        always: Sequence[object] = (),
    ) -> None:
        """One for each label that has an amount, or is wanted `always`."""
        found = {
            row.pop(key): row for row in rows.group_by(key).agg(self._sums(amount)).iter_rows(named=True)
        }
        for name, text in labels.items():
            sums = found.get(name, dict.fromkeys(self._columns, 0))
            if name in always or any(sums.values()):
                self._lines.append({"line": text, **sums, STYLE: "line"})

    def _sums(self, amount: pl.Expr | str) -> list[pl.Expr]:
        amounts = pl.col(amount) if isinstance(amount, str) else amount
        return [(amounts * column.rows).sum().alias(name) for name, column in self._columns.items()]

    @property
    def headings(self) -> dict[str, str]:
        return {"line": " "} | {name: column.heading for name, column in self._columns.items()}

    def layout(self, currency: Currency) -> pl.DataFrame:
        schema = {"line": pl.String(), **dict.fromkeys(self._columns, pl.Int64()), STYLE: pl.String()}
        return pl.DataFrame(self._lines, schema).with_columns(map(currency.column, self._columns))


def tidy(rows: pl.DataFrame, keys: Sequence[str], amounts: Sequence[str], currency: Currency) -> pl.DataFrame:
    """A note's frame: money summed by the keys, with an empty cell for no segment, grade or stage."""
    sums = rows.group_by(keys).agg(pl.col(amounts).sum()).sort(keys, nulls_last=True)
    sums = sums.filter(pl.any_horizontal(pl.col(amounts) != 0))
    return blanked(sums.with_columns(currency.column(name) for name in amounts if name != "loans"))


def blanked(rows: pl.DataFrame) -> pl.DataFrame:
    nothing: dict[str, str | int] = {
        "segment": "",
        "from_segment": "",
        "to_segment": "",
        "grade": "",
        "stage": 0,
    }
    return rows.with_columns(
        pl.col(name).replace(none, None) for name, none in nothing.items() if name in rows
    )


SEGMENT_LABEL = pl.col("segment").fill_null(NO_SEGMENT)


def listed(frame: pl.DataFrame) -> pl.DataFrame:
    """The layout of a frame that has a row for each segment, with their total."""
    lines = frame.with_columns(SEGMENT_LABEL, pl.lit("line").alias(STYLE))
    total = frame.drop("segment").sum().with_columns(segment=pl.lit("Total"), **{STYLE: pl.lit("total")})
    return pl.concat([lines.filter(frame["segment"].count() > 0), total], how="diagonal_relaxed")
