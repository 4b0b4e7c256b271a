"""Sorts the rows of one or more files into their dates."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import date

import polars as pl

from ledger.core.errors import Problems
from ledger.core.sheet import Sheet, Source
from ledger.findings import Code, Finding, counted
from valuation.contracts.calendar import EARLIEST, LATEST

NAME_THE_DATES = (
    'If the dates are in the files\' names, add a line such as date_in_name = "%Y-%m" under [tape].'
)


def by_date(sheets: Sequence[Sheet], as_of: date | None, problems: Problems) -> Iterator[tuple[date, Sheet]]:
    """The rows of each date up to `as_of`, oldest first. Several files may share a date."""
    if as_of is not None and not EARLIEST <= as_of <= LATEST:
        problems.add(sheets[0].source.name, f"The date {as_of} is not between {EARLIEST} and {LATEST}.")
        return
    dated: dict[date, list[Sheet]] = {}
    is_history = any("as_of" in sheet.rows or sheet.day for sheet in sheets)
    for sheet in sheets:
        if sheet.day and not sheet.rows.height:
            dated.setdefault(sheet.day, []).append(sheet)
        elif "as_of" in sheet.rows and sheet.rows.height:
            for day, rows in _split(sheet, problems).items():
                dated.setdefault(day, []).append(replace(sheet, rows=rows))
        elif as_of is not None and (len(sheets) == 1 or not is_history):
            dated.setdefault(as_of, []).append(sheet)
        else:
            problems.add(sheet.source.name, _undated(sheet, len(sheets) > 1, is_history))
    if as_of is not None and dated and as_of not in dated:
        span = f"dated {min(dated)}" if len(dated) == 1 else f"dated from {min(dated)} to {max(dated)}"
        source = sheets[-1].source
        problems.add(
            source.name, f"no row is dated {as_of}. The tape is {span}.", column=source.header("as_of")
        )
    offsets = lines_before(sheets)
    for day in sorted(dated):
        if as_of is None or day <= as_of:
            yield day, together(dated.pop(day), offsets)


def _split(sheet: Sheet, problems: Problems) -> dict[date, pl.DataFrame]:
    rows, source = sheet.rows, sheet.source
    if rows["as_of"].has_nulls():
        empty = rows.filter(pl.col("as_of").is_null())
        problems.add_rows(source.name, empty, source.header("as_of"), pl.lit("is empty."))
        rows = rows.drop_nulls("as_of")
    if rows.height and rows["as_of"].min() == rows["as_of"].max():
        return {rows["as_of"][0]: rows}
    return {day: loans for (day,), loans in rows.partition_by("as_of", as_dict=True).items()}


def _undated(sheet: Sheet, several: bool, is_history: bool) -> str:
    if "as_of" in sheet.rows:
        return "The tape has no rows, and so no date."
    if several and is_history:
        return "The tape has no as_of column, though other files have dates."
    return "The tape has no as_of column, so give its date with --as-of." + f" {NAME_THE_DATES}" * several


def lines_before(sheets: Sequence[Sheet]) -> dict[str, int]:
    """Where each file begins, if lines are counted on from one file to the next."""
    offsets, count = {}, 0
    for sheet in sheets:
        offsets[sheet.source.name] = count
        count += sheet.rows["line"][-1] if sheet.rows.height else 1
    return offsets


def together(sheets: Sequence[Sheet], offsets: dict[str, int]) -> Sheet:
    """Several files as one sheet, whose source can tell each line's own file."""
    if len(sheets) == 1:
        return sheets[0]
    parts = {sheet.source.name: offsets[sheet.source.name] for sheet in sheets}
    first, *others = parts
    name = f"{first} and {others[0] if len(others) == 1 else counted(len(others), 'more file')}"
    headers = {ours: theirs for sheet in reversed(sheets) for ours, theirs in sheet.source.headers.items()}
    rows = (sheet.rows.with_columns(pl.col("line") + parts[sheet.source.name]) for sheet in sheets)
    shared = set.intersection(*(set(sheet.notes) for sheet in sheets))
    notes = (
        note if note in shared else f"{sheet.source.name}: {note}" for sheet in sheets for note in sheet.notes
    )
    return Sheet(
        Source(name, headers, parts),
        pl.concat(rows, how="diagonal", rechunk=False),
        {column: reading for sheet in sheets for column, reading in sheet.readings.items()},
        tuple(dict.fromkeys(notes)),
        {ours: theirs for sheet in sheets for ours, theirs in sheet.synonyms.items()},
        unread={ours: theirs for sheet in sheets for ours, theirs in sheet.unread.items()},
        warnings=(
            *(one for sheet in sheets for one in sheet.warnings),
            *_on_columns_lacking(sheets, headers),
        ),
    )


def _on_columns_lacking(sheets: Sequence[Sheet], headers: dict[str, str]) -> Iterator[Finding]:
    for sheet in sheets:
        if gone := [theirs for ours, theirs in headers.items() if ours not in sheet.source.headers]:
            text = f"{sheet.source.name} lacks {', '.join(gone)}, which another file of its date has."
            yield Finding(Code.COLUMN_GONE, text, file=sheet.source.name)
