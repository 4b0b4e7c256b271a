"""The steps of a close, in order. Each changes one kind of input, revalues the loans and posts the change.

A step takes a `State` and the period's `Activity`, and gives the next state and its entries.
"""

from collections.abc import Callable

from ledger.close.activity import Activity
from ledger.close.postings import Outcome
from ledger.close.state import State
from ledger.close.steps.assumptions import change_assumptions
from ledger.close.steps.credit_risk import change_credit_risk
from ledger.close.steps.derecognition import cancel, sell
from ledger.close.steps.floor import apply_floor
from ledger.close.steps.interest import pass_time
from ledger.close.steps.modification import modify
from ledger.close.steps.opening import correct, renumber, undo
from ledger.close.steps.recognition import recognise
from ledger.close.steps.repayment import repay
from ledger.close.steps.retranslation import retranslate
from ledger.close.steps.write_off import recover, waive, write_off, write_off_unaccrued

STEPS: tuple[Callable[[State, Activity], Outcome], ...] = (
    renumber,
    correct,
    undo,
    recognise,
    cancel,
    pass_time,
    waive,
    repay,
    modify,
    write_off_unaccrued,
    change_credit_risk,
    change_assumptions,
    write_off,
    sell,
    recover,
    apply_floor,
    retranslate,
)
