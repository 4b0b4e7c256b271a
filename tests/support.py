"""Small tapes and policies, and ways to read a book that keep a test short."""

from decimal import Decimal

import polars as pl

POLICY = {"method": "economic", "currency": "USD", "risk_free": 0.05, "risk": {"pd": 0.06, "lgd": 0.2}}


def policy(**changes):
    return POLICY | changes


def loan(**changes):
    """A four-year bullet of 1,000 at 10%, lent on the last day of 2020."""
    terms = {
        "loan_id": "A",
        "principal": 1000,
        "rate": 0.1,
        "start_date": "2020-12-31",
        "term": 48,
        "repayment": "bullet",
        "frequency": "annual",
    }
    return terms | changes


def tape(*loans):
    return pl.DataFrame(list(loans), infer_schema_length=None, strict=False)


def balances(book, **options):
    """Debit less credit of each account that has a balance."""
    rows = book.report("trial-balance", **options).select("account", "balance").iter_rows()
    return {account: balance for account, balance in rows if balance}


def entries(book, **filters):
    """(debit account, credit account, amount) of each entry."""
    lines = book.journal(**filters).select("account", "debit").rows()
    pairs = zip(lines[::2], lines[1::2], strict=True)
    return [(debit, credit, str(amount)) for (debit, amount), (credit, _) in pairs]


def cents(amount):
    return Decimal(str(amount)).quantize(Decimal("0.01"))


def warning_codes(result):
    """But for advice on the policy's staging and PDs, which the plain policies of most tests draw."""
    codes = {finding.code.value for finding in result.findings if finding.severity == "warning"}
    return codes - {"staged_by_arrears", "arrears_ignored"}
