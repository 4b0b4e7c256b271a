"""Turns a plain monthly or quarterly contract into one of the others that lenders write, and names them."""

from dataclasses import replace
from random import Random

from tests.simulator.contract import Terms
from tests.simulator.currencies import BOOK_CURRENCY, RATES
from tests.simulator.days import DAY_COUNTS, month_end
from tests.simulator.flat import SPLITS

PLAIN_SHARE = 0.3


def vary(terms: Terms, random: Random, *, age: int = 0, undrawn: bool = False) -> Terms:
    """`age` is the months that a bought loan has run. With an `undrawn` part, no instalment is fixed yet."""
    if random.random() < PLAIN_SHARE:
        return terms
    if not terms.revolving:
        terms = _frequency(terms, random, age)
        terms = _payments(terms, random, age, undrawn)
    terms = _dates(terms, random, age)
    if random.random() < (0.2 if terms.flat_split else 0.5):
        # Nobody counts months of 30 days on a loan that pays by the day or the week.
        counts = [name for name in DAY_COUNTS if name.startswith("ACT") or not terms.days]
        terms = replace(terms, day_count=random.choice(counts))
    if random.random() < 0.15:
        terms = replace(terms, our_share=random.choice((0.1, 0.25, 0.3333, 0.5, 0.85)))
    if random.random() < 0.2:
        terms = replace(terms, currency=random.choice(list(RATES)))
    return terms


def features(terms: Terms) -> tuple[str, ...]:
    """What sets a contract apart from a plain one."""
    has = {
        terms.frequency: terms.days or terms.at_maturity,
        terms.day_count: terms.day_count,
        f"flat_{terms.flat_split}": terms.flat_split,
        "interest_only": terms.interest_only,
        "in_advance": terms.first == 0,
        "number_of_payments": "number_of_payments" in terms.also_stated,
        "month_ends": terms.month_ends,
        "long_last_period": terms.odd_days > 0,
        "short_last_period": terms.odd_days < 0,
        "participation": terms.our_share < 1,
        "foreign_currency": terms.currency != BOOK_CURRENCY,
    }
    return tuple(name for name, present in has.items() if present) or ("plain",)


def _frequency(terms: Terms, random: Random, age: int) -> Terms:
    choice = random.choices(("same", "daily", "weekly", "fortnightly", "at_maturity"), (12, 1, 3, 2, 2))[0]
    if choice == "same" or (age and choice in ("daily", "at_maturity")):  # too short to be bought seasoned
        return terms
    if choice == "at_maturity":
        terms = replace(
            terms, at_maturity=True, last=1, repayment="bullet", months=random.choice((3, 6, 9, 18))
        )
        days = random.choice((45, 100, 200, 400))  # never whole months
        return replace(terms, days=days) if random.random() < 0.4 else terms
    if choice == "daily":
        return replace(terms, days=1, last=random.choice((30, 60, 100, 180, 270)))
    terms = replace(terms, days=7 if choice == "weekly" else 14)
    return replace(terms, last=terms.periods_in(age + random.choice((4, 6, 12, 18, 24))))


def _payments(terms: Terms, random: Random, age: int, undrawn: bool) -> Terms:
    if terms.repayment == "bullet":
        return terms
    flat = 6 if terms.days else 2
    choice = random.choices(("same", "flat", "interest_only", "in_advance"), (4, flat, 2, 2))[0]
    if choice == "interest_only":
        return replace(
            terms, interest_only=random.randint(1, min(terms.last // 2, terms.periods_in(age + 9)))
        )
    if choice == "same" or undrawn:
        return terms
    if choice == "in_advance":
        return replace(terms, first=0)
    terms = _also_state(terms, "flat_split") if random.random() < 0.6 else terms
    last = min(terms.last, terms.periods_in(age + 36))
    return replace(terms, flat_split=random.choice(SPLITS), repayment="annuity", floating=False, last=last)


def _dates(terms: Terms, random: Random, age: int) -> Terms:
    if terms.at_maturity:
        return terms
    if not (terms.days or age or terms.first == 0) and random.random() < 0.2:
        terms = replace(terms, start=month_end(terms.start), month_ends=True)
    if terms.month_ends or random.random() < 0.2:
        terms = _also_state(terms, "first_payment_date")
    if not terms.revolving and random.random() < 0.3:
        return _also_state(terms, "number_of_payments")
    # From the 28th on, an odd maturity could be read by the month-end rule as the day of every payment.
    if (
        terms.days == 1
        or not (terms.days or terms.month_ends or terms.start.day < 28)
        or random.random() < 0.7
    ):
        return terms
    if not terms.days and random.random() < 0.3:
        return replace(terms, odd_days=-random.randint(1, 20))
    return replace(terms, odd_days=random.randint(1, 3 if terms.days == 7 else 6))


def _also_state(terms: Terms, column: str) -> Terms:
    return replace(terms, also_stated=terms.also_stated | {column})
