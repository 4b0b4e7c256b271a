"""Computes a close again from its stored inputs, and compares the result with what it stored."""

from collections import Counter
from math import isclose

import polars as pl

from ledger.close.batch import fund_entries
from ledger.close.chunk import close_chunk
from ledger.core.accounts import Balance, Movement
from ledger.core.columns import LOAN_SCHEMA, covariates_in
from ledger.core.errors import LossbookError
from ledger.core.sheet import Source
from ledger.findings import Code, Finding
from ledger.format.batch import NO_LOAN, Batch
from ledger.format.seal import SEALED_COLUMNS
from ledger.fund.close import close_fund
from ledger.measurement.period import Period, period_of
from ledger.policy.stored import policy_of
from ledger.store.book import Store
from ledger.store.entries import EntryFilter, entries_of, no_entries
from ledger.store.pages import PAGE_LOANS, decode_page, decode_pages
from ledger.verify.fault import Fault, unreadable_as_fault
from ledger.version import VERSION

# Another machine's floating point may round a balance the other way.
_TOLERANCE = 1
_AMOUNTS = (*(balance.value for balance in Balance), "floor_top_up", "suspended_interest")


def replay_close(store: Store, close: Batch) -> Finding | None:
    """Raises a `Fault` if it differs; but returns a warning if another version recorded it.

    That version may have had a formula that has since been corrected.
    """
    try:
        with unreadable_as_fault():
            _replay(store, close)
    except Fault as fault:
        if close.version == VERSION:
            raise
        return Finding(
            Code.REPLAY_DIFFERS,
            f'batch {close.number} of the book "{store.name}", the close of {close.date}, does not '
            f"count as replayed: {fault}. It was recorded by Lossbook {close.version}, and this is "
            f"{VERSION}. To check it, replay it with {close.version}.",
        )
    return None


def _replay(store: Store, close: Batch) -> None:
    """Starts from the stored loans of the close before, so that small differences cannot add up."""
    before = store.before(close)
    try:
        period = period_of(before, close.date, policy_of(store, close))
        _replay_loans(store, close, period)
        _replay_fund(store, close, period)
    except (Fault, LossbookError) as fault:
        cause = " ".join(str(fault).split()).rstrip(".")
        raise Fault(f"on replay, {cause}") from None


def _replay_loans(store: Store, close: Batch, period: Period) -> None:
    previous = store.before(close).close_at()
    source = Source(close.closed.tape.name, close.closed.tape.headers)
    figures: Counter[str] = Counter()
    for page in store.page_numbers(close):
        stored = decode_page(store.page_content(close, page) or b"")
        old = store.page_content(previous, page) if previous else None
        rows = stored.filter(pl.col("line").is_not_null()).select(
            "loan", *LOAN_SCHEMA, *covariates_in(stored)
        )
        closed = close_chunk(decode_pages([old] if old else []), rows, period, source)
        _compare_loans(store, stored, closed.loans.sort("loan"))
        first = page * PAGE_LOANS
        posted = _posted(store, close, first, first + PAGE_LOANS - 1)
        _compare_entries(store, posted, closed.entries, stored)
        figures.update(closed.figures.flat())
    for name, figure in close.closed.figures.flat().items():
        if not isclose(figure, figures[name], rel_tol=1e-9, abs_tol=_TOLERANCE):
            raise Fault(f"its figure {name} comes to {figures[name]:,}, but is stored as {figure:,}")


def _replay_fund(store: Store, close: Batch, period: Period) -> None:
    positions = store.positions([close]).select(SEALED_COLUMNS["positions"])
    of_loans = store.totals([close]).filter(pl.col("stage") > 0).select(SEALED_COLUMNS["totals"])
    fund = close_fund(store.before(close), period, positions, of_loans)
    replayed = fund_entries(fund) if fund else no_entries()
    _compare_entries(store, _posted(store, close, NO_LOAN, NO_LOAN), replayed, None)


def _posted(store: Store, close: Batch, first: int, last: int) -> pl.DataFrame:
    within = EntryFilter(first_loan=first, last_loan=last)
    return pl.concat([no_entries(), *entries_of(store.connection, close, within)])


def _compare_loans(store: Store, stored: pl.DataFrame, replayed: pl.DataFrame) -> None:
    if not stored["loan"].equals(replayed["loan"]):
        raise Fault("it does not hold the same loans")
    for column in ("booked_stage", *_AMOUNTS):
        was, now = stored[column].fill_null(0), replayed[column].fill_null(0)
        name, text, tolerance = (
            (column, store.currency.text, _TOLERANCE) if column in _AMOUNTS else ("stage", str, 0)
        )
        for row in ((was - now).abs() > tolerance).arg_true().head(1):
            raise Fault(
                f"the {name} of loan {stored['loan_id'][row]} comes to {text(now[row])}, "
                f"but is stored as {text(was[row])}"
            )


def _compare_entries(
    store: Store, posted: pl.DataFrame, replayed: pl.DataFrame, loans: pl.DataFrame | None
) -> None:
    """An entry is the difference of two rounded balances, so each may be out by twice the tolerance."""
    if posted.equals(replayed):
        return
    lines = pl.concat(
        entries.select("loan", "movement", account=side, excess=pl.col("amount") * sign * direction)
        for entries, direction in ((posted, 1), (replayed, -1))
        for side, sign in (("debit", 1), ("credit", -1))
    )
    keys = ("loan", "movement", "account")
    sums = lines.group_by(keys).agg(pl.col("excess").sum(), allowed=pl.len().clip(2) * _TOLERANCE)
    wrong = sums.filter(pl.col("excess").abs() > pl.col("allowed")).sort(keys)
    if wrong.height:
        loan, movement, account, excess, _ = wrong.row(0)
        whose = "the dynamic fund" if loans is None else f"loan {loans.filter(loan=loan)['loan_id'].item()}"
        key = store.accounts().filter(account=account)["key"].item()
        raise Fault(
            f"the {Movement(movement).key} entries of {whose} differ by "
            f"{store.currency.text(abs(excess))} on {key}"
        )
