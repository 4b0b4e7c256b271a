"""Modification and forbearance: new terms that the contract did not provide for (IFRS 9.5.4.3)."""

import numpy as np

from ledger.close.activity import Activity
from ledger.close.new_terms import take_new_terms
from ledger.close.postings import Outcome, Postings
from ledger.close.revaluation import post_against_allowance, replace_contract_interest, revalue
from ledger.close.state import State
from ledger.core.accounts import Account, Balance, Movement
from ledger.measurement.methods import method_of


def modify(state: State, activity: Activity) -> Outcome:
    postings, events = Postings(state), activity.events
    if events.modified.any():
        if method_of(activity.period.policy).us_gaap:
            # ASC 326-20-35-8: what is forgiven is charged off.
            owed = postings[Balance.PRINCIPAL] - events.forgiven
            post_against_allowance(postings, {**state.balances, Balance.PRINCIPAL: owed})
        else:
            postings.post(Movement.MODIFICATION, Account.MODIFICATION, Account.PRINCIPAL, events.forgiven)
        postings.update(loans=state.loans.with_columns(balance=events.before_exit))
        take_new_terms(postings, activity, Movement.MODIFICATION, events.modified)
        nothing = np.zeros_like(events.forgiven)
        replace_contract_interest(postings, Movement.MODIFICATION, events.modified, activity.until, nothing)
        revalue(postings, Movement.MODIFICATION, events.modified, activity.until)
    return postings.outcome()
