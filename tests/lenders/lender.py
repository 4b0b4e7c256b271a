"""Loans that move between states by a monthly matrix. The truth is worked out from the same matrix."""

from dataclasses import dataclass
from datetime import date

import numpy as np
import polars as pl

MONTHS = 24  # after the first tape. Lending begins as long before it
RATE, TERM = 0.12, 60
# What befalls a defaulted loan in a month. A write-off takes 30% to 90% of the balance, and the rest is paid.
CURE, WRITE_OFF, MEAN_LOST = 0.1, 0.25, 0.6
RECOVERED, MONTHS_TO_RECOVER = 0.1, 3
CARD_STEP, CCF = 0.1, 0.4  # each month a card's balance rises or falls by this share, with equal chances
_LIMIT = 8  # times the first balance


def month_end(month):
    return ((np.datetime64("2022-01") + month + 1).astype("datetime64[D]") - 1).astype(date)


@dataclass(frozen=True)
class Lender:
    """`moves` has a row for each performing state, and two more columns: default and repayment."""

    grades: tuple[str, ...]
    days: tuple[int, ...]
    moves: tuple[tuple[float, ...], ...]
    by_year: tuple[float, ...] = (1.0,)  # multiplies the chance of default in each year of age
    cure: float = CURE
    sold: float = 0.0
    cards: bool = False

    def matrix(self, age=0):
        """For the month after this age. It is square: default and repayment absorb."""
        count = len(self.grades)
        matrix = np.eye(count + 2)
        matrix[:count] = self.moves
        extra = matrix[:count, count] * (self.by_year[min(age // 12, len(self.by_year) - 1)] - 1)
        matrix[:count, count] += extra
        matrix[range(count), range(count)] -= extra
        return matrix

    def after(self, months):
        """The chance of each state, for a new loan in each performing one."""
        return np.linalg.multi_dot([np.eye(len(self.grades) + 2), *map(self.matrix, range(months))])[:-2]

    @property
    def cure_rate(self):
        return self.cure / (self.cure + WRITE_OFF)

    @property
    def lgd(self):
        discount = 1 / (1 + RATE / 12)
        cash = 1 - MEAN_LOST + MEAN_LOST * RECOVERED * discount**MONTHS_TO_RECOVER
        waiting = WRITE_OFF * discount / (1 - (1 - self.cure - WRITE_OFF) * discount)
        return 1 - self.cure_rate - waiting * cash

    def tapes(self, loans, segments=1, seed=0, months=MONTHS):
        """Each segment is a lender of its own, with this many loans. Loans are bullets, or cards."""
        book = _Book(self, loans * segments, np.random.default_rng(seed), months)
        terms = pl.DataFrame(
            {
                "loan_id": pl.int_range(loans * segments, eager=True).cast(pl.String),
                "segment": pl.Series(np.arange(loans * segments) // loans).cast(pl.String),
                "principal": book.principal,
                "start_date": (np.datetime64("2022-01") + book.lent).astype("datetime64[D]") + 14,
            }
        ).with_columns(rate=RATE, term=TERM, repayment=pl.lit("revolving" if self.cards else "bullet"))
        tapes = []
        for month in range(-MONTHS, months + 1):
            listed = (book.lent <= month) & (book.state <= book.default) | (book.written_off > 0)
            book.live_through(month)
            if month >= 0:
                tapes.append(terms.with_columns(as_of=month_end(month), **book.columns()).filter(listed))
        return pl.concat(tapes)


class _Book:
    def __init__(self, lender, count, rng, months):
        self.lender, self.rng, self.count = lender, rng, count
        self.default, self.repaid, self.lost, self.sold = len(lender.grades) + np.arange(4)
        self.lent = rng.integers(-MONTHS, months, count)
        self.state = rng.choice(np.flatnonzero(np.array(lender.days) == 0), count)
        self.last_performing = self.state.copy()
        self.principal = rng.lognormal(9, 0.5, count).round()
        self.balance = self.principal.copy()
        self.written_off, self.recovered, self.lost_in = np.zeros((3, count))

    def live_through(self, month):
        lender, rng, age = self.lender, self.rng, month - 1 - self.lent
        performing, waiting = (self.state < self.default) & (age >= 0), self.state == self.default
        draw, rows = rng.random(self.count), np.flatnonzero(performing)
        limits = np.array([lender.matrix(12 * year) for year in range(len(lender.by_year))]).cumsum(axis=2)
        year = np.minimum(age[rows] // 12, len(limits) - 1)
        self.state[rows] = (draw[rows, None] > limits[year, self.state[rows], :-1]).sum(axis=1)
        self.state[performing & (rng.random(self.count) < lender.sold)] = self.sold
        self.state[waiting & (draw < lender.cure)] = 0
        lost = waiting & (draw > 1 - WRITE_OFF)
        self.state[lost], self.lost_in[lost] = self.lost, month
        self.written_off[lost] = (self.balance[lost] * rng.uniform(0.3, 0.9, lost.sum())).round(2)
        due = self.lost_in + MONTHS_TO_RECOVER == month
        self.recovered[due] = (self.written_off[due] * RECOVERED).round(2)
        if lender.cards:
            self.balance *= 1 + performing * rng.choice([-CARD_STEP, CARD_STEP], self.count)
            drawn = (performing & (self.state == self.default)) * rng.uniform(0, 2 * CCF, self.count)
            self.balance += drawn * np.maximum(_LIMIT * self.principal - self.balance, 0)
        self.balance = self.balance.round(2) * (self.state <= self.default)
        np.copyto(self.last_performing, self.state, where=self.state < self.default)

    def columns(self):
        statuses = [None] * (self.default + 1) + ["repaid", "written_off", "sold"]
        columns = {
            "grade": pl.Series(self.lender.grades).gather(self.last_performing),
            "days_past_due": np.array([*self.lender.days, 105, 0, 0, 0])[self.state],
            "status": pl.Series(statuses, dtype=pl.String).gather(self.state),
            "balance": self.balance.copy(),
            "written_off": self.written_off.copy(),
            "recovered": self.recovered.copy(),
        }
        if self.lender.cards:
            room = np.maximum(_LIMIT * self.principal - self.balance, 0).round(2)
            columns["undrawn"] = room * (self.state < self.default)
        return columns


# Risk peaks in the second year, and some loans are sold.
SEASONED = Lender(("A",), (0,), ((0.98, 0.01, 0.01),), by_year=(0.5, 1.5, 1.0), sold=0.003)
STEADY = Lender(("A",), (0,), ((0.986, 0.004, 0.01),), cure=0)
CARDS = Lender(("A",), (0,), ((0.98, 0.01, 0.01),), cure=0, cards=True)
GRADED = Lender(
    ("A", "B", "C"),
    (0, 0, 0),
    (
        (0.974, 0.012, 0.003, 0.001, 0.010),
        (0.010, 0.961, 0.015, 0.004, 0.010),
        (0.003, 0.012, 0.963, 0.012, 0.010),
    ),
    cure=0,
)
FALLING_BEHIND = Lender(
    ("A",) * 4,
    (0, 15, 45, 75),
    (
        (0.96, 0.03, 0.00, 0.00, 0.00, 0.01),
        (0.50, 0.10, 0.39, 0.00, 0.00, 0.01),
        (0.25, 0.05, 0.10, 0.60, 0.00, 0.00),
        (0.10, 0.00, 0.05, 0.10, 0.75, 0.00),
    ),
    cure=0,
)
