"""A Beancount ledger that checks itself: it ends by asserting the stored balances, with no tolerance."""

from collections.abc import Iterator
from datetime import timedelta

import polars as pl

from reports.exports.extract import Extract, Rendered
from reports.exports.plain_text import outline, priced, text_of, transactions
from reports.exports.wording import reference

_ESCAPES = {"\\": "\\\\", '"': '\\"', "\n": "\\n", "\r": "\\r", "\t": "\\t"}


def render(extract: Extract) -> Rendered:
    return Rendered(_content(extract), extract.file_name("lossbook", "beancount"))


def _content(extract: Extract) -> Iterator[bytes]:
    ledger, currency = outline(extract), extract.store.currency
    posting = pl.format("  {}  {}\n", "path", priced(currency))
    yield text_of(pl.select(title=pl.lit(ledger.title)), 'option "title" ' + _string(pl.col("title")))
    yield f'\noption "operating_currency" "{currency.code}"\n\n'.encode()
    yield text_of(
        ledger.accounts,
        f"{ledger.first_day} open " + pl.col("path") + f" {currency.code}\n",
        *(_metadata(name, _string(pl.col(name))) for name in ("code", "name")),
    )
    if ledger.opening.height:
        yield f'\n{ledger.first_day} * "Opening balances"\n'.encode() + text_of(ledger.opening, posting)
    for batch, lines in ledger.journals:
        header = [
            f"\n{batch.date} * " + _string(pl.col("narration")) + "\n",
            _metadata("journal", '"' + reference(pl.col("batch"), "journal") + '"'),
            _metadata("batch", pl.col("batch")),
            _metadata("reverses", pl.lit(batch.reverses, pl.Int64)),
            _metadata("movement", '"' + pl.col("movement") + '"'),
            _metadata("loan", _string(pl.col("loan_id"))),
        ]
        yield transactions(lines, header, [posting, "  " + _metadata("memo", _string(pl.col("memo")))])
    if not ledger.closing.height:
        return
    # A balance is checked at the start of its day.
    check = f"\n{ledger.last_day + timedelta(days=1)} balance " + pl.col("path") + "  "
    exact = currency.column("amount").cast(pl.String) + f" ~ 0 {currency.code}"
    yield text_of(_with_sub_accounts(ledger.closing), check + exact) + b"\n"


def _string(text: pl.Expr) -> pl.Expr:
    return '"' + text.str.replace_many(_ESCAPES) + '"'


def _metadata(key: str, value: pl.Expr) -> pl.Expr:
    return f"  {key}: " + value.cast(pl.String) + "\n"


def _with_sub_accounts(balances: pl.DataFrame) -> pl.DataFrame:
    """Beancount's balance of an account takes in the accounts below it."""
    within = (pl.col("path_right") + ":").str.starts_with(pl.col("path") + ":")
    pairs = balances.join(balances, how="cross", maintain_order="left").filter(within)
    return pairs.group_by("path", maintain_order=True).agg(amount=pl.col("amount_right").sum())
