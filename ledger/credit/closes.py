"""A history from a book's own closes. A default is a loan in stage 3."""

from collections.abc import Sequence

import polars as pl

from ledger.core.accounts import Balance
from ledger.credit.history import History
from ledger.credit.recording import Recording
from ledger.credit.settling import settle
from ledger.format.batch import Batch
from ledger.format.currencies import in_own_currency
from ledger.format.page import CARRIED, OWN, RENUMBERED
from ledger.policy import Policy
from ledger.policy.stored import readable_policy
from ledger.store.book import Store

_AS_READ = (
    *("loan_id", "line", "previous_id", "grade", "principal", "rate", "start_date", "term", "maturity_date"),
    *("repayment", "undrawn", "number_of_payments", "frequency", "currency"),
)
_PRINCIPAL = Balance.PRINCIPAL.value
_BOOKED = ("status", "days_past_due", "booked_segment", "booked_stage", "ended_by", _PRINCIPAL)
_TOTALS = ("total_written_off", "total_recovered")
_OWN = ("exchange_rate", *(OWN + name for name in (*_TOTALS, _PRINCIPAL, "principal", "undrawn")))


def history_of_closes(store: Store, closes: Sequence[Batch]) -> History:
    policy = (closes and readable_policy(store, closes[-1])) or Policy(currency=store.currency.code)
    recording, name = Recording(policy), f'The book "{store.name}"'
    ending = pl.col("ended_by").replace(RENUMBERED, "sold")
    for close in closes:
        stored = pl.concat(store.pages(close, [*_AS_READ, *_BOOKED, *_TOTALS, *_OWN]))
        rows = in_own_currency(stored).select(
            *_AS_READ,
            "days_past_due",
            status=pl.when(~CARRIED).then(ending.fill_null("repaid")),
            segment="booked_segment",
            stage="booked_stage",
            balance=_PRINCIPAL,
            written_off="total_written_off",
            recovered="total_recovered",
        )
        recording.add(close.date, rows, name)
    return settle(recording, name)
