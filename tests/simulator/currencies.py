"""Made-up exchange rates, and the translation of docs/methods/currencies.md."""

from collections.abc import Iterator
from datetime import date, timedelta
from random import Random

from tests.simulator.days import month_end

BOOK_CURRENCY = "USD"
FRESH_DAYS = 7
FIRST_DAY, LAST_DAY = date(2023, 12, 1), date(2025, 3, 31)


def _walk(currency: str, rate: float, *, month_ends_only: bool = False) -> Iterator[tuple[date, float]]:
    random = Random(currency)
    for offset in range((LAST_DAY - FIRST_DAY).days + 1):
        day = FIRST_DAY + timedelta(offset)
        rate *= random.lognormvariate(0, 0.005)
        if day == month_end(day) if month_ends_only else day.weekday() < 5:
            yield day, round(rate, 4)


# Units for one dollar. None is published at a weekend, and most new loans in soles have no fresh rate.
RATES = {
    "EUR": dict(_walk("EUR", 0.92)),
    "MXN": dict(_walk("MXN", 17.0)),
    "PEN": dict(_walk("PEN", 3.7, month_ends_only=True)),
}


def rates_file() -> str:
    """In the layout of the European Central Bank, with the newest day first."""
    days = sorted({day for rates in RATES.values() for day in rates}, reverse=True)
    rows = [["Date", *RATES], *([day, *(rates.get(day, "N/A") for rates in RATES.values())] for day in days)]
    return "".join(",".join(map(str, row)) + ",\n" for row in rows)


def dollars_for_one(currency: str, day: date) -> float:
    """At the latest rate on or before `day`, or if that is stale, at the rate of the next close."""
    if currency == BOOK_CURRENCY:
        return 1.0
    for age in range(FRESH_DAYS + 1):
        if rate := RATES[currency].get(day - timedelta(age)):
            return 1 / rate
    return 1 / RATES[currency][month_end(day)]
