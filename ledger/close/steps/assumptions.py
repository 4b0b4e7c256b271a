"""Carried loans move from the last close's policy to the new one."""

import numpy as np

from ledger.close.activity import Activity
from ledger.close.effective_rate import under_new_schedules
from ledger.close.postings import Outcome, Postings
from ledger.close.revaluation import revalue
from ledger.close.state import State
from ledger.close.steps.credit_risk import restage
from ledger.core.accounts import Movement
from ledger.measurement.period import Policies


def change_assumptions(state: State, activity: Activity) -> Outcome:
    postings, chosen = Postings(state), state.policies.outgoing & activity.events.live
    postings.update(policies=Policies(activity.period, np.zeros_like(chosen)))
    if chosen.any():
        restage(postings, activity, chosen)
        postings.update(loans=under_new_schedules(postings.state.loans, chosen, activity.period))
        revalue(postings, Movement.ASSUMPTIONS, chosen)
    return postings.outcome()
