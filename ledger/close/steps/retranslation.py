"""Foreign-currency loans go to the closing rate (IAS 21.23(a)), and the difference to profit (IAS 21.28)."""

import numpy as np

from ledger.close.activity import Activity
from ledger.close.postings import Outcome, Postings
from ledger.close.state import State
from ledger.core.accounts import Account, Balance, Movement


def retranslate(state: State, activity: Activity) -> Outcome:
    postings = Postings(state)
    if state.translation is not None:
        for balance in Balance:
            difference = state.translated(state.balances[balance]) - state.translation.balances[balance]
            sides, nothing = (balance.account, Account.EXCHANGE_DIFFERENCES), np.zeros_like(difference)
            postings.post_in_book_currency(Movement.EXCHANGE, *sides, difference * balance.sign, nothing)
    return postings.outcome()
