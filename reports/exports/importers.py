"""The summary as CSV for a program that imports only so many lines at a time."""

from collections.abc import Mapping

import polars as pl

from ledger.core.errors import Refused
from reports.exports.extract import Extract, Rendered
from reports.exports.summary import missed_corrections, summary
from reports.exports.wording import csv_parts


def for_importer(
    extract: Extract, program: str, target: pl.Expr, fields: Mapping[str, pl.Expr], most_lines: int
) -> Rendered:
    """`fields` makes the program's columns from those of `summary`. A journal is never cut in two."""
    currency, notes = extract.store.currency, missed_corrections(extract)
    if currency.decimals > 2:
        notes.append(
            f"Amounts in {currency.code} have {currency.decimals} decimals, and are written exactly. "
            f"Check that {program} does not round them."
        )
    lines = summary(extract, target)
    files = [lines.clear()]
    for (batch,), journal in lines.group_by("batch", maintain_order=True):
        if journal.height > most_lines:
            journal = _without_memos(journal)
            notes.append(f"Batch {batch} is summed by account, without its memos, to fit one import.")
        if journal.height > most_lines:
            raise Refused(
                f"Batch {batch} touches {journal.height:,} accounts, but an import into {program} holds "
                f"{most_lines:,} lines. Give some accounts the same code and name, with --policy."
            )
        if files[-1].height + journal.height > most_lines:
            files.append(journal)
        else:
            files[-1] = pl.concat([files[-1], journal])
    frames = [file.with_columns(**fields) for file in files]
    split = [csv_parts(fields, [frame]) for frame in frames] if len(frames) > 1 else []
    return Rendered(csv_parts(fields, frames), extract.file_name(program.lower(), "csv"), notes, split)


def _without_memos(journal: pl.DataFrame) -> pl.DataFrame:
    netted = journal.with_columns(pl.col("amount").sum().over("target"), memo=pl.lit(None, pl.String))
    return netted.filter(pl.col("target").is_first_distinct(), pl.col("amount") != 0)
