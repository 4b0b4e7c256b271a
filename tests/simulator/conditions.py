"""Whether a lender would do something to a loan today, and a tape could show it."""

from tests.simulator.history import History


def may_change(history: History) -> bool:
    return not history.loan.ended and history.terms_changed != history.next_close


def may_lend(history: History) -> bool:
    loan = history.loan
    barred = loan.bills or history.in_default or loan.terms.flat_split
    return may_change(history) and not barred and loan.payments_left >= 2


def may_modify(history: History) -> bool:
    """A flat charge is fixed, so new terms for it take a new contract."""
    return may_refinance(history) and not history.loan.terms.flat_split


def may_refinance(history: History) -> bool:
    loan = history.loan
    barred = loan.terms.revolving or loan.record.credit_impaired or loan.in_moratorium
    return may_change(history) and not barred and loan.not_yet_due > 0 and loan.payments_left >= 2


def may_undo(history: History) -> bool:
    return history.loan.balance > 0 and not history.loan.in_moratorium
