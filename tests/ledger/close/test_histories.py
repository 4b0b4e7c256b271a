"""Properties of the books over random loan histories, kept by a plain lender that counts its own cash."""

import random
from collections import Counter
from datetime import date, timedelta
from decimal import Decimal

import polars as pl
import pytest

from lossbook import Book
from tests import plain_model
from tests.plain_model import Contract, add_months, random_terms
from tests.support import balances, cents, policy, tape

METHODS = ["economic", "ifrs9", "cecl", "ias39", "pool"]
OPENED = date(2023, 1, 1)
CLOSES = [add_months(date(2023, 1, 31), months) for months in (0, 1, 2, 5, 6, 9, 12, 13, 18, 24)]
GRADES = {"A": {"pd": 0.01}, "B": {"pd": 0.05}, "C": {"pd": [0.3, 0.1]}}
LOAN_ACCOUNTS = ["principal", "accrued_interest", "value_adjustment", "allowance"]
INCOME = [
    "interest_revenue",
    "origination_revenue",
    "dp_revenue",
    "recoveries",
    "loan_loss_provision",
    "time_effect",
    "revaluation",
]


def rules(method="economic", **changes):
    return policy(method=method, opened=OPENED, risk={"lgd": 0.45, "ccf": 0.5, "grades": GRADES}, **changes)


class LentLoan:
    """One loan in a lender's core system, to which things happen at random."""

    def __init__(self, rng, loan_id):
        self.rng = rng
        self.row = random_terms(rng, OPENED + timedelta(days=rng.randint(0, 300)))
        self.row |= {
            "loan_id": loan_id,
            "grade": rng.choice("ABC"),
            "segment": rng.choice("xy"),
            "undrawn": 0,
        }
        self.row["fee"] = rng.choice([0, round(self.row["principal"] * 0.02, 2)])
        self.balance, self.since, self.days_past_due = cents(self.row["principal"]), self.row["start_date"], 0
        self.totals = Counter(interest_paid=0, written_off=0, recovered=0)
        self.cash = cents(self.row["fee"]) - self.balance

    def pay(self, principal, interest=0):
        self.balance -= cents(principal)
        self.totals["interest_paid"] += cents(interest)
        self.cash += cents(principal) + cents(interest)

    def write_off(self, amount):
        self.balance -= cents(amount)
        self.totals["written_off"] += cents(amount)

    def live_until(self, day):
        rng, event = self.rng, self.rng.random()
        if not self.balance:
            recovered = cents(self.totals["written_off"] / 20) * (event < 0.3)
            self.totals["recovered"] += recovered
            self.cash += recovered
        elif event < 0.15 or (self.days_past_due and event < 0.6):
            self.days_past_due += (day - self.since).days
        else:
            self.days_past_due = 0
            due = [
                one
                for one in Contract(self.row).schedule(float(self.balance), self.since)
                if not one.day or one.day <= day
            ]
            self.pay(
                min(cents(sum(one.principal for one in due)), self.balance),
                max(sum(one.interest for one in due), 0),
            )
        if self.balance:
            self.meet(
                rng.choice(
                    [
                        "prepay",
                        "repay",
                        "advance",
                        "reprice",
                        "regrade",
                        "move",
                        "commit",
                        "forgive",
                        "lose",
                        *[None] * 12,
                    ]
                )
            )
        if day == CLOSES[-1]:
            self.meet("lose" if self.days_past_due else "repay")
        self.since = day

    def meet(self, event):
        rng = self.rng
        if event in ("prepay", "repay", "advance"):
            self.pay(self.balance * {"prepay": Decimal("0.3"), "repay": 1, "advance": Decimal("-0.2")}[event])
        elif event in ("forgive", "lose"):
            self.write_off(self.balance / (4 if event == "forgive" else 1))
        elif event == "reprice":
            self.row |= {
                "rate": round(rng.uniform(0, 0.2), 4),
                "maturity_date": date(2027, 3, 17),
                "term": None,
            }
        elif event is not None:
            column, choices = {
                "regrade": ("grade", "ABC"),
                "move": ("segment", "xy"),
                "commit": ("undrawn", (0, 5000)),
            }[event]
            self.row[column] = rng.choice(choices)

    def on_tape(self, day):
        figures = {name: float(self.totals[name]) for name in ("interest_paid", "written_off", "recovered")}
        state = {"balance": float(self.balance), "days_past_due": self.days_past_due, "as_of": day}
        return self.row | figures | state | ({} if self.balance else {"undrawn": 0})


def history(seed, count=150):
    """The tape of every close, and each loan's cash in less cash out. All loans end by the last close."""
    rng = random.Random(seed)
    loans = [LentLoan(rng, f"L{number}") for number in range(count)]
    rows = []
    for day in CLOSES:
        for lent in loans:
            if lent.row["start_date"] <= day:
                lent.live_until(day)
                rows.append(lent.on_tape(day))
    return rows, {lent.row["loan_id"]: lent.cash for lent in loans}


@pytest.fixture(scope="module", params=list(enumerate(METHODS)), ids=METHODS)
def closed(request, tmp_path_factory):
    seed, method = request.param
    rows, cash = history(seed)
    book = Book(tmp_path_factory.mktemp("history") / "books.db")
    book.close(tape(*rows), rules(method))
    return book, rows, cash


def test_the_trial_balance_is_zero_and_the_loans_sum_to_their_accounts(closed):
    book, rows, _ = closed
    for day in CLOSES:
        accounts, loans = balances(book, as_of=day), book.report("loans", as_of=day)
        assert sum(accounts.values()) == 0
        assert [loans[name].sum() for name in LOAN_ACCOUNTS] == [
            accounts.get(f"loans.{name}", 0) * (-1 if name == "allowance" else 1) for name in LOAN_ACCOUNTS
        ]
        assert loans["principal"].sum() == sum(cents(row["balance"]) for row in rows if row["as_of"] == day)


def test_a_loans_lifetime_profit_is_its_cash_in_less_its_cash_out(closed):
    book, _, cash = closed
    net = (pl.col("credit") - pl.col("debit")).sum()
    lines = book.journal()
    profit = lines.filter(pl.col("account").is_in(INCOME)).group_by("loan_id").agg(net)
    profit = dict(profit.rows())
    # An advance can happen to be as much as the unpaid interest, and is then taken as capitalised.
    warned = book.report("exceptions", start=OPENED).filter(code="interest_off_terms")["loan_id"]
    differing = {loan for loan, amount in cash.items() if profit.get(loan, 0) != amount}
    assert len(differing) <= 1
    assert differing <= set(warned)
    left = (
        lines.filter(~pl.col("account").is_in([*INCOME, "cash"])).group_by("loan_id", "account").agg(left=net)
    )
    assert left.filter(pl.col("left") != 0).rows() == []


def test_each_stage_and_segment_ties_to_its_entries(closed):
    book, _, _ = closed
    lines = book.journal(account="loans.allowance")
    assert "transfer" in lines["movement"]
    for day in CLOSES[1:-1:3]:
        booked = (
            lines.filter(pl.col("date") <= day)
            .group_by("stage")
            .agg((pl.col("credit") - pl.col("debit")).sum())
        )
        held = book.report("loans", as_of=day).group_by("stage").agg(pl.col("allowance").sum())
        assert {stage: amount for stage, amount in booked.rows() if amount} == dict(held.rows())


def test_the_books_agree_with_a_plain_model_at_every_close(book):
    rows, _ = history(seed=11)
    book.close(tape(*rows), rules())
    checked, seen, changed = 0, {}, set()
    for day in CLOSES:
        carried = {loan["loan_id"]: loan for loan in book.report("loans", as_of=day).iter_rows(named=True)}
        for row in (row for row in rows if row["as_of"] == day and row["balance"]):
            loan, contract = carried[row["loan_id"]], Contract(row)
            last = seen.get(row["loan_id"], row | {"balance": row["principal"]})
            seen[row["loan_id"]] = row
            if last["rate"] != row["rate"] or last["balance"] < row["balance"]:
                changed.add(row["loan_id"])  # its accrual runs from the change, which the plain model lacks
            exposure = float(loan["principal"] + loan["accrued_interest"])
            if row["days_past_due"] >= 90:
                expected = (exposure, 0.45 * max(exposure, 0))
            else:
                payments = contract.schedule(row["balance"], day)
                overdue = float(loan["accrued_interest"]) - contract.accrued(row["balance"], day)
                irregular = row["days_past_due"] or row["loan_id"] in changed
                assert irregular or abs(overdue) < 0.0051
                payments[0].interest += round(overdue, 2) if irregular else 0
                expected = plain_model.economic(
                    payments, GRADES[row["grade"]]["pd"], 0.45, lambda years: 1.05**-years
                )[::2]
            found = (exposure + float(loan["value_adjustment"]), float(loan["allowance"]))
            assert found == pytest.approx(expected, abs=0.0151), row
            checked += 1
    assert checked > 400


@pytest.mark.parametrize("method", ["economic", "ifrs9"])
def test_twelve_monthly_closes_end_where_one_annual_close_does(tmp_path, method):
    rng = random.Random(7)
    starts = (OPENED + timedelta(days=rng.randint(0, 30)) for _ in range(200))
    loans = tape(
        *(
            random_terms(rng, start) | {"loan_id": f"L{place}", "grade": "C", "fee": 9}
            for place, start in enumerate(starts)
        )
    )
    monthly, annual = Book(tmp_path / "books.db", "monthly"), Book(tmp_path / "books.db", "annual")
    month_ends = pl.DataFrame({"as_of": [add_months(CLOSES[0], months) for months in range(12)]})
    monthly.close(loans.join(month_ends, how="cross"), rules(method))
    annual.close(loans, rules(method), "2023-12-31")
    assert monthly.report("loans").equals(annual.report("loans"))
    assert balances(monthly) == balances(annual)
    assert set(monthly.journal()["movement"]) == {"origination", "time"}


def test_the_order_of_the_tapes_rows_changes_nothing(db):
    rows, _ = history(seed=12, count=40)
    shuffled = random.Random(0).sample(rows, len(rows))
    books = Book(db, "in order"), Book(db, "shuffled")
    for book, order in zip(books, (rows, shuffled), strict=True):
        book.close(tape(*order), rules(), CLOSES[4])
    assert books[0].journal().equals(books[1].journal())
    assert books[0].close(tape(*shuffled), as_of=CLOSES[4]).already_closed == 5
