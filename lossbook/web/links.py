"""Where each figure leads: to a page whose total is that same figure."""

from collections.abc import Callable, Mapping
from datetime import date, timedelta
from typing import Any

import polars as pl

from ledger.store.book import Store
from lossbook.web import queries
from reports.dates import close_before, period_start, report_date
from reports.formats.html import Link
from reports.journal.breakdown import Side
from reports.table import STYLE, Table

Row = Mapping[str, Any]

_DAY = timedelta(days=1)


def by_name(query: queries.Query) -> Link:
    """Loans and batches lead to their own pages, in whatever table they are named."""

    def link(row: Row, column: str) -> str | None:
        if row[STYLE] != "line":
            return None
        if column == "loan_id":
            return query.url("loan", id=row[column])
        return query.url("batch", number=row[column]) if column == "batch" else None

    return link


def _accounts_of_lines(table: Table, unnamed: list[str]) -> dict[tuple[str, str], list[str]]:
    """A subtotal covers the lines since the last heading, and a total those since the last total."""
    assert table.layout is not None
    found: dict[tuple[str, str], list[str]] = {}
    since: dict[str, list[str]] = {"subtotal": [], "total": []}
    for line, style, account in table.layout.select("line", STYLE, "_account").iter_rows():
        if style == "line":
            since = {kind: [*keys, *([account] if account else unnamed)] for kind, keys in since.items()}
        elif style == "heading":
            since["subtotal"] = []
        else:
            found[line, style] = since[style]
            since["total"] = [] if style == "total" else since["total"]
    return found


def _statement(
    store: Store, query: queries.Query, table: Table, spans: Mapping[str, tuple[date | None, date | None]]
) -> Link:
    chart = store.accounts()
    kinds = dict(chart.select("key", "kind").iter_rows())
    profit = chart.filter(pl.col("kind").is_in(["revenue", "expense"]))["key"].to_list()
    covered = _accounts_of_lines(table, profit)

    def link(row: Row, column: str) -> str | None:
        if row[STYLE] == "line":
            accounts = [row["_account"]] if row["_account"] else profit
        else:
            accounts = covered.get((row["line"], row[STYLE]), [])
        if column not in spans or not accounts:
            return None
        side = "debit" if kinds[accounts[0]] == "asset" else "credit"
        return query.url(
            "account", account=accounts, start=spans[column][0], as_of=spans[column][1], side=side
        )

    return link


def balance_sheet(store: Store, query: queries.Query, table: Table) -> Link:
    prior = close_before(store, report_date(store, query.as_of))
    return _statement(store, query, table, {"amount": (None, query.as_of), "prior": (None, prior)})


def income(store: Store, query: Any, table: Table) -> Link:
    start = query.start or period_start(store, report_date(store, query.as_of))
    spans = {"amount": (start, query.as_of), "to_date": (None, query.as_of)}
    if start and not query.start:
        spans["prior"] = (period_start(store, start - _DAY), start - _DAY)
    return _statement(store, query, table, spans)


def trial_balance(store: Store, query: queries.Query, table: Table) -> Link:
    prior = close_before(store, report_date(store, query.as_of))
    dates = {"balance": query.as_of} | ({"prior_balance": prior} if prior else {})

    def link(row: Row, column: str) -> str | None:
        if column not in dates or row[STYLE] != "line":
            return None
        return query.url("account", account=row["account"], as_of=dates[column], side="debit")

    return link


def roll_forward(store: Store, query: Any, table: Table) -> Link:
    stages = {"stage_1": 1, "stage_2": 2, "stage_3": 3, "total": None}

    def link(row: Row, column: str) -> str | None:
        # An entry does not record its segment, so one segment's entries cannot be listed.
        if column not in stages or row["_segment"] is not None:
            return None
        span: dict[str, object] = {"start": query.start, "movement": row["_movement"]}
        if row["_movement"] == "closing":
            span = {}
        elif row["_movement"] == "opening":
            if query.start is None:
                return None
            span = {"as_of": query.start - _DAY}
        return str(query.url("account", account=row["_account"], stage=stages[column], side="credit", **span))

    return link


def breakdown(query: queries.Query, chosen: Mapping[str, Any], side: Side) -> Link:
    """For one account, a row links to its entries. For several, a row links to its account."""
    single = len(chosen.get("account", [])) == 1

    def link(row: Row, column: str) -> str | None:
        if column != "net":
            return by_name(query)(row, column)
        narrowed = {name: row.get(f"_{name}") or row.get(name) for name in ("account", "movement", "batch")}
        values = {**chosen, "side": side}
        if row[STYLE] == "line":
            values |= {name: value for name, value in narrowed.items() if value}
        if single or ("batch" in chosen and row[STYLE] == "line"):
            return query.url("journal", standing=single or None, **values)
        return query.url("account", **values) if row.get("_account") else None

    return link


def loans_by(store: Store, query: Any, table: Table) -> Link:
    def link(row: Row, column: str) -> str | None:
        if column != "loans":
            return None
        return str(query.url("loans", **({query.by or "": row["_key"]} if row[STYLE] == "line" else {})))

    return link


# Reports whose figures have links. In any other, only loans and batches do.
OF_REPORTS: dict[str, Callable[[Store, Any, Table], Link]] = {
    "balance-sheet": balance_sheet,
    "income": income,
    "trial-balance": trial_balance,
    "roll-forward": roll_forward,
    "loans": loans_by,
}
