"""Payment dates, scheduled payments and their present value, as in docs/methods/valuation.md."""

import math
from calendar import monthrange
from dataclasses import dataclass
from datetime import date


def cents(amount: float) -> int:
    """Round to a whole cent, halves away from zero."""
    return int(math.copysign(math.floor(abs(amount) + 0.5), amount))


def add_months(day: date, months: int) -> date:
    year, month = divmod(day.year * 12 + day.month - 1 + months, 12)
    if day.day <= 28:
        return date(year, month + 1, day.day)
    return date(year, month + 1, min(day.day, monthrange(year, month + 1)[1]))


def month_end(day: date) -> date:
    return day.replace(day=monthrange(day.year, day.month)[1])


@dataclass(frozen=True)
class Terms:
    """A contract. Its grid is the start date plus whole periods, numbered from 0 at the start."""

    principal: int  # the amount lent, with any commitment
    rate: float  # nominal, a year
    start: date
    last: int  # the period at whose end the loan matures
    repayment: str = "bullet"
    months: int = 1  # in a period
    fee: int = 0
    floating: bool = False
    first: int = 1  # the period at whose end payments begin; a moratorium moves it
    capitalising: bool = False  # interest before the first payment is added to the balance

    @property
    def period_rate(self) -> float:
        return self.rate * self.months / 12

    @property
    def revolving(self) -> bool:
        return self.repayment == "revolving"

    @property
    def maturity(self) -> date:
        return self.date_of(self.last)

    def date_of(self, period: int) -> date:
        return add_months(self.start, period * self.months)

    def position(self, day: date) -> float:
        """Whole periods on the grid, plus the share of the next period's days."""
        period = ((day.year - self.start.year) * 12 + day.month - self.start.month) // self.months
        if self.date_of(period) > day:
            period -= 1
        begins, ends = self.date_of(period), self.date_of(period + 1)
        return period + (day - begins).days / (ends - begins).days

    def principal_due(self, balance: float, payments_left: int) -> float:
        """The principal in the next payment."""
        if payments_left <= 1:
            return balance
        if self.repayment not in ("annuity", "linear"):
            return 0.0
        rate = self.period_rate
        if self.repayment == "linear" or rate == 0:
            return balance / payments_left
        return balance * rate / ((1 + rate) ** payments_left - 1)


@dataclass(frozen=True)
class Schedule:
    """Payments one period apart, the first of them `wait` periods from now."""

    wait: float
    payments: list[float]

    def value(self, rate: float) -> float:
        total, discount = 0.0, 1 / (1 + rate)
        for payment in reversed(self.payments):
            total = total * discount + payment
        return total * discount**self.wait

    def rate_for(self, value: float, guess: float) -> float:
        """The rate a period at which the payments are worth `value`, by Newton's method on logarithms."""
        force, step = math.log1p(guess), 1e-6
        for _ in range(50):
            found = self.value(math.expm1(force))
            if abs(found - value) < 1e-5:
                return math.expm1(force)
            slope = math.log(self.value(math.expm1(force + step)) / found) / step
            force -= math.log(found / value) / slope
        raise ArithmeticError(f"No rate makes {self} worth {value}.")


def schedule(terms: Terms, balance: float, position: float, last_billed: int) -> Schedule:
    """The payments still to fall due on `balance`, whose interest was last billed at period `last_billed`."""
    rate = terms.period_rate
    first = max(terms.first, math.floor(position) + 1)
    periods = first - last_billed
    if terms.capitalising:
        balance, periods = balance * (1 + rate) ** (periods - 1), 1
    payments = []
    for left in range(terms.last - first + 1 if balance else 0, 0, -1):
        principal = terms.principal_due(balance, left)
        payments.append(principal + balance * rate * periods)
        balance, periods = balance - principal, 1
    return Schedule(first - position, payments)
