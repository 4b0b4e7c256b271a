"""Checks on the dates that a user gives."""

from datetime import date, timedelta

from ledger.core.errors import BadInput


def check_span(start: date | None, end: date | None) -> None:
    if start and end and start > end:
        raise BadInput(f"The span starts on {start}, after its end on {end}.")


def is_far_ahead(day: date) -> bool:
    """A month may be closed, and its journals posted, before it has ended."""
    return day > date.today() + timedelta(days=31)
