"""A slow, plain valuation of one loan at a time, written from the documented conventions.

It shares no code with the engine. Amounts are in units, not minor units.
"""

import calendar
from dataclasses import dataclass
from datetime import date, timedelta

MONTHS = {"monthly": 1, "quarterly": 3, "semiannual": 6, "annual": 12}


def add_months(day, months, day_of_month=None):
    year, month = divmod(day.year * 12 + day.month - 1 + months, 12)
    return date(year, month + 1, min(day_of_month or day.day, calendar.monthrange(year, month + 1)[1]))


@dataclass
class Payment:
    day: date
    years: float
    opening: float
    interest: float
    principal: float


class Contract:
    def __init__(self, row):
        self.row = row
        self.start = row["start_date"]
        self.months = MONTHS[row.get("frequency") or "monthly"]
        self.rate = row["rate"] * self.months / 12
        self.maturity = row.get("maturity_date") or add_months(self.start, row["term"])

    def grid_date(self, number):
        first = self.row.get("first_payment_date")
        anchor = first or self.start
        days = [anchor.day]
        if (anchor + timedelta(1)).day == 1:
            days += [self.start.day, (self.row.get("maturity_date") or anchor).day]
        return add_months(anchor, (number - bool(first)) * self.months, max(days))

    def periods(self, since, until):
        """The time between two dates: for each period of the grid, the share of its days that they span."""
        number = 0
        while self.grid_date(number) > since:
            number -= 1
        total = 0
        while (begin := self.grid_date(number)) < until:
            end = self.grid_date(number + 1)
            total += max((min(end, until) - max(begin, since)).days, 0) / (end - begin).days
            number += 1
        return total

    def payment_dates(self):
        dates = []
        while (day := self.grid_date(len(dates) + 1)) < self.maturity:
            dates.append(day)
        if dates and (self.maturity - dates[-1]).days < 7:
            dates.pop()
        return [*dates, self.maturity]

    def last_paid(self, as_of):
        return max([self.start, *(day for day in self.payment_dates() if day <= as_of)])

    def accrued(self, balance, as_of):
        return (
            0 if as_of >= self.maturity else balance * self.rate * self.periods(self.last_paid(as_of), as_of)
        )

    def schedule(self, balance, as_of):
        if as_of >= self.maturity:
            return [Payment(None, self.months / 12, balance, balance * self.rate, balance)]
        dates = [day for day in self.payment_dates() if day > as_of]
        count, kind = len(dates), self.row.get("repayment") or "annuity"
        level = balance * self.rate / (1 - (1 + self.rate) ** -count) if self.rate else balance / count
        payments, previous, owed, years = [], self.last_paid(as_of), balance, 0
        for day in dates:
            regular = self.grid_date(1) <= previous and day != self.maturity
            interest = owed * self.rate * (1 if regular else self.periods(previous, day))
            if day == dates[-1]:
                principal = owed
            elif self.row.get("instalment"):
                principal = min(max(self.row["instalment"] - interest, 0), owed)
            else:
                principal = {"annuity": level - owed * self.rate, "linear": balance / count, "bullet": 0}[
                    kind
                ]
            years += (
                (1 if regular and payments else self.periods(max(previous, as_of), day)) * self.months / 12
            )
            payments.append(Payment(day, years, owed, interest, principal))
            previous, owed = day, owed - principal
        return payments


def by_year(figures):
    return list(figures) if isinstance(figures, list) else [figures]


def survival(pd, years):
    chance, year = 1.0, 0
    while years > year:
        chance *= (1 - by_year(pd)[min(year, len(by_year(pd)) - 1)]) ** min(years - year, 1)
        year += 1
    return chance


def in_year_of(figures, years):
    return by_year(figures)[min(int(years - 1e-9), len(by_year(figures)) - 1)]


def economic(payments, pd, lgd, discount):
    """Present value, LLP and TEL, by walking the state tree of the paper's Figure 1."""
    present_value = expected = tel = 0.0
    alive = 1.0
    for payment in payments:
        factor, still_alive = discount(payment.years), survival(pd, payment.years)
        cash, claim = payment.interest + payment.principal, payment.opening + payment.interest
        loss = in_year_of(lgd, payment.years) * claim
        present_value += cash * factor
        expected += (still_alive * cash + (alive - still_alive) * (claim - loss)) * factor
        tel += (alive - still_alive) * loss * factor
        alive = still_alive
    return present_value, present_value - expected, tel


def random_terms(rng, start):
    """A row of a tape, of any kind of loan that has a schedule."""
    frequency = rng.choice(list(MONTHS))
    months = MONTHS[frequency]
    row = {
        "principal": round(rng.uniform(500, 200_000), 2),
        "rate": rng.choice([0.0, -0.004, *(round(rng.uniform(0.01, 0.25), 4) for _ in range(6))]),
        "start_date": start,
        "frequency": frequency,
        "repayment": rng.choice(["annuity", "linear", "bullet"]),
        "term": None,
        "maturity_date": None,
        "first_payment_date": None,
        "instalment": None,
    }
    term = rng.randint(2, 8) * months
    if rng.random() < 0.7:
        row["term"] = term + (rng.random() < 0.2)
    else:
        row["maturity_date"] = date.fromordinal(add_months(start, term).toordinal() + rng.randint(0, 25))
    if rng.random() < 0.3:
        row["first_payment_date"] = date.fromordinal(start.toordinal() + rng.randint(5, 50 * months))
    if rng.random() < 0.3:
        row["instalment"] = round(row["principal"] * rng.choice([0.001, 0.05, 0.1, 0.4]), 2)
    return row
