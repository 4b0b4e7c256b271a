"""What the core system exports: month-end tapes at three levels of evidence, and transactions."""

from datetime import date
from decimal import Decimal
from typing import NamedTuple

import polars as pl

from tests.simulator.contract import cents
from tests.simulator.servicing import Loan

LEVELS = ("known", "stated", "inferred")
MONEY = pl.Decimal(18, 2)

INFERRED = {
    "as_of": pl.Date,
    "loan_id": pl.String,
    "borrower_id": pl.String,
    "principal": MONEY,
    "rate": pl.String,
    "rate_type": pl.String,
    "start_date": pl.Date,
    "maturity_date": pl.Date,
    "first_payment_date": pl.Date,
    "repayment": pl.String,
    "frequency": pl.String,
    "number_of_payments": pl.Int64,
    "day_count": pl.String,
    "interest_method": pl.String,
    "flat_split": pl.String,
    "interest_only_until": pl.Date,
    "our_share": pl.String,
    "currency": pl.String,
    "fee": MONEY,
    "undrawn": MONEY,
    "capitalising": pl.Boolean,
    "balance": MONEY,
    "days_past_due": pl.Int64,
    "status": pl.String,
}
STATED = INFERRED | {
    "accrued_interest": MONEY,
    "interest_paid": MONEY,
    "written_off": MONEY,
    "recovered": MONEY,
    "interest_waived": MONEY,
    "modified_on": pl.Date,
    "forborne": pl.Boolean,
    "reset_on": pl.Date,
    "acquired_on": pl.Date,
    "purchase_price": MONEY,
    "credit_impaired": pl.Boolean,
    "recovery_date": pl.Date,
    "sale_price": MONEY,
    "previous_id": pl.String,
}
TRANSACTIONS = {"loan_id": pl.String, "date": pl.Date, "kind": pl.String, "amount": MONEY}


class Transaction(NamedTuple):
    loan_id: str
    date: date
    kind: str
    amount: int


def tape_row(loan: Loan, in_default: bool) -> dict:
    """Every column but `as_of`, with money in cents."""
    terms = loan.terms
    counted = "number_of_payments" in terms.also_stated
    first_stated = terms.first != 1 or "first_payment_date" in terms.also_stated
    return {
        "loan_id": loan.id,
        "borrower_id": loan.id.partition("-")[0],
        "principal": terms.principal,
        "rate": f"{terms.rate:.2%}",
        "rate_type": "floating" if terms.floating else "fixed",
        "start_date": terms.start,
        "maturity_date": None if counted else terms.maturity,
        "first_payment_date": terms.date_of(terms.first) if first_stated else None,
        "repayment": terms.repayment,
        "frequency": terms.frequency,
        "number_of_payments": terms.last - terms.first + 1 if counted else None,
        "day_count": terms.day_count,
        "interest_method": "flat" if terms.flat_split else "declining",
        "flat_split": terms.flat_split if "flat_split" in terms.also_stated else None,
        "interest_only_until": terms.date_of(terms.interest_only) if terms.interest_only else None,
        "our_share": f"{terms.our_share:.2%}",
        "currency": terms.currency,
        "fee": terms.fee,
        "undrawn": loan.undrawn,
        "capitalising": terms.capitalising,
        "balance": loan.balance,
        "days_past_due": loan.days_past_due,
        "status": loan.ended or ("defaulted" if in_default else "performing"),
        "accrued_interest": cents(loan.accrued),
        **vars(loan.record),
    }


def tape(rows: list[dict], level: str, *, known_accrued: bool = True) -> pl.DataFrame:
    columns = dict(INFERRED if level == "inferred" else STATED)
    if level == "known" and not known_accrued:
        del columns["accrued_interest"]
    return _frame(rows, columns).sort("as_of", maintain_order=True)


def transaction_file(transactions: list[Transaction]) -> pl.DataFrame:
    rows = [transaction._asdict() for transaction in transactions]
    return _frame(rows, TRANSACTIONS).sort("date", maintain_order=True)


def _frame(rows: list[dict], columns: dict) -> pl.DataFrame:
    def column(name: str) -> list:
        cells = [row[name] for row in rows]
        if columns[name] is not MONEY:
            return cells
        return [None if cell is None else Decimal(cell).scaleb(-2) for cell in cells]

    return pl.DataFrame({name: column(name) for name in columns}, schema=columns)
