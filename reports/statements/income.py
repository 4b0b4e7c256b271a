"""The income statement of a period, beside the period before, the year to date and the book's whole life."""

from datetime import timedelta

import polars as pl

from ledger.core.dates import check_span
from ledger.findings import counted
from ledger.journal.closing_journals import trading_totals
from ledger.store.book import Store
from reports.balances import account_balances
from reports.dates import date_notes, long_date, period_start, report_date, short_date, subtitle
from reports.declaration import AsOf, Report, Start
from reports.statements.layout import Statement
from reports.table import Table
from reports.years import a_year_before, closing_notes, year_end_month, year_start

_DAY = timedelta(days=1)


def income(store: Store, annual: bool = False, *, start: Start = None, as_of: AsOf = None) -> Table:
    """Amounts are effects on profit, so expenses are negative. The prior span has as many closes.

    An `annual` one shows only the year to date, and the same span of the year before.
    """
    as_of = report_date(store, as_of)
    check_span(start, as_of)
    start = start or period_start(store, as_of)
    earlier = [close.date for close in store.closes if start and close.date < start]
    closes = max(sum(1 for close in store.closes if close.date <= as_of) - len(earlier), 1)
    prior_start = earlier[-closes - 1] + _DAY if len(earlier) > closes else None
    prior_end = start - _DAY if start and earlier else None
    month, a_year_ago = year_end_month(store), a_year_before(as_of)
    spans = {
        "amount": (start, as_of),
        "prior": (prior_start, prior_end),
        "to_date": (None, as_of),
        "year_to_date": (year_start(as_of, month), as_of),
        "prior_year_to_date": (
            year_start(a_year_ago, month),
            a_year_ago if store.close_at(a_year_ago) else None,
        ),
    }
    balances = account_balances(store, trading_totals(store), **spans)

    every = list(spans)
    lines = balances.filter(
        pl.col("kind").is_in(["revenue", "expense"]), pl.any_horizontal(pl.col(every) != 0)
    )
    lines = lines.select(
        pl.col("kind").alias("section"), pl.col("name").alias("line"), -pl.col(every), _account="key"
    )

    shown = every[:3] if prior_end else ["amount"]
    if month or annual:
        shown = [name for name in every[3 * annual :] if name != "to_date" and spans[name][1]]
    statement = Statement(shown)
    listed = lines.filter(pl.any_horizontal(pl.col(shown) != 0)) if month or annual else lines
    for section, name in (("revenue", "revenues"), ("expense", "expenses")):
        statement.heading(name.capitalize())
        statement.lines(listed.filter(section=section))
        statement.total(f"Total {name}", lines.filter(section=section))
    statement.total("Profit or loss", lines, "total")
    span = f"{long_date(start) if start else 'opening'} to {long_date(as_of)}"
    notes = (*date_notes(store, as_of, start), *closing_notes(store, start, as_of))
    if 0 < len(earlier) < closes and not annual:
        notes += (
            f"The period has {closes} closes, and the one before only {counted(len(earlier), 'close')}.",
        )
    money = store.currency.column
    return Table(
        "Income statement",
        lines.select(
            "section",
            "line",
            *map(money, every[:3]),
            pl.col("_account").alias("account"),
            *map(money, every[3:]),
        ),
        subtitle(store, f"from {span}"),
        notes=notes,
        headings={
            "line": " ",
            "amount": f"Period to {short_date(as_of)}",
            "prior": f"Period to {short_date(prior_end)}" if prior_end else "",
            "to_date": "Since opening",
            "year_to_date": f"Year to {short_date(as_of)}",
            "prior_year_to_date": f"Year to {short_date(a_year_ago)}",
        },
        layout=statement.layout(store.currency),
    )


REPORT = Report(
    "Income statement",
    "Revenues and expenses of the latest period, or of a span.",
    income,
    default_start="Latest period",
)
