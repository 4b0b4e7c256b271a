"""What a close posts for the book as a whole, once its loans are done."""

from collections.abc import Iterator

import polars as pl

from ledger.core.accounts import Account, Movement
from ledger.fund.close import FundClose
from ledger.journal.book_entries import Posting, book_entries, net_credit
from ledger.journal.reserve import reserve_postings
from ledger.measurement.period import Period
from ledger.store.book import Store


def whole_book_entries(
    store: Store, period: Period, totals: pl.DataFrame, fund: FundClose | None, classes: pl.DataFrame | None
) -> pl.DataFrame:
    """`store` is the book before the close, and `totals` are those of the close's loans."""
    return book_entries(
        [
            *(fund.postings if fund else ()),
            *_allowance_already_held(period, totals),
            *reserve_postings(store, period.as_of, classes, period.policy.regulatory),
        ]
    )


def _allowance_already_held(period: Period, totals: pl.DataFrame) -> Iterator[Posting]:
    """A take-on charges the whole allowance to retained earnings. What was already held is given back."""
    settings = period.policy.take_on
    if settings is None or period.previous_close is not None:
        return
    held = round(settings.allowance * period.policy.money.scale)
    yield Movement.TAKE_ON, Account.FUNDING, Account.RETAINED_EARNINGS, held
    if settings.difference == "profit":
        taken_on = totals.filter(movement=Movement.TAKE_ON).select(net_credit(Account.ALLOWANCE).sum()).item()
        yield Movement.TAKE_ON, Account.LOAN_LOSS_PROVISION, Account.RETAINED_EARNINGS, taken_on - held
