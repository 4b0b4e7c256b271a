"""A core banking system with a general ledger of its own. It knows no impairment and no amortised cost.

Its loans are monthly bullets, and everything happens on the 28th. Money is in cents.
"""

from collections import Counter
from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from random import Random

from tests.support import tape

PRINCIPAL, ACCRUED, REVENUE = "loans.principal", "loans.accrued_interest", "interest_revenue"
MONEY = "principal balance fee accrued_interest interest_paid interest_waived written_off recovered"
MONEY = {*MONEY.split(), "purchase_price", "sale_price"}
EVENTS = {"pay": 20, "miss": 4, "prepay": 2, "pay_off": 1, "sell": 1, "modify": 1}
EVENTS_IN_ARREARS = {"miss": 8, "pay": 2, "waive": 1, "write_off": 2, "sell": 1}


@dataclass
class Loan:
    loan_id: str
    start_date: date
    principal: int
    rate: float
    balance: int
    fee: int = 0
    status: str = "performing"
    days_past_due: int = 0
    accrued_interest: int = 0
    interest_paid: int = 0
    interest_waived: int = 0
    written_off: int = 0
    recovered: int = 0
    modified_on: date | None = None
    acquired_on: date | None = None
    purchase_price: int | None = None
    sale_price: int | None = None


class Core:
    def __init__(self, seed, write_offs_to, recoveries_to, stops_accruing):
        self.random, self.ledger, self.loans, self.happened = Random(seed), Counter(), [], set()
        self.write_offs_to, self.recoveries_to, self.stops_accruing = (
            write_offs_to,
            recoveries_to,
            stops_accruing,
        )
        self.on_the_books = Counter()  # each loan's accrued interest in the general ledger

    def post(self, debit, credit, amount):
        self.ledger[debit] += amount
        self.ledger[credit] -= amount

    def month(self, today):
        """Runs to that day, and gives its tape."""
        self.today, opening = today, not self.loans
        for loan in self.loans:
            if loan.balance:
                self._service(loan)
            elif loan.status == "written_off" and self.random.random() < 0.4:
                self.recover(loan)
        for _ in range(30 if opening else 4):
            self.random.choice([self.take_on] if opening else [self.lend, self.lend, self.buy])()
        return tape(*map(self._row, self.loans))

    def _row(self, loan):
        cells = {
            name: Decimal(cell).scaleb(-2) if name in MONEY and cell is not None else cell
            for name, cell in vars(loan).items()
        }
        return cells | {"as_of": self.today, "term": 60, "repayment": "bullet", "rate": f"{loan.rate:.0%}"}

    def _service(self, loan):
        loan.accrued_interest += round(loan.balance * loan.rate / 12)
        events = EVENTS_IN_ARREARS if loan.days_past_due else EVENTS
        (event,) = self.random.choices(list(events), list(events.values()))
        self.happened.add(event)
        self._accrue(loan)
        getattr(self, event)(loan)
        self._accrue(loan)

    def _accrue(self, loan):
        stopped = self.stops_accruing and loan.days_past_due >= 90
        carried = 0 if stopped else loan.accrued_interest
        self.post(ACCRUED, REVENUE, carried - self.on_the_books[loan.loan_id])
        self.on_the_books[loan.loan_id] = carried

    def _give_up_interest(self, loan, account):
        self.post(account, ACCRUED, self.on_the_books.pop(loan.loan_id))
        loan.accrued_interest = loan.days_past_due = 0

    def _new(self, against, start, **cells):
        principal, rate = self.random.randint(10, 900) * 12_000, self.random.randint(4, 15) / 100
        self.loans.append(loan := Loan(f"L{len(self.loans)}", start, principal, rate, principal, **cells))
        self.post(PRINCIPAL, against, principal)
        return loan

    def take_on(self):
        self._new("funding", date(2023, 6, 28))

    def lend(self):
        self.post("cash", "origination_revenue", self._new("cash", self.today, fee=900_00).fee)

    def buy(self):
        loan = self._new("cash", date(2023, 3, 28), acquired_on=self.today)
        loan.purchase_price = loan.principal * 97 // 100
        self.post("cash", "origination_revenue", loan.principal - loan.purchase_price)

    def pay(self, loan):
        self.post("cash", REVENUE, loan.accrued_interest)
        loan.interest_paid += loan.accrued_interest
        loan.accrued_interest = loan.days_past_due = 0

    def miss(self, loan):
        loan.days_past_due += 30

    def prepay(self, loan, share=4):
        self.pay(loan)
        self.post("cash", PRINCIPAL, repaid := loan.balance // share)
        loan.balance -= repaid

    def pay_off(self, loan):
        self.prepay(loan, share=1)
        loan.status = "repaid"

    def modify(self, loan):
        self.pay(loan)
        loan.rate, loan.modified_on = max(loan.rate - 0.02, 0.01), self.today

    def waive(self, loan):
        loan.interest_waived += loan.accrued_interest
        self._give_up_interest(loan, self.write_offs_to)

    def write_off(self, loan):
        self._give_up_interest(loan, self.write_offs_to)
        self.post(self.write_offs_to, PRINCIPAL, loan.balance)
        loan.written_off, loan.balance, loan.status = loan.balance, 0, "written_off"

    def recover(self, loan):
        self.happened.add("recover")
        self.post("cash", self.recoveries_to, amount := loan.written_off // 20)
        loan.recovered += amount

    def sell(self, loan):
        """Before the month's interest falls due."""
        loan.accrued_interest -= round(loan.balance * loan.rate / 12)
        self._accrue(loan)
        self._give_up_interest(loan, "lossbook.derecognition")
        loan.sale_price, loan.status = loan.balance * 9 // 10, "sold"
        self.post("lossbook.derecognition", PRINCIPAL, loan.balance)
        self.post("cash", "lossbook.derecognition", loan.sale_price)
        loan.balance = 0
