"""An hledger journal that passes --strict, and ends by asserting the stored balances."""

from collections.abc import Iterator

import polars as pl

from reports.exports.extract import Extract, Rendered
from reports.exports.plain_text import ROOTS, outline, priced, text_of, transactions
from reports.exports.wording import escaped, reference

_TYPES = {"asset": "A", "liability": "L", "equity": "E", "revenue": "R", "expense": "X"}


def render(extract: Extract) -> Rendered:
    return Rendered(_content(extract), extract.file_name("lossbook", "journal"))


def _content(extract: Extract) -> Iterator[bytes]:
    ledger, currency = outline(extract), extract.store.currency
    account = "\n    " + pl.col("path") + "  "
    # The sample's point tells hledger that 1.000 is one dinar, and not a thousand.
    yield f"; {ledger.title}\n\ncommodity 1000.{'0' * currency.decimals} {currency.code}\n".encode()
    yield "".join(f"\naccount {root}  ; type: {_TYPES[kind]}" for kind, root in ROOTS.items()).encode()
    yield text_of(
        ledger.accounts,
        "\naccount " + pl.col("path") + "  ; code: " + _tag_value(pl.col("code")),
        ", name: " + _tag_value(pl.col("name")),
    )
    if ledger.opening.height:
        yield f"\n\n{ledger.first_day} * Opening balances".encode()
        yield text_of(ledger.opening, account + priced(currency))
    for batch, lines in ledger.journals:
        header = [
            f"\n\n{batch.date} * (" + reference(pl.col("batch"), "journal") + ") ",
            # A semicolon would start a comment, and a bar would set off a payee.
            escaped(pl.col("narration"), ";|"),
            f"\n    ; batch: {batch.number}, movement: " + pl.col("movement"),
            ", reverses: " + pl.lit(batch.reverses, pl.String),
            ", loan: " + _tag_value(pl.col("loan_id")),
        ]
        memo = "  ; memo: " + _tag_value(pl.col("memo"))
        yield transactions(lines, header, [account + priced(currency), memo])
    if ledger.closing.height:
        yield f"\n\n{ledger.last_day} * Balances in Lossbook".encode()
        yield text_of(ledger.closing, account + f"0 {currency.code} = " + priced(currency))
    yield b"\n"


def _tag_value(text: pl.Expr) -> pl.Expr:
    """A comma would start another tag, and a date in square brackets would move the posting."""
    return escaped(text, ",[")
