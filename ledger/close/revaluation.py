"""Values some of a chunk's loans again, and posts the differences by the method's rules."""

import numpy as np
import polars as pl

from ledger.close.postings import Postings
from ledger.core.accounts import Account, Balance, Movement
from ledger.core.stage import Stage
from ledger.journal.posting_rules import AT_PRESENT_VALUE_IN_DEFAULT, ON_THE_NET_AMOUNT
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
    for balance in (Balance.VALUE_ADJUSTMENT, Balance.DEFERRED_FEES, Balance.UNDRAWN_PROVISION):
        targets[balance][finished] = 0
    # A loan just past its last payment has no balance to value, but unpaid interest is still owed.
    owed = pl.sum_horizontal("overdue_interest", "interest_offset")
    unpaid = loans.select(pl.coalesce("accrued_interest", owed)).to_series().to_numpy()
    targets[Balance.ACCRUED_INTEREST][finished] = unpaid[finished]
    targets[Balance.ALLOWANCE][finished] = state.floor_posted[finished]
    floor_due, unvalued = state.floor_due * ~finished, state.unvalued & ~finished
    beyond_cap = state.beyond_cap * ~chosen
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
            floor_due[rows], beyond_cap[rows] = measured.floor_top_up, measured.beyond_cap
            for name in by_scenario.keys() & measured.by_scenario.keys():
                by_scenario[name][rows] = measured.by_scenario[name]
    postings.update(floor_due=floor_due, unvalued=unvalued, by_scenario=by_scenario, beyond_cap=beyond_cap)
    return targets


def post_targets(postings: Postings, movement: Movement, targets: Targets) -> None:
    state = postings.state
    for balance, target in targets.items():
        change = target - postings[balance]
        for group, policy in state.policies.groups(change != 0):
            method = method_of(policy)
            apart, other_rules = state.on_net_amount, ON_THE_NET_AMOUNT
            if method.at_present_value:
                apart, other_rules = state.stage == Stage.DEFAULTED, AT_PRESENT_VALUE_IN_DEFAULT
            for loans, rules in ((group & ~apart, method.rules), (group & apart, other_rules)):
                postings.move(movement, balance, rules[balance, movement], change * loans)


def post_against_allowance(postings: Postings, targets: Targets) -> None:
    """A write-off or its undoing. The allowance is first made up to the loss and what must remain."""
    adjusted = np.zeros_like(postings.state.unvalued)
    for group, policy in postings.state.policies.groups(~adjusted):
        adjusted = adjusted | (group & method_of(policy).amortised_cost)
    fall = {balance: (postings[balance] - targets[balance]) * balance.sign for balance in Balance}
    fees = fall[Balance.VALUE_ADJUSTMENT] + fall[Balance.DEFERRED_FEES]
    used = fall[Balance.PRINCIPAL] + fall[Balance.ACCRUED_INTEREST] + fees * adjusted
    charge = fall[Balance.ALLOWANCE] + used
    postings.move(Movement.WRITE_OFF_CHARGE, Balance.ALLOWANCE, Account.LOAN_LOSS_PROVISION, charge)
    # The allowance comes last, because every other balance is written off against it.
    last = sorted(targets, key=lambda balance: balance == Balance.ALLOWANCE)
    post_targets(postings, Movement.WRITE_OFF, {balance: targets[balance] for balance in last})


def hold_adjustment(postings: Postings, chosen: Bools) -> None:
    """The chosen loans keep the value adjustment that is now posted, until a step changes it."""
    if chosen.any():
        loans, posted = postings.state.loans, pl.Series(postings[Balance.VALUE_ADJUSTMENT])
        held = posted.zip_with(pl.Series(chosen), loans["held_adjustment"])
        postings.update(loans=loans.with_columns(held_adjustment=held))


def replace_contract_interest(
    postings: Postings, movement: Movement, chosen: Bools, on: Dates, excess: Ints
) -> None:
    """A loan that earns on its net amount has the effective interest as revenue, and not the contract's.

    The value adjustment takes the difference: `excess`, less the change in accrued interest that is to come.
    """
    if (net := chosen & postings.state.on_net_amount).any():
        accruing = (
            targets_of(postings, net, on)[Balance.ACCRUED_INTEREST] - postings[Balance.ACCRUED_INTEREST]
        )
        postings.move(movement, Balance.VALUE_ADJUSTMENT, Account.INTEREST_REVENUE, (excess - accruing) * net)
        hold_adjustment(postings, net)


def settle_floor(postings: Postings, movement: Movement, other: Account, chosen: Bools) -> None:
    state = postings.state
    change = (state.floor_due - state.floor_posted) * chosen
    postings.move(movement, Balance.ALLOWANCE, other, change)
    postings.update(floor_posted=state.floor_posted + change)
