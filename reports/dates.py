"""The dates that a report covers, and how its heading words them."""

from datetime import date, timedelta

from ledger.format.batch import Batch
from ledger.store.book import Store


def report_date(store: Store, as_of: date | None) -> date:
    """By default, the latest accounting date in the books."""
    return as_of or max(batch.date for batch in store.live_batches or store.batches)


def close_before(store: Store, as_of: date) -> date | None:
    """The date of the last close before this one: what a statement is compared with."""
    return max((close.date for close in store.closes if close.date < as_of), default=None)


def date_notes(store: Store, as_of: date, start: date | None = None) -> tuple[str, ...]:
    """Warns when a date falls between two closes, because a close's entries are all dated on its last day."""
    notes = []
    first = next((close for close in store.closes if start and start <= close.date <= as_of), None)
    if start and first:
        before = close_before(store, first.date)
        began = before + timedelta(days=1) if before else first.closed.opened
        if began < start:
            notes.append(
                f"The close of {long_date(first.date)} counts whole, "
                f"so the loans' figures run from {long_date(began)}."
            )
    last = store.close_at(as_of)
    if last and last.date < as_of:
        notes.append(
            f"The loans' figures stop at the close of {long_date(last.date)}. "
            f"Manual journals count up to {long_date(as_of)}."
        )
    return tuple(notes)


def subtitle(store: Store, when: str) -> str:
    return f"Book {store.name}, {when}, in {store.currency.code}"


def long_date(day: date) -> str:
    return f"{day.day} {day:%B %Y}"


def short_date(day: date) -> str:
    return f"{day.day} {day:%b %Y}"


def period_start(store: Store, as_of: date) -> date | None:
    """The first day of the latest period closed by `as_of`. None if that is the book's first."""
    close = store.close_at(as_of)
    before = close_before(store, close.date) if close else None
    return before + timedelta(days=1) if before else None


def closes_up_to(store: Store, as_of: date | None) -> list[Batch]:
    return [close for close in store.closes if as_of is None or close.date <= as_of]
