"""The payments still to come, and their present value."""

import math
from dataclasses import dataclass

from tests.simulator.contract import Terms


@dataclass(frozen=True)
class Schedule:
    """A payment at the end of each period, 0 in a moratorium. `wait` of the first is still to run."""

    wait: float
    payments: list[float]
    weights: list[float]

    def value(self, rate: float) -> float:
        total = 0.0
        for payment, weight in zip(reversed(self.payments), reversed(self.weights), strict=True):
            total = (total + payment) / (1 + rate * weight)
        return total * (1 + rate * self.weights[0]) ** (1 - self.wait) if self.payments else 0.0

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
    return Schedule(passed + 1 - position, payments, terms.weights[passed : passed + len(payments)])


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
