"""What hledger and Beancount share: account names, and the order of a file."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date, timedelta

import polars as pl

from ledger.core.money import Currency
from ledger.format.batch import Batch
from reports.exports.extract import Extract
from reports.exports.wording import MOVEMENT_LABEL, batch_title

ROOTS = {
    "asset": "Assets",
    "liability": "Liabilities",
    "equity": "Equity",
    "revenue": "Income",
    "expense": "Expenses",
}


def account_path(kind: str, key: str) -> str:
    """Assets:Loans:Accrued-interest. It is made of the key, as codes and names may be shared or change."""
    parts = [part.replace("_", "-").capitalize() for part in key.split(".")]
    # Beancount wants a capital or a digit first. No key gives two capitals, so no two paths are the same.
    return ":".join([ROOTS[kind], *(part if part[:1].isalnum() else f"XX{part}" for part in parts)])


@dataclass(frozen=True)
class Outline:
    """The frames have `path`, the account's name in the file; all but `accounts` have `amount` too."""

    title: str
    first_day: date
    last_day: date
    accounts: pl.DataFrame
    opening: pl.DataFrame  # on `first_day`; empty if the extract starts with the book
    journals: Iterator[tuple[Batch, pl.DataFrame]]  # as `Extract.journals`, with each line's `narration`
    closing: pl.DataFrame  # from the stored totals; empty if the batches were picked by number


def outline(extract: Extract) -> Outline:
    store, (start, _) = extract.store, extract.span
    keys = extract.accounts.select("kind", "account").rows()
    path = pl.col("account").replace_strict({key: account_path(kind, key) for kind, key in keys})
    first_day = start - timedelta(days=1) if extract.earlier else start
    asserted = [] if extract.selection.by_number else [*extract.earlier, *extract.batches]
    return Outline(
        title=f"Lossbook {store.name}, as recorded at batch {store.batches[-1].number}",
        first_day=first_day,
        last_day=max((batch.date for batch in extract.batches), default=first_day),
        accounts=extract.accounts.with_columns(path=path),
        opening=extract.balances(extract.earlier).filter(pl.col("amount") != 0).with_columns(path=path),
        journals=(
            (batch, lines.with_columns(path=path, narration=_narration(batch, extract.is_manual(batch))))
            for batch in extract.batches
            for lines in extract.journals(batch)
        ),
        closing=extract.balances(asserted).with_columns(path=path),
    )


def _narration(batch: Batch, manual: bool) -> pl.Expr:
    if manual:
        return pl.lit(batch_title(batch))
    what = pl.concat_str(MOVEMENT_LABEL, "loan " + pl.col("loan_id"), separator=", ", ignore_nulls=True)
    return f"{batch_title(batch)}. " + what if batch.reverses else what


def priced(currency: Currency) -> pl.Expr:
    return currency.column("amount").cast(pl.String) + f" {currency.code}"


def text_of(rows: pl.DataFrame, *pieces: pl.Expr) -> bytes:
    """Each row's pieces in turn. A piece that is null for a row is left out of it."""
    text: str = rows.lazy().select(pl.concat_str(pieces, ignore_nulls=True).str.join("")).collect().item()
    return text.encode()


def transactions(lines: pl.DataFrame, header: list[pl.Expr], posting: list[pl.Expr]) -> bytes:
    opens = pl.when(pl.col("line") == 1).then(pl.concat_str(header, ignore_nulls=True))
    return text_of(lines, opens, *posting)
