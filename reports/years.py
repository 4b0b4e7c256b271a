"""Financial years, and what the statements take out of profit at the end of one."""

from datetime import date, timedelta

import polars as pl

from ledger.core.accounts import Account
from ledger.journal.closing_journals import closing_journals, income_accounts, trading_totals
from ledger.store.book import Store
from reports.dates import long_date

_DAY = timedelta(days=1)


def year_end_month(store: Store) -> int | None:
    """By the policy in force. Without one, no profit is moved, and a year is the calendar's."""
    return store.policy_batch.policy.year_end_month


def year_start(day: date, last_month: int | None) -> date:
    """The first day of the financial year that has this day."""
    first_month = (last_month or 12) % 12 + 1
    return date(day.year - (day.month < first_month), first_month, 1)


def year_end(year: int, last_month: int | None) -> date:
    """A financial year is named after the calendar year in which it ends."""
    month = last_month or 12
    return date(year + month // 12, month % 12 + 1, 1) - _DAY


def a_year_before(day: date) -> date:
    """The end of a month gives the end of that month, in a leap year too."""
    following = day + _DAY
    if following.day == 1 or (day.month, day.day) == (2, 29):
        return following.replace(year=following.year - 1) - _DAY
    return day.replace(year=day.year - 1)


def totals_at(store: Store, as_of: date) -> pl.DataFrame:
    """The totals up to a date. With a year end, finished years' profit is in retained earnings."""
    if (month := year_end_month(store)) is None:
        return store.totals().filter(pl.col("date") <= as_of)
    finished, income = pl.col("date") < year_start(as_of, month), income_accounts(store)
    moved = {
        side: pl.when(finished & pl.col(side).is_in(income)).then(Account.RETAINED_EARNINGS).otherwise(side)
        for side in ("debit", "credit")
    }
    rows = trading_totals(store).filter(pl.col("date") <= as_of).with_columns(**moved)
    return rows.filter(pl.col("debit") != pl.col("credit"))


def closing_notes(store: Store, start: date | None, as_of: date) -> tuple[str, ...]:
    batches = [store.batch(number) for number in closing_journals(store, store.totals())]
    return tuple(
        f"Batch {batch.number}, of {long_date(batch.date)}, only moves profit to or from retained earnings, "
        "and is left out."
        for batch in batches
        if (start or date.min) <= batch.date <= as_of
    )
