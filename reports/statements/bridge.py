"""Reconciles the allowance and the profit of two books, such as the same loans under two methods."""

from datetime import date
from typing import Annotated

import polars as pl

from ledger.core.accounts import Account
from ledger.core.errors import BadInput, LossbookError, Refused
from ledger.core.stage import Stage
from ledger.format.batch import Batch
from ledger.journal.book_entries import net_credit
from ledger.journal.closing_journals import trading_totals
from ledger.store.book import Store, book_names
from reports.balances import account_balances
from reports.dates import long_date
from reports.declaration import AsOf, Option, Report, Start, not_in_pack
from reports.disclosures.span import Span
from reports.statements.layout import Statement
from reports.statements.movements import LABELS, MOVEMENT_KEY
from reports.table import Table

_AMOUNTS = ("amount", "other", "difference")
_PROVIDED = net_credit(Account.ALLOWANCE) + net_credit(Account.OVERLAY)
_BY_STAGE = {**{f"stage_{stage}": f"Stage {stage}" for stage in Stage}, "overlay": "Management overlays"}
# Each section's heading, and what its lines add up to.
_SECTIONS = {
    "allowance": ("Loss allowance, by stage", "Loss allowance"),
    "movement": ("Loss allowance, by movement", "Closing balance"),
    "profit": ("Profit or loss, by account", "Profit or loss"),
    "net_assets": ("Profit or loss, by the balance that took the other side", "Profit or loss"),
}


def bridge(
    store: Store,
    *,
    against: Annotated[str | None, Option("The other book. Default: the only other one.", "BOOK")] = None,
    start: Start = None,
    as_of: AsOf = None,
) -> Table:
    """`difference` is the other book less this one. By default, up to the last date that both have closed."""
    other = _other_book(store, against)
    end = as_of or min(book.required_close().date for book in (store, other))
    spans = [Span.of(book, start, end) for book in (store, other)]
    ours, theirs = (_lines(span) for span in spans)
    rows = (
        ours.join(
            theirs.rename({"amount": "other", "line": "theirs"}),
            on=("section", "item"),
            how="full",
            coalesce=True,
            maintain_order="left_right",
        )
        .with_columns(pl.col("amount", "other").fill_null(0), line=pl.coalesce("line", "theirs"))
        .with_columns(difference=pl.col("other") - pl.col("amount"))
        .filter((pl.col("amount") != 0) | (pl.col("other") != 0))
        .sort(pl.col("section").cast(pl.Enum(list(_SECTIONS))), maintain_order=True)
    )
    statement = Statement(_AMOUNTS)
    for section, (heading, total) in _SECTIONS.items():
        statement.heading(heading)
        statement.lines(rows.filter(section=section))
        statement.total(total, rows.filter(section=section), "total")
    names = [f"{span.store.name} ({span.close.policy.method})" for span in spans]
    return Table(
        f"Bridge from the book {store.name} to the book {other.name}",
        rows.select("section", "item", "line", *map(store.currency.column, _AMOUNTS)),
        spans[0].over,
        notes=(*_unlike(*spans), *spans[0].notes),
        headings={"line": " ", "amount": names[0], "other": names[1]},
        layout=statement.layout(store.currency),
    )


def _other_book(store: Store, name: str | None) -> Store:
    others = [one for one in book_names(store.connection) if one != store.name]
    if not others:
        raise Refused(f'A bridge needs two books, and "{store.name}" is the only one in this database.')
    if name == store.name or (name is None and len(others) > 1):
        raise BadInput(f"Name the other book with --against. The choices are: {', '.join(others)}.")
    other = Store.open(store.connection, name or others[0])
    if other.currency != store.currency:
        raise Refused(
            f'The book "{other.name}" is kept in {other.currency.code}, '
            f'and "{store.name}" in {store.currency.code}.'
        )
    return other


def _lines(span: Span) -> pl.DataFrame:
    """`section item line amount`. Each section has its lines in their usual order."""
    store, totals = span.store, span.totals
    stage = (
        pl.when(net_credit(Account.OVERLAY) != 0)
        .then(pl.lit("overlay"))
        .otherwise(pl.format("stage_{}", "stage"))
    )
    movement = pl.when(span.dates).then(MOVEMENT_KEY).otherwise(pl.lit("opening"))
    parts = {}
    for section, item, labels in (("allowance", stage, _BY_STAGE), ("movement", movement, LABELS)):
        sums = totals.group_by(item=item).agg(amount=_PROVIDED.sum())
        parts[section] = pl.DataFrame({"item": list(labels), "line": list(labels.values())}).join(
            sums, on="item", how="left", maintain_order="left"
        )
    trading, in_income = trading_totals(store), pl.col("kind").is_in(["revenue", "expense"])
    income = store.accounts().filter(in_income)["account"].to_list()
    earning = trading.filter(pl.any_horizontal(pl.col("debit", "credit").is_in(income)))
    moved = account_balances(store, earning, amount=(span.start, span.end)).rename(
        {"key": "item", "name": "line"}
    )
    parts["profit"] = moved.filter(in_income).select("item", "line", -pl.col("amount"))
    parts["net_assets"] = moved.filter(~in_income).select("item", "line", "amount")
    return pl.concat(rows.with_columns(section=pl.lit(name)) for name, rows in parts.items())


def _unlike(ours: Span, theirs: Span) -> list[str]:
    """What would put more into the differences than the two policies do."""
    closed: list[date] = [span.close.date for span in (ours, theirs)]
    if closed[0] != closed[1]:
        return [f"The books' latest closes differ: {long_date(closed[0])} and {long_date(closed[1])}."]
    owed = [int(span.store.positions([span.close])["principal"].sum()) for span in (ours, theirs)]
    if owed[0] != owed[1]:
        text = ours.store.currency.text
        return [
            f"The books do not hold the same loans: their principal is {text(owed[0])} and {text(owed[1])}."
        ]
    return []


def _has_one_like_it(store: Store, close: Batch) -> bool:
    """Whether the bridge needs no options."""
    try:
        return _other_book(store, None).close_at(close.date) is not None
    except LossbookError:
        return False


REPORT = Report(
    "Bridge",
    "This book's allowance and profit, reconciled to another's.",
    bridge,
    default_start="Opening",
    applies=_has_one_like_it,
    in_pack=not_in_pack,
)
