"""From the whole loan in its own currency to our share of it in the book's."""

from typing import NamedTuple

from tests.simulator.currencies import dollars_for_one
from tests.simulator.history import History


class Booked(NamedTuple):
    """What is compared, from the start to a close. Revenue and gains are positive."""

    cash: float = 0.0
    revenue: float = 0.0
    modification: float = 0.0
    gross: float = 0.0
    exchange: float = 0.0  # the differences on the gross amount


def true_books(history: History, policy: str) -> list[Booked]:
    """At each close. The loan comes in at its own day's rate, and each month's flows at the closing rate."""
    terms = history.loan.terms
    before = history.opening[policy]
    rate = terms.our_share * dollars_for_one(terms.currency, history.events[0].day)
    running, found = Booked(*(figure * rate for figure in before)), []
    for close in history.closes:
        now, old_rate = close.truth[policy], rate
        rate = terms.our_share * dollars_for_one(terms.currency, close.day)
        running = Booked(
            running.cash + (now.cash - before.cash) * rate,
            running.revenue + (now.revenue - before.revenue) * rate,
            running.modification + (now.modification - before.modification) * rate,
            now.gross * rate,
            running.exchange + before.gross * (rate - old_rate),
        )
        found.append(running)
        before = now
    return found
