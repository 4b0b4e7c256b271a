"""Adds a second file's columns to a tape, by loan."""

from collections.abc import Iterator
from dataclasses import replace
from typing import TypeVar

import polars as pl

from ledger.core.columns import FINISHED, LOAN_SCHEMA, OWED, TERM_FIELDS, completed
from ledger.core.errors import Problems
from ledger.core.sheet import Sheet
from ledger.findings import Code, Finding, counted, rows_of
from ledger.policy import Policy
from ledger.tape.checks import check_repeats
from ledger.tape.completion import TERM_IN_DAYS, without_identical_rows

_Sheet = TypeVar("_Sheet", bound=Sheet)

# An empty balance or status says something of the tape's own date, so only an empty term is filled in.
_FILLED_IN = {*TERM_FIELDS, TERM_IN_DAYS} - {"undrawn"}
_LINE = "line in the other file"


def by_loan(terms: Sheet, policy: Policy, problems: Problems) -> Sheet:
    """With one row for each loan; or, if it keeps `as_of`, for each loan and date."""
    rows = terms.rows
    if "loan_id" not in rows:
        return terms
    if rows["loan_id"].n_unique() == rows.height:
        is_dated = "as_of" in rows and rows["as_of"].n_unique() > 1
        return terms if is_dated else replace(terms, rows=rows.drop("as_of", strict=False))
    if policy.tape.repeated_rows == "keep_one":
        rows = without_identical_rows(rows)
    for part in rows.partition_by("as_of") if "as_of" in rows else [rows]:
        check_repeats(part.sort("loan_id", "line"), terms.source, problems.under(Code.BAD_ROW))
    if "as_of" in rows and rows["as_of"].n_unique() == 1:
        rows = rows.drop("as_of")
    return replace(terms, rows=rows)


def joined(tape: _Sheet, terms: Sheet, problems: Problems) -> _Sheet:
    """`terms` are as `by_loan` gives them. Where both files have a column, the tape's own wins."""
    keys, name = [key for key in ("loan_id", "as_of") if key in terms.rows], terms.source.name
    if "as_of" in keys and "as_of" not in tape.rows:
        problems.add(
            tape.source.name, f"{name} has several dates, and this tape has no as_of to pick one by."
        )
        return tape
    own = {*tape.rows.columns, *([TERM_IN_DAYS] if "term" in tape.rows else [])}
    added = [column for column in terms.rows.columns if column not in own]
    filled = [
        column
        for column in _FILLED_IN.intersection(tape.rows.columns, terms.rows.columns)
        if tape.rows[column].has_nulls()
    ]
    theirs = terms.rows.select(*keys, *added, pl.col(filled).name.suffix(_LINE), pl.col("line").alias(_LINE))
    rows = tape.rows.join(theirs, on=keys, how="left", maintain_order="left")
    rows = rows.with_columns(pl.col(column).fill_null(pl.col(column + _LINE)) for column in filled)
    headers = {column: f"{theirs} from {name}" for column, theirs in terms.source.headers.items()}
    headers = {column: header for column, header in headers.items() if column in added}
    notes = [f"{name}: {note}" for note in terms.notes]
    if both := [tape.source.header(column) for column in terms.source.headers if column in own - {*keys}]:
        notes.append(f"{name} also has {', '.join(both)}. The tape's own were read.")
    return replace(
        tape,
        source=replace(tape.source, headers={**headers, **tape.source.headers}),
        rows=rows.select(*tape.rows.columns, *added),
        readings={**{one: how for one, how in terms.readings.items() if one in added}, **tape.readings},
        synonyms={**{one: theirs for one, theirs in terms.synonyms.items() if one in added}, **tape.synonyms},
        notes=(*tape.notes, *notes),
        unread={one: header for one, header in tape.unread.items() if one not in added},
        warnings=(*tape.warnings, *_unmatched(rows, tape, terms, added, problems)),
    )


def _unmatched(
    rows: pl.DataFrame, tape: Sheet, terms: Sheet, added: list[str], problems: Problems
) -> Iterator[Finding]:
    """An error where the loan is left without its terms, and otherwise a warning."""
    if not rows[_LINE].has_nulls():
        return
    source, other = tape.source, terms.source.name
    alone = completed(rows.filter(pl.col(_LINE).is_null(), pl.col("loan_id").is_not_null()), LOAN_SCHEMA)
    alone = alone.filter(~FINISHED & pl.col("balance").ne_missing(0))
    message = pl.format("loan {} is not in {}.", "loan_id", pl.lit(other))
    bare = terms.rows["loan_id"].str.strip_chars_start("0").implode()
    if alone["loan_id"].str.strip_chars_start("0").is_in(bare).any():
        message += " One file's ids seem to have lost their leading zeros."
    if {"principal", "rate", "start_date"}.intersection(added):
        problems.under(Code.BAD_ROW).add_rows(source.name, alone, source.header("loan_id"), message)
    elif alone.height:
        loans = counted(alone["loan_id"].n_unique(), "loan")
        text = f"{other} has no row for {loans} of {source.name}, the first on {source.first_line(alone)}."
        dated = {"date": pl.col("as_of")} if "as_of" in alone else {}
        yield Finding(
            Code.NOT_JOINED, text, rows_of(alone, amount=OWED, message=message, **dated), source.name
        )
