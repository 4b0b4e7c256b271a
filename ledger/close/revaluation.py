"""Values some of a chunk's loans again, and posts the differences by the method's rules."""

import numpy as np

from ledger.close.postings import Postings
from ledger.core.accounts import Account, Balance, Movement
from ledger.core.stage import Stage
from ledger.journal.posting_rules import DEFAULTED_RULES
from ledger.measurement.frames import ints
from ledger.measurement.measure import lacking, measure
from ledger.measurement.methods import method_of
from valuation.arrays import Bools, Dates, Ints

Targets = dict[Balance, Ints]


def revalue(postings: Postings, movement: Movement, chosen: Bools, on: Dates | None = None) -> None:
    if chosen.any():
        post_targets(postings, movement, targets_of(postings, chosen, on))


def targets_of(postings: Postings, chosen: Bools, on: Dates | None = None) -> Targets:
    """Every loan's balances, with those of the chosen ones as their rows now describe them.

    A loan that cannot be valued, such as one whose new grade only the incoming policy knows, keeps its
    value for now and is marked `unvalued`. The allowance keeps the floor's top-up as it was last posted.
    """
    state, loans = postings.state, postings.state.loans
    targets = {balance: amounts.copy() for balance, amounts in state.balances.items()}
    targets[Balance.PRINCIPAL][chosen] = ints(loans, "balance")[chosen]
    valued = (ints(loans, "balance") > 0) | (ints(loans, "undrawn") > 0)
    finished = chosen & ~valued
    for balance in (Balance.VALUE_ADJUSTMENT, Balance.UNDRAWN_PROVISION):
        targets[balance][finished] = 0
    # A loan just past its last payment has no balance to value, but unpaid interest is still owed.
    unpaid = loans["accrued_interest"].fill_null(loans["overdue_interest"]).fill_null(0).to_numpy()
    targets[Balance.ACCRUED_INTEREST][finished] = unpaid[finished]
    targets[Balance.ALLOWANCE][finished] = state.floor_posted[finished]
    floor_due, unvalued = state.floor_due * ~finished, state.unvalued & ~finished
    by_scenario = {name: amounts.copy() for name, amounts in state.by_scenario.items()}
    for group, policy in state.policies.groups(chosen & valued):
        portfolio = state.policies.portfolio(loans, group, policy, on)
        able = np.ones(len(portfolio), dtype=np.bool_)
        for unable in lacking(portfolio).values():
            able = able & ~unable
        unvalued[group] = ~able
        if able.any():
            rows = np.flatnonzero(group)[able]
            measured = measure(portfolio.where(able))
            for balance, amounts in measured.balances.items():
                targets[balance][rows] = amounts
            targets[Balance.ALLOWANCE][rows] += state.floor_posted[rows]
            floor_due[rows] = measured.floor_top_up
            for name in by_scenario.keys() & measured.by_scenario.keys():
                by_scenario[name][rows] = measured.by_scenario[name]
    postings.update(floor_due=floor_due, unvalued=unvalued, by_scenario=by_scenario)
    return targets


def post_targets(postings: Postings, movement: Movement, targets: Targets) -> None:
    defaulted = postings.state.stage == Stage.DEFAULTED
    for balance, target in targets.items():
        change = target - postings[balance]
        for group, policy in postings.state.policies.groups(change != 0):
            for loans, rules in ((~defaulted, method_of(policy).rules), (defaulted, DEFAULTED_RULES)):
                postings.move(movement, balance, rules[balance, movement], change * (group & loans))


def settle_floor(postings: Postings, movement: Movement, other: Account, chosen: Bools) -> None:
    state = postings.state
    change = (state.floor_due - state.floor_posted) * chosen
    postings.move(movement, Balance.ALLOWANCE, other, change)
    postings.update(floor_posted=state.floor_posted + change)
