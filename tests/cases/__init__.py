"""Small made-up tapes, each of a situation that lenders meet or that a standard describes."""

from pathlib import Path

import polars as pl

FOLDER = Path(__file__).parent
RISK = {"pd": 0.02, "lgd": 0.5, "ccf": 0.5, "paydown": 0.3}


def rules(risk=(), **changes):
    return {"method": "ifrs9", "currency": "USD", "risk": RISK | dict(risk)} | changes


def case(name):
    """As text, so that it is read as a file would be."""
    return pl.read_csv(FOLDER / f"{name}.csv", infer_schema=False)


def by_close(book, account, **filters):
    """The account's net credit in each close."""
    lines = book.journal(account=account, **filters)
    net = dict(lines.group_by("date").agg((pl.col("credit") - pl.col("debit")).sum()).iter_rows())
    return [float(net.get(day, 0)) for day in book.report("closes")["date"]]


def total(book, account, **filters):
    return round(sum(by_close(book, account, **filters)), 2)


def loan_at(book, as_of=None, loan_id=None):
    """One loan's row in the report on loans, with its gross carrying amount."""
    loans = book.report("loans", as_of=as_of, finished=loan_id is not None)
    loans = loans if loan_id is None else loans.filter(loan_id=loan_id)
    loans = loans.with_columns(gross=pl.col("carrying_amount") + pl.col("allowance"))
    (row,) = loans.with_columns(pl.col(pl.Decimal).cast(pl.Float64)).iter_rows(named=True)
    return row
