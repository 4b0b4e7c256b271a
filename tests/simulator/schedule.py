"""The payments still to come, and their present value."""

import math
from dataclasses import dataclass
from datetime import timedelta
from typing import NamedTuple

from tests.simulator.contract import Terms


class Step(NamedTuple):
    """A regular period or a part of one, and what is paid at its end. In a moratorium that is 0."""

    payment: float
    weight: float  # of the whole period
    part: float = 1.0  # of its days


@dataclass(frozen=True)
class Schedule:
    steps: list[Step]

    def value(self, rate: float) -> float:
        total = 0.0
        for payment, weight, part in reversed(self.steps):
            total = (total + payment) / (1 + rate * weight) ** part
        return total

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


def ahead(terms: Terms, position: float, payments: list[float]) -> Schedule:
    """`payments` at the ends of the periods that follow `position`."""
    passed = math.floor(position)
    steps = list(map(Step, payments, terms.regular.weights[passed:]))
    if not steps:
        return Schedule([])
    elapsed = position - passed
    if terms.odd_days and passed + len(steps) == terms.last:
        if len(steps) == 1:
            return Schedule(_odd_period(terms, payments[-1], elapsed))
        steps[-1:] = _odd_period(terms, payments[-1], 0.0)
    return Schedule([steps[0]._replace(part=1 - elapsed), *steps[1:]])


def _odd_period(terms: Terms, payment: float, elapsed: float) -> list[Step]:
    """What is left of an odd last period, as parts of the regular periods in which it lies."""
    begins = terms.date_of(terms.last - 1)
    today = begins + timedelta(round(elapsed * (terms.maturity - begins).days))
    steps = []
    for period in (terms.last, terms.last + 1):
        opens, closes = terms.regular.date_of(period - 1), terms.regular.date_of(period)
        days = max((min(closes, terms.maturity) - max(opens, today)).days, 0)
        steps.append(Step(0.0, terms.regular.weight(period), days / (closes - opens).days))
    return [steps[0], steps[1]._replace(payment=payment)]


def schedule(terms: Terms, balance: float, position: float, last_billed: int) -> Schedule:
    """The payments still to fall due on `balance`, whose interest was last billed at period `last_billed`."""
    payments, interest = [], 0.0
    for period in range(last_billed + 1, terms.last + 1) if balance else ():
        interest += balance * terms.period_rate * terms.weights[period - 1]
        payment = 0.0
        if period >= terms.first:
            principal = terms.principal_due(balance, period)
            payment, balance, interest = principal + interest, balance - principal, 0.0
        elif terms.capitalising:
            balance, interest = balance + interest, 0.0
        if period > position:
            payments.append(payment)
    return ahead(terms, position, payments)
