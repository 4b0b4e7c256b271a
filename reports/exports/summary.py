"""One summary journal for each batch, for a general ledger, and its split into files for import."""

from collections.abc import Mapping, Sequence

import polars as pl

from ledger.core.errors import Refused
from ledger.format.batch import Batch
from reports.balances import sides
from reports.exports.extract import Extract, Rendered
from reports.exports.wording import batch_title, csv_parts
from reports.statements.movements import MOVEMENT_KEY

_NO_LINES = pl.DataFrame(
    schema={"batch": pl.Int64, "movement": pl.String, "memo": pl.String, "key": pl.Int64, "amount": pl.Int64}
)


def summary(extract: Extract, target: pl.Expr) -> pl.DataFrame:
    """`batch date kind reverses title movement memo target code_name account amount`.

    `target` is what the receiver knows an account by. Amounts are netted by movement, memo and target, and
    a net of zero has no line. `account` lists the keys that a line covers.
    """
    closes = [batch for batch in extract.batches if not extract.is_manual(batch)]
    of_closes = (
        sides(extract.totals(closes))
        .sort("number", "movement", pl.col("account").replace_strict(_chart_order(extract)))
        .select(
            batch="number",
            movement=MOVEMENT_KEY,
            memo=pl.lit(None, pl.String),
            key="account",
            amount=pl.col("debit") - pl.col("credit"),
        )
    )
    # Totals do not hold memos, so a manual journal is read line by line.
    of_manuals = [
        lines.select("batch", "movement", "memo", key="number", amount="amount")
        for batch in filter(extract.is_manual, extract.batches)
        for lines in extract.journals(batch)
    ]
    accounts = extract.accounts.select("account", "code_name", key="number", target=target)
    netted = (
        pl.concat([_NO_LINES, of_closes, *of_manuals])
        .join(accounts, on="key", how="left", maintain_order="left")
        .group_by("batch", "movement", "memo", "target", maintain_order=True)
        .agg(
            pl.col("code_name").first(),
            pl.col("account").unique(maintain_order=True).str.join(" "),
            pl.col("amount").sum(),
        )
        .filter(pl.col("amount") != 0)
    )
    return _headers(extract.batches).join(netted, on="batch", maintain_order="left_right")


def _chart_order(extract: Extract) -> dict[int, int]:
    return {number: place for place, number in enumerate(extract.accounts["number"])}


def _headers(batches: Sequence[Batch]) -> pl.DataFrame:
    return pl.DataFrame(
        [(batch.number, batch.date, batch.kind, batch.reverses, batch_title(batch)) for batch in batches],
        {"batch": pl.Int64, "date": pl.Date, "kind": pl.String, "reverses": pl.Int64, "title": pl.String},
        orient="row",
    )


def missed_corrections(extract: Extract) -> list[str]:
    """Warns of reversals dated before the span, which a ledger that imports span by span would miss."""
    start, chain = extract.selection.start, extract.store.batches
    if start is None or extract.selection.by_number:
        return []
    # Reversals recorded before the previous period was first closed belong to an earlier export.
    closed_dates = [batch.date for batch in extract.earlier if batch.kind == "close"]
    tries = (batch.number for batch in chain if batch.kind == "close" and batch.date in closed_dates[-1:])
    first_try = next(tries, 0)
    return [
        f"Batch {batch.number} reverses the close of {batch.date}, which is before the span. If your ledger "
        f"has batch {batch.reverses}, it needs the correction too: export with --after."
        for batch in chain[first_try:]
        if batch.reverses and not extract.is_manual(batch) and batch.date < start
    ]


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
