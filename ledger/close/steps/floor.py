"""A regulator's minimum provision. Its top-up is posted once, so that it shows apart from the model."""

import numpy as np

from ledger.close.activity import Activity
from ledger.close.postings import Outcome, Postings
from ledger.close.revaluation import settle_floor
from ledger.close.state import State
from ledger.core.accounts import Account, Movement


def apply_floor(state: State, activity: Activity) -> Outcome:
    postings = Postings(state)
    settle_floor(postings, Movement.FLOOR, Account.LOAN_LOSS_PROVISION, np.ones_like(state.unvalued))
    return postings.outcome()
