"""One loan in a core banking system. It accrues each day, bills on payment dates, and knows no accounting."""

from dataclasses import dataclass, field
from datetime import date, timedelta

from tests.simulator.contract import Terms, cents
from tests.simulator.schedule import Schedule, schedule

DAY = timedelta(days=1)


@dataclass
class Bill:
    """What is still unpaid of one payment."""

    due: date
    interest: int
    principal: int


@dataclass
class Record:
    """The running totals and the event columns of a loan's id."""

    interest_paid: int = 0
    written_off: int = 0
    recovered: int = 0
    interest_waived: int = 0
    modified_on: date | None = None
    forborne: bool = False
    reset_on: date | None = None
    acquired_on: date | None = None
    purchase_price: int | None = None
    credit_impaired: bool = False
    recovery_date: date | None = None
    sale_price: int | None = None
    previous_id: str | None = None


@dataclass
class Loan:
    id: str
    terms: Terms
    undrawn: int = 0
    balance: int = 0  # all principal, overdue or not
    accrual: float = 0.0  # interest earned and not yet billed
    paid_ahead: int = 0  # interest received and not yet billed
    bills: list[Bill] = field(default_factory=list)
    earned: float = 0.0  # all contract interest so far
    collected: int = 0  # all interest paid or capitalised so far, under any id
    largest_interest_bill: int = 0
    ended: str | None = None  # the status of a finished loan
    record: Record = field(default_factory=Record)
    postings: list[tuple[str, int]] = field(default_factory=list)  # transactions not yet exported

    def __post_init__(self) -> None:
        self.today = self.terms.start  # it stops on the day the loan ends
        self.begin(self.terms)
        self.lend(self.terms.principal - self.undrawn)
        self.post("fee", self.terms.fee)
        if self.terms.first == 0:
            self._receive(0, self._principal_due())

    @property
    def contract_rate(self) -> float:
        """The rate a period at which the payments are worth the amount lent."""
        return self.terms.period_rate

    @property
    def overdue_interest(self) -> int:
        return sum(bill.interest for bill in self.bills)

    @property
    def arrears(self) -> int:
        return sum(bill.interest + bill.principal for bill in self.bills)

    @property
    def not_yet_due(self) -> int:
        return self.balance - sum(bill.principal for bill in self.bills)

    @property
    def accrued(self) -> float:
        return self.accrual + self.overdue_interest - self.paid_ahead

    @property
    def owed(self) -> float:
        return self.balance + self.accrued

    @property
    def coming_interest(self) -> float:
        """That of the whole current period, on today's balance."""
        return 0.0 if self.ended else self._standard_interest() * self.terms.weight(self.period + 1)

    @property
    def days_past_due(self) -> int:
        return (self.today - self.bills[0].due).days + 1 if self.bills else 0

    @property
    def position(self) -> float:
        return self.period + 1 - (self.period_ends - self.today).days / self.period_days

    @property
    def payments_left(self) -> int:
        return self.terms.last - max(self.period, self.terms.first - 1)

    @property
    def in_moratorium(self) -> bool:
        return self.terms.first > 1 and self.period < self.terms.first

    def schedule(self) -> Schedule:
        return schedule(self.terms, self.not_yet_due, self.position, self.last_billed)

    def split_adjustment(self) -> float:
        """The balance and its accrual are what the contract rate makes them, except at a flat rate."""
        return 0.0

    def begin(self, terms: Terms) -> None:
        """Start a contract, and so a grid of payment dates, today."""
        self.terms, self.last_billed = terms, 0
        self._enter_period(0)

    def pass_day(self) -> bool:
        """Accrue one day's interest, and say whether a period has ended."""
        self.today += DAY
        weight = self.terms.weight_until(self.period + 1, self.today)
        interest = self._standard_interest() * (weight - self.weight_accrued)
        self.weight_accrued = weight
        self.accrual += interest
        self.earned += interest
        if self.today != self.period_ends:
            return False
        self._enter_period(self.period + 1)
        if self.period >= self.terms.first:
            self._bill()
        elif self.terms.capitalising:
            self.capitalise(self.take_accrual())
            self.last_billed = self.period
        if self.period == self.terms.last:
            self.lapse()
        return True

    def post(self, kind: str, amount: int) -> None:
        if amount:
            self.postings.append((kind, amount))

    def lend(self, amount: int) -> None:
        self.balance += amount
        self.post("disbursement", amount)

    def lapse(self) -> None:
        self.undrawn = 0
        self._finish_if_repaid()

    def pay(self, amount: int) -> None:
        """Pay arrears: all overdue interest first, then principal, the oldest first."""
        interest = left = min(amount, self.overdue_interest)
        principal = amount - interest
        self._receive(interest, principal)
        for bill in self.bills:
            to_interest, to_principal = min(left, bill.interest), min(principal, bill.principal)
            bill.interest -= to_interest
            bill.principal -= to_principal
            left, principal = left - to_interest, principal - to_principal
        self._drop_paid_bills()
        self._finish_if_repaid()

    def prepay(self, principal: int) -> None:
        """Repay principal that is not yet due, with its own accrued interest."""
        interest = cents(self.accrual * principal / self.balance)
        self.accrual -= interest
        self._receive(self._after_paid_ahead(interest), principal)
        if self.terms.revolving:
            self.undrawn += principal

    def pay_off(self) -> None:
        self._receive(self.overdue_interest, self.balance)
        self.bills = []
        self.lapse()

    def pay_ahead(self, interest: int) -> None:
        self.paid_ahead += interest
        self._receive(interest, 0)

    def take_accrual(self) -> int:
        """Round the interest not yet billed to whole cents, and hand it over."""
        interest = cents(self.accrual)
        self.earned += interest - self.accrual
        self.accrual = 0.0
        return interest

    def capitalise(self, interest: int) -> None:
        self.balance += interest
        self.collected += interest
        self.post("capitalisation", interest)

    def reschedule_arrears(self, unbilled: int = 0) -> None:
        """Add overdue interest to the balance, and spread overdue principal over the payments left."""
        self.capitalise(self.overdue_interest + unbilled)
        self.bills = []

    def waive(self) -> None:
        self.record.interest_waived += self.overdue_interest
        self.post("interest_waived", self.overdue_interest)
        for bill in self.bills:
            bill.interest = 0
        self._drop_paid_bills()

    def forgive(self, principal: int) -> None:
        self.balance -= principal
        self.record.written_off += principal
        self.post("write_off", principal)

    def write_off(self, share: float) -> None:
        """Give up the same share of everything that is owed, overdue or not."""
        self.forgive(cents(self.balance * share))
        self.accrual *= 1 - share
        unassigned = self.balance
        for bill in self.bills:
            bill.interest -= cents(bill.interest * share)
            bill.principal = min(bill.principal - cents(bill.principal * share), unassigned)
            unassigned -= bill.principal
        if self.bills and self.period >= self.terms.last:
            self.bills[0].principal += unassigned
        self._drop_paid_bills()

    def end(self, status: str) -> None:
        self.ended, self.bills = status, []
        self.balance = self.undrawn = self.paid_ahead = 0
        self.accrual = 0.0

    def _enter_period(self, period: int) -> None:
        self.period, self.weight_accrued = period, 0.0
        self.period_ends = self.terms.date_of(period + 1)
        self.period_days = (self.period_ends - self.today).days

    def _standard_interest(self) -> float:
        return self.balance * self.terms.period_rate

    def _principal_due(self) -> int:
        return cents(self.terms.principal_due(self.not_yet_due, self.period))

    def _bill(self) -> None:
        interest = self.take_accrual()
        principal = self._principal_due()
        self.largest_interest_bill = max(self.largest_interest_bill, interest)
        self.last_billed = self.period
        self.bills.append(Bill(self.today, self._after_paid_ahead(interest), principal))
        self._drop_paid_bills()

    def _after_paid_ahead(self, interest: int) -> int:
        settled = min(interest, self.paid_ahead)
        self.paid_ahead -= settled
        return interest - settled

    def _receive(self, interest: int, principal: int) -> None:
        self.balance -= principal
        self.collected += interest
        self.record.interest_paid += interest
        self.post("interest", interest)
        self.post("principal", principal)

    def _drop_paid_bills(self) -> None:
        self.bills = [bill for bill in self.bills if bill.interest or bill.principal]

    def _finish_if_repaid(self) -> None:
        """The last principal brings its accrued interest, less a refund of any that was paid ahead."""
        if not (self.balance or self.undrawn or self.bills):
            self._receive(self.take_accrual() - self.paid_ahead, 0)
            self.end("repaid")
