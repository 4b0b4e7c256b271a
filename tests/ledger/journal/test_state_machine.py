"""Random runs of close, reopen, post, reverse and retry, against a model that keeps two lists.

The loans bear no interest and lose a stated 10%, so the model needs no valuation.
"""

import random
from collections import Counter
from dataclasses import dataclass, field
from datetime import date, timedelta
from decimal import Decimal

import pytest

from lossbook import LossbookError
from tests.small_books import journal
from tests.support import balances, loan, tape

POLICY = {"currency": "USD", "method": "ifrs9", "opened": date(2021, 1, 1), "risk": {"loss_rate": 0.1}}
DAYS = [date(2021, month, 28) for month in range(1, 7)]
LENT = 1000


@dataclass
class Model:
    """Each method returns what should happen: "posted", "nothing" or "refused"."""

    batches: int = 0
    closes: list = field(default_factory=list)  # (date, balance, written off), of those that stand
    journals: dict = field(default_factory=dict)  # batch: (date, amount, reason)
    reversals: dict = field(default_factory=dict)  # the journal's batch: date

    @property
    def closed_to(self):
        return self.closes[-1][0] if self.closes else date.min

    def posted(self):
        self.batches += 1
        return "posted"

    def close(self, day, balance, written_off):
        if day <= self.closed_to:
            return "nothing" if (day, balance, written_off) in self.closes else "refused"
        self.closes.append((day, balance, written_off))
        return self.posted()

    def reopen(self):
        if not self.closes:
            return "refused"
        self.closes.pop()
        return self.posted()

    def post(self, day, amount, reason):
        same = {batch for batch, known in self.journals.items() if known[:2] == (day, amount)}
        if same - self.reversals.keys():
            return "nothing"
        if any(self.reversals[batch] > day for batch in same):
            return "refused"
        if day <= self.closed_to or (day, amount, reason) in self.journals.values():
            return "refused"
        self.journals[self.batches + 1] = (day, amount, reason)
        return self.posted()

    def reverse(self, batch):
        if batch not in self.journals or batch in self.reversals:
            return "refused"
        self.reversals[batch] = max(self.journals[batch][0], self.closed_to + timedelta(days=1))
        return self.posted()

    def balances(self, as_of):
        found = Counter()
        for _, balance, written_off in [close for close in self.closes if close[0] <= as_of][-1:]:
            allowance = Decimal(balance) / 10
            found.update({"loans.principal": balance, "loans.allowance": -allowance})
            found.update({"loan_loss_provision": allowance + written_off, "cash": -balance - written_off})
        for batch, (day, amount, _) in self.journals.items():
            if day <= as_of < self.reversals.get(batch, date.max):
                found.update({"cash": amount, "deposits": -amount})
        return {account: amount for account, amount in found.items() if amount}


def carry_out(book, action, *arguments):
    match action, arguments:
        case "close", (day, balance, written_off):
            row = loan(
                principal=LENT, rate=0, start_date="2021-01-05", balance=balance, written_off=written_off
            )
            book.close(tape(row), POLICY, day)
        case "post", (day, amount, reason):
            book.post(journal(day, ("cash", amount, None), ("deposits", None, amount)), reason, policy=POLICY)
        case "reverse", (batch,):
            book.reverse(batch, "undo")
        case "reopen", ():
            book.reopen("undo")


def next_command(dice, model, past):
    near = DAYS[max(len(model.closes) - 1, 0) :][:3]
    return dice.choice(
        [
            *[("close", dice.choice(near), dice.choice([300, 700]), dice.choice([0, 0, 100]))] * 3,
            *[("post", dice.choice(near), 50, dice.choice("ab"))] * 2,
            ("reverse", dice.choice([*model.journals, model.batches])),
            ("reopen",),
            past[-1],
            dice.choice(past),
        ]
    )


def test_the_books_agree_with_the_model(book):
    seen = run_commands(book, seed=1)
    assert seen >= {(action, "posted") for action in ("close", "reopen", "post", "reverse")}
    assert {outcome for _, outcome in seen} == {"posted", "nothing", "refused"}


@pytest.mark.soak
@pytest.mark.parametrize("seed", range(2, 32))
def test_the_books_agree_with_the_model_on_many_seeds(book, seed):
    assert ("close", "posted") in run_commands(book, seed)


def run_commands(book, seed):
    """Checks each outcome, and gives the kinds of outcome that there were."""
    dice, model, past, seen = random.Random(seed), Model(), [], set()
    command = ("close", DAYS[0], 700, 0)
    for _ in range(50):
        past.append(command)
        before = model.batches
        expected = getattr(model, command[0])(*command[1:])
        try:
            carry_out(book, *command)
            outcome = "posted" if len(book.log()) > before else "nothing"
        except LossbookError:
            outcome = "refused"
        assert outcome == expected, past
        day = dice.choice(DAYS)
        assert balances(book, as_of=day) == model.balances(day), past
        seen.add((command[0], outcome))
        command = next_command(dice, model, past)

    assert len(book.verify(replay=True).books[0].seals) == model.batches
    assert balances(book) == model.balances(DAYS[-1] + timedelta(days=1))
    return seen
