"""Loans on non-accrual, and those 90 days past due that still accrue (ASC 326-20-50-16)."""

import polars as pl

from ledger.core.accounts import Account, Movement
from ledger.core.stage import Stage
from ledger.format.batch import Batch
from ledger.journal.book_entries import net_credit
from ledger.policy.stored import readable_policy
from ledger.store.book import Store
from reports.dates import report_date
from reports.declaration import AsOf, Report, Start, not_in_pack
from reports.disclosures.grid import listed, tidy
from reports.disclosures.span import Span, is_cecl
from reports.table import Table
from reports.years import year_end_month, year_start

_HEADINGS = {
    "opening": "Non-accrual at the start",
    "closing": "Non-accrual at the end",
    "without_allowance": "Of which with no allowance",
    "accruing_90_days": "90 days past due and accruing",
    "interest_income": "Interest income on non-accrual",
}
# The reversal of unpaid interest as a loan goes on non-accrual is a change in credit risk.
_EARNING = [Movement.TIME, Movement.REPAYMENT]
NEVER_STOPS = (
    "The policy accrues interest on loans in default, so no loan is on non-accrual. "
    'To stop that, set interest = "non_accrual" under [default].'
)


def non_accrual(store: Store, *, start: Start = None, as_of: AsOf = None) -> Table:
    """Amounts are amortized cost. By default the span is the financial year to date."""
    span = Span.of(store, start or year_start(report_date(store, as_of), year_end_month(store)), as_of)
    stopped, gross = pl.col("non_accrual"), pl.col("gross")
    not_accruing = [close.date for close in span.closes if stops_accruing(store, close)]
    in_default = span.totals.filter(pl.col("date").is_in(not_accruing), stage=Stage.DEFAULTED)
    parts = [
        span.held(span.eve).select("segment", opening=gross * stopped),
        span.held(span.end).select(
            "segment",
            closing=gross * stopped,
            without_allowance=pl.col("gross_without_allowance") * stopped,
            accruing_90_days=gross * (~stopped & (pl.col("band") >= 90)),
        ),
        in_default.filter(pl.col("movement").is_in(_EARNING)).select(
            "segment", interest_income=net_credit(Account.INTEREST_REVENUE)
        ),
    ]
    frame = tidy(pl.concat(parts, how="diagonal").fill_null(0), ["segment"], list(_HEADINGS), store.currency)
    return Table(
        "Non-accrual loans",
        frame,
        span.over,
        notes=(*(() if stops_accruing(store, span.close) else [NEVER_STOPS]), *span.notes),
        headings=_HEADINGS,
        layout=listed(frame),
    )


def stops_accruing(store: Store, close: Batch) -> bool:
    policy = readable_policy(store, close)
    return policy is not None and policy.default.interest in ("non_accrual", "suspended")


REPORT = Report(
    "Non-accrual",
    "Loans on non-accrual, and those 90 days past due that still accrue.",
    non_accrual,
    default_start="This year",
    applies=is_cecl,
    in_pack=not_in_pack,
)
