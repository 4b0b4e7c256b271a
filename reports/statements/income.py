"""The income statement of a period, beside the period before and the book's whole life."""

from datetime import timedelta

import polars as pl

from ledger.core.dates import check_span
from ledger.findings import counted
from ledger.store.book import Store
from reports.balances import account_balances
from reports.dates import date_notes, long_date, period_start, report_date, short_date, subtitle
from reports.declaration import AsOf, Report, Start
from reports.statements.layout import Statement
from reports.table import Table

_DAY = timedelta(days=1)


def income(store: Store, *, start: Start = None, as_of: AsOf = None) -> Table:
    """Amounts are effects on profit, so expenses are negative. The prior span has as many closes."""
    as_of = report_date(store, as_of)
    check_span(start, as_of)
    start = start or period_start(store, as_of)
    earlier = [close.date for close in store.closes if start and close.date < start]
    closes = max(sum(1 for close in store.closes if close.date <= as_of) - len(earlier), 1)
    prior_start = earlier[-closes - 1] + _DAY if len(earlier) > closes else None
    prior_end = start - _DAY if start and earlier else None
    balances = account_balances(
        store, amount=(start, as_of), prior=(prior_start, prior_end), to_date=(None, as_of)
    )

    every = ["amount", "prior", "to_date"]
    lines = balances.filter(
        pl.col("kind").is_in(["revenue", "expense"]), pl.any_horizontal(pl.col(every) != 0)
    )
    lines = lines.select(
        pl.col("kind").alias("section"), pl.col("name").alias("line"), -pl.col(every), _account="key"
    )

    statement = Statement(every if prior_end else ["amount"])
    for section, name in (("revenue", "revenues"), ("expense", "expenses")):
        statement.heading(name.capitalize())
        statement.lines(lines.filter(section=section))
        statement.total(f"Total {name}", lines.filter(section=section))
    statement.total("Profit or loss", lines, "total")
    span = f"{long_date(start) if start else 'opening'} to {long_date(as_of)}"
    notes = date_notes(store, as_of, start)
    if 0 < len(earlier) < closes:
        notes += (
            f"The period has {closes} closes, and the one before only {counted(len(earlier), 'close')}.",
        )
    return Table(
        "Income statement",
        lines.select("section", "line", *map(store.currency.column, every), account="_account"),
        subtitle(store, f"from {span}"),
        notes=notes,
        headings={
            "line": " ",
            "amount": f"Period to {short_date(as_of)}",
            "prior": f"Period to {short_date(prior_end)}" if prior_end else "",
            "to_date": "Since opening",
        },
        layout=statement.layout(store.currency),
    )


REPORT = Report(
    "Income statement",
    "Revenues and expenses of the latest period, or of a span.",
    income,
    default_start="Latest period",
)
