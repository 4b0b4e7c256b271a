"""One loan, with any later ids, and its true books through the monthly closes."""

from copy import deepcopy
from dataclasses import dataclass
from datetime import date
from enum import StrEnum, auto
from typing import NamedTuple

from tests.simulator.accounting import POLICIES, Cecl
from tests.simulator.contract import cents
from tests.simulator.days import month_end
from tests.simulator.servicing import DAY, Loan
from tests.simulator.tapes import Transaction, tape_row

DEFAULT_DAYS = 90
CASH_SIGN = {"disbursement": -1, "principal": 1, "interest": 1, "fee": 1, "recovery": 1, "sale": 1}


class Kind(StrEnum):
    START = auto()
    MATURITY = auto()
    MISSED_PAYMENT = auto()
    CATCH_UP = auto()
    PARTIAL_PAYMENT = auto()
    DEFAULT = auto()
    CURE = auto()
    PREPAYMENT = auto()
    PAYOFF = auto()
    INTEREST_IN_ADVANCE = auto()
    RESET_ON_PAYMENT_DATE = auto()
    RESET_BETWEEN_PAYMENTS = auto()
    FURTHER_ADVANCE = auto()
    DRAWING = auto()
    EXPIRY = auto()
    RATE_MODIFIED = auto()
    MATURITY_MODIFIED = auto()
    PRINCIPAL_FORGIVEN = auto()
    ARREARS_CAPITALISED = auto()
    FORBEARANCE = auto()
    MORATORIUM = auto()
    CAPITALISING_MORATORIUM = auto()
    INTEREST_WAIVED = auto()
    PARTIAL_WRITE_OFF = auto()
    WRITE_OFF = auto()
    RECOVERY = auto()
    PURCHASE = auto()
    IMPAIRED_PURCHASE = auto()
    SALE = auto()
    CANCELLATION = auto()
    RENUMBERING = auto()
    REFINANCING = auto()
    PAYMENT_UNDONE = auto()
    PAYOFF_UNDONE = auto()
    WRITE_OFF_UNDONE = auto()
    RECOVERY_UNDONE = auto()
    SALE_UNDONE = auto()


class Event(NamedTuple):
    day: date
    kind: Kind
    amount: int
    interest: float  # on the amount: what not knowing the day can move


class Figures(NamedTuple):
    """The whole loan in its own currency, from the start to a close. Revenue and a gain are positive."""

    cash: float = 0.0
    revenue: float = 0.0
    modification: float = 0.0
    gross: float = 0.0


class Close(NamedTuple):
    day: date
    truth: dict[str, Figures]  # by policy
    in_default: bool
    late: bool
    payment_interest: float  # the interest in one payment


@dataclass
class Savepoint:
    """The loan and its books just before something that will be undone."""

    day: date
    loan: Loan
    books: dict[str, Cecl]
    transactions: int  # how many there were


class History:
    def __init__(self, loan: Loan) -> None:
        """Take on a loan on the day that it is lent or bought."""
        self.name, self.loan, self.today = loan.id, loan, loan.today
        self.books = {policy: books(loan) for policy, books in POLICIES.items()}
        self.ids, self.first_terms = [loan.id], loan.terms
        self.in_default = loan.record.credit_impaired  # as decided at the last close
        self.paying = not self.in_default
        self.next_close = self.terms_changed = month_end(self.today)  # new terms use up their month
        self.savepoint: Savepoint | None = None
        self.events: list[Event] = []
        self.transactions: list[Transaction] = []
        self.closes: list[Close] = []
        self.rows: list[dict] = []
        self.former_rows: list[dict] = []  # the last rows of earlier ids
        self.cash = 0
        if loan.record.acquired_on is None:
            self.note(Kind.START)
        elif loan.record.credit_impaired:
            self.cash = -loan.record.purchase_price
            self.note(Kind.IMPAIRED_PURCHASE, loan.balance)
        else:
            self.cash = -loan.record.purchase_price - cents(loan.accrued)
            self.note(Kind.PURCHASE, loan.balance)
        self.export()
        self.opening = self._truth()

    def run_to(self, day: date) -> None:
        """Run to `day` and take its payment. A month's end is closed only when it is left, or by `finish`."""
        while self.today < day:
            if self.today == self.next_close:
                self._close()
            self.today += DAY
            if not self.loan.ended and self.loan.pass_day():
                self._collect()

    def finish(self, last_close: date) -> "History":
        self.run_to(last_close)
        self._close()
        return self

    def earn(self) -> None:
        for books in self.books.values():
            books.earn(self.loan)

    def note(self, kind: Kind, amount: float = 0, rate: float | None = None) -> None:
        terms = self.loan.terms
        if rate is None:
            rate = max(self.loan.contract_rate, *(books.rate for books in self.books.values()))
        if terms.days or terms.at_maturity:  # the day is unknown within a month, however long a period is
            rate *= 1 / 12 / terms.period_years
        interest = abs(amount * rate)
        if amount and kind in (Kind.WRITE_OFF, Kind.PARTIAL_WRITE_OFF, Kind.SALE):
            interest += 31 * self.books["cecl"].daily_fee * amount / self.loan.owed
        self.events.append(Event(self.today, kind, cents(amount), interest))

    def export(self) -> None:
        """Turn the loan's new postings into transactions and cash."""
        cash = sum(self._record(kind, amount) for kind, amount in self.loan.postings)
        self.loan.postings.clear()
        for books in self.books.values():
            books.receive(self.loan, cash)

    def reverse(self, since: int) -> None:
        """Post the opposite of each transaction from number `since` on, dated today."""
        for transaction in self.transactions[since:]:
            self._record(transaction.kind, -transaction.amount)

    def save(self) -> None:
        """Mark what comes next as a mistake. Nothing is collected until `undo`."""
        self.savepoint = Savepoint(self.today, *deepcopy((self.loan, self.books)), len(self.transactions))

    def undo(self, kind: Kind) -> None:
        """Go back to the savepoint and run the days again. If a close has passed, it is taken on that day."""
        saved, self.savepoint = self.savepoint, None
        self.reverse(saved.transactions)
        ended = self.loan.ended
        self.loan, self.books = saved.loan, saved.books
        passed = [close for close in self.closes if close.day >= saved.day]
        for close in passed[:1] if ended else passed:
            self._accrue_to(saved.day if ended else close.day)
            for books in self.books.values():
                books.close(self.loan, close.in_default)
        self._accrue_to(self.today)
        self.note(kind)

    def _accrue_to(self, day: date) -> None:
        while not self.loan.ended and self.loan.today < day:
            self.loan.pass_day()

    def _record(self, kind: str, amount: int) -> int:
        self.transactions.append(Transaction(self.loan.id, self.today, kind, amount))
        cash = CASH_SIGN.get(kind, 0) * amount
        self.cash += cash
        return cash

    def _collect(self) -> None:
        loan = self.loan
        if loan.bills and self.paying and not self.savepoint:
            if loan.bills[0].due < self.today:
                self.note(Kind.CATCH_UP, loan.arrears)
            loan.pay(loan.arrears)
        elif loan.bills:
            self.note(Kind.MISSED_PAYMENT)
        if loan.period == loan.terms.last:
            self.note(Kind.MATURITY)
        self.export()

    def _truth(self) -> dict[str, Figures]:
        return {
            policy: Figures(self.cash, books.revenue, books.modification, books.gross(self.loan))
            for policy, books in self.books.items()
        }

    def _close(self) -> None:
        loan = self.loan
        if not loan.ended:
            in_default = loan.record.credit_impaired or loan.days_past_due >= DEFAULT_DAYS
            if in_default != self.in_default:
                self.note(Kind.DEFAULT if in_default else Kind.CURE)
            self.in_default = in_default
        for books in self.books.values():
            books.close(loan, self.in_default)
        interest = max(loan.coming_interest, loan.largest_interest_bill)
        self.closes.append(Close(self.today, self._truth(), self.in_default, bool(loan.bills), interest))
        for row in (*self.former_rows, tape_row(loan, self.in_default)):
            self.rows.append({"as_of": self.today, **row})
        self.next_close = month_end(self.today + DAY)
