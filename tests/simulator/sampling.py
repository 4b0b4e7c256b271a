"""Seeded random histories: a loan, the stories that befall it, and their days."""

import heapq
from datetime import date, timedelta
from random import Random

from tests.simulator import events, stories
from tests.simulator.contract import Terms, cents
from tests.simulator.days import add_months, month_end
from tests.simulator.flat import open_loan
from tests.simulator.history import History
from tests.simulator.products import vary
from tests.simulator.stories import Story, tell

OPENED = date(2024, 1, 1)
LAST_CLOSE = date(2025, 2, 28)


def simulate(number: int, seed: int) -> History:
    """A history depends on its number and the seed alone, so that it can be run again by itself."""
    random = Random(f"{seed}/{number}")
    history = _new_history(f"H{number}", random, Random(f"{seed}/{number}/product"))
    agenda = []
    day = history.today
    for order, story in enumerate(_choose_stories(history, random)):
        if story is stories.cancellation:
            day = history.today + timedelta(random.randint(1, 75))
        elif order and random.random() < 0.3:
            day += timedelta(random.randint(0, 12))
        else:
            days = (min(history.loan.terms.maturity, LAST_CLOSE) - history.today).days
            day = history.today + timedelta(
                random.randint(0, days * (2 if story is stories.default else 4) // 4)
            )
        heapq.heappush(agenda, (day, order, tell(story, history, random)))
    undoing = None  # the story whose mistake is still to be undone; the others wait for it
    while agenda and agenda[0][0] <= LAST_CLOSE:
        day, order, steps = heapq.heappop(agenda)
        history.run_to(day)
        if undoing not in (None, order):
            wait = 7
        else:
            wait = next(steps, None)
            undoing = order if history.savepoint else None
        if wait is not None:
            heapq.heappush(agenda, (day + timedelta(wait), order, steps))
    return history.finish(LAST_CLOSE)


def _new_history(name: str, random: Random, product: Random) -> History:
    repayment = random.choices(("annuity", "linear", "bullet", "revolving"), (4, 2, 3, 1))[0]
    months = random.choices((1, 3), (4, 1))[0]
    principal = random.randint(2_000_00, 400_000_00)
    periods = random.choice((6, 9, 12, 18, 24, 36, 48, 60)) // months
    rate, floating = random.randint(200, 1800) / 10_000, random.random() < 0.5
    day = OPENED + timedelta(random.randint(0, 100))
    day = month_end(day) if random.random() < 0.15 else day
    if repayment != "revolving" and random.random() < 0.12:
        day, age = day + timedelta(31), random.randint(7, 15)
        start = add_months(day, -age) - timedelta(random.choice((0, random.randint(1, 27))))
        terms = Terms(principal, rate, start, periods + age // months + 1, repayment, months, 0, floating)
        terms = vary(terms, product, age=age)
        if random.random() < 0.6:
            return events.buy(name, terms, day, random.uniform(0.93, 1.03))
        recovery = add_months(day, random.randint(14, 30))
        missed = terms.periods_in(6 if months == 3 else random.randint(4, 6))
        return events.buy(name, terms, day, random.uniform(0.35, 0.55), missed=missed, recovery_date=recovery)
    fee = cents(principal * random.uniform(0.003, 0.03)) if random.random() < 0.6 else 0
    undrawn = 0
    if repayment == "revolving" or random.random() < 0.15:
        undrawn = principal if random.random() < 0.25 else cents(principal * random.uniform(0.1, 0.7))
    terms = Terms(principal, rate, day, periods, repayment, months, fee, floating)
    return History(open_loan(name, vary(terms, product, undrawn=undrawn > 0), undrawn))


def _choose_stories(history: History, random: Random) -> list[Story]:
    loan = history.loan
    count = random.choices((0, 1, 2, 3, 5), (10, 33, 32, 20, 5))[0]
    weights = stories.STORIES | ({stories.reset: 10} if loan.terms.floating else {})
    chosen = random.choices(list(weights), list(weights.values()), k=count)
    if loan.undrawn:
        chosen += random.choices((stories.drawing, stories.expiry), (3, 1), k=random.randint(0, 2))
    if loan.record.credit_impaired:
        chosen.append(stories.workout)
    return chosen
