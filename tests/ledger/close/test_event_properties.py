"""What must hold of any loan under the methods that carry amortised cost."""

from itertools import product
from random import Random

import polars as pl
import pytest

from lossbook import Book
from tests.cases import rules
from tests.support import balances, loan, tape

DAYS = ("2024-12-31", "2025-01-31", "2025-02-28", "2025-03-31")
AT_COST = ("ifrs9", "cecl", "ias39")


def _loans(count=60):
    random = Random(14)
    for number in range(count):
        principal = random.randint(1_000, 500_000)
        yield loan(
            loan_id=f"L{number:02}",
            principal=principal,
            balance=principal,
            rate=random.randint(0, 2_500) / 10_000,
            start_date=DAYS[0],
            term=random.choice((12, 36, 120, 360)),
            frequency=random.choice(("quarterly", "semiannual", "annual")),
            repayment=random.choice(("annuity", "linear", "bullet")),
            fee=round(principal * random.uniform(-0.02, 0.3), 2),
            pd=random.uniform(0.001, 0.9),
            lgd=random.choice((0.0, 1.0, random.random())),
            status="performing",
            written_off=0,
            recovered=0,
        )


def closed(folder, method, changes, days=DAYS[:3]):
    """`changes` gives, for a date, what turns a plain row into that date's."""
    book = Book(folder / f"{len(list(folder.iterdir()))}.db")
    rows = (row | {"as_of": day} | changes.get(day, lambda _: {})(row) for day in days for row in _loans())
    book.close(tape(*rows), rules(method=method, risk_free=0.03))
    return book


def _defaulted(_):
    return {"status": "defaulted"}


@pytest.mark.parametrize("method", AT_COST)
def test_default_leaves_the_gross_amount_and_never_lifts_a_loan_above_it(tmp_path, method):
    plain, bad = (
        closed(tmp_path, method, one, DAYS[:2]).report("loans") for one in ({}, {DAYS[1]: _defaulted})
    )
    gross = pl.col("carrying_amount") + pl.col("allowance")
    assert bad.select(gross).equals(plain.select(gross))
    assert (bad["stage"].min(), bad["allowance"].min()) == (3, 0)


@pytest.mark.parametrize("method", [*AT_COST, "pool", "economic"])
def test_no_loan_is_carried_below_zero(tmp_path, method):
    book = closed(tmp_path, method, {DAYS[2]: _defaulted})
    assert min(book.report("loans", as_of=day)["carrying_amount"].min() for day in DAYS[:3]) == 0


@pytest.mark.parametrize(
    ("method", "status"), list(product([*AT_COST, "economic"], ["performing", "defaulted"]))
)
def test_a_new_id_alone_changes_no_total(tmp_path, method, status):
    def staged(_):
        return {"status": status}

    def renumbered(row):
        return {"status": status, "loan_id": f"N{row['loan_id']}", "previous_id": row["loan_id"]}

    kept, moved = (
        closed(tmp_path, method, {DAYS[1]: staged, DAYS[2]: last}) for last in (staged, renumbered)
    )
    assert balances(moved) == balances(kept)


UNDONE = {
    "write-off": lambda row: {"balance": 0, "written_off": row["balance"], "status": "written_off"},
    "partial write-off": lambda row: {"balance": row["balance"] - 500, "written_off": 500},
    "payoff": lambda _: {"balance": 0, "status": "repaid"},
    "sale": lambda row: {"status": "sold", "sale_price": row["balance"] // 2},
    "recovery": lambda _: {"recovered": 100},
    "default": _defaulted,
}


@pytest.mark.parametrize(("method", "event"), list(product(AT_COST, UNDONE)))
def test_an_event_and_its_undoing_leave_no_trace(tmp_path, method, event):
    def of_a_few(row):
        return UNDONE[event](row) if row["loan_id"] < "L09" else {}

    plain, undone = (balances(closed(tmp_path, method, one)) for one in ({}, {DAYS[1]: of_a_few}))
    if (
        event == "default"
    ):  # in stage 3 the loan earned on its net amount, and the cure reverses an impairment
        for found in (plain, undone):
            found["interest_revenue"] += found.pop("loan_loss_provision")
    differences = {account: undone.get(account, 0) - plain.get(account, 0) for account in undone | plain}
    assert {account: amount for account, amount in differences.items() if abs(amount) > 0.1} == {}
