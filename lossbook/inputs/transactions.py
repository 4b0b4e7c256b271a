"""Reads a file of transactions, and shares it out among the tapes."""

from collections.abc import Sequence
from datetime import date

from ledger.core.errors import Problems
from ledger.policy import Policy
from ledger.tape import Tape
from ledger.tape.transactions import TRANSACTION_LAYOUT, with_transactions
from lossbook.reading import Data, read_sheet


def read_transactions(
    data: Data,
    tapes: Sequence[Tape],
    policy: Policy,
    closed: Sequence[date],
    cut_short: bool,
    problems: Problems,
) -> list[Tape]:
    """The tapes, each with the transactions of its period. `closed` are the dates of the book's closes."""
    own = Problems()
    sheet = read_sheet(
        data, TRANSACTION_LAYOUT, own, policy.transactions, policy.money, section="transactions"
    )
    problems.extend(own.findings)
    return list(tapes) if own else with_transactions(tapes, sheet, closed, cut_short, problems)
