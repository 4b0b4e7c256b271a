"""Where a chunk of loans stands between two steps of a close. Arrays have one cell for each loan."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import polars as pl

from ledger.close.activity import Activity
from ledger.core.accounts import Balance
from ledger.format.currencies import is_multi_currency, to_book
from ledger.measurement.frames import flags, ints
from ledger.measurement.methods import earns_on_net_amount
from ledger.measurement.period import Policies
from ledger.measurement.rounding import to_minor
from valuation.arrays import Bools, Floats, Ints


@dataclass(frozen=True)
class Translation:
    """A state's amounts are in each loan's own currency, and entries are in the book's."""

    rate: Floats
    balances: Mapping[Balance, Ints]  # in the book's currency, as posted


@dataclass(frozen=True)
class State:
    loans: pl.DataFrame  # the inputs from which `balances` were worked out
    balances: Mapping[Balance, Ints]
    stage: Ints  # an entry takes its loan's stage and segment
    segment: Ints  # a place in `segments`
    segments: pl.Enum
    policies: Policies
    floor_posted: Ints  # the part of the allowance that a regulatory floor adds
    floor_due: Ints  # what that part should be; it is posted once, by the last step
    by_scenario: Mapping[str, Ints]  # the allowance under each scenario alone, as last valued
    unvalued: Bools  # the loan lacked a parameter when it was last valued
    on_net_amount: Bools  # earns the effective rate on its amortised cost: in stage 3, or POCI
    opening_accrual: Ints  # as the period's interest began to run
    interest_given_up: Ints  # accrued interest that this close has written off or sold
    adjustment_given_up: Ints  # of the value adjustment, what it has written off
    to_write_off: Bools  # has principal that is still to be written off in this close
    beyond_cap: Ints  # what the model would have provided beyond the gross carrying amount
    corrected: Ints  # the most that a corrected rule has moved any of the loan's balances
    fees: Ints  # received in this close, less those refunded
    sale_proceeds: Ints
    unstaged: pl.DataFrame  # `loans` just before staging, so that a new policy can stage them afresh
    translation: Translation | None  # if any loan is in a foreign currency

    def translated(self, amounts: Ints) -> Ints:
        """From each loan's own currency to the book's."""
        return amounts if self.translation is None else to_minor(amounts * self.translation.rate)


def opening_state(activity: Activity) -> State:
    """The balances of the last close. New loans have their rows, but no balances yet."""
    old, loans = activity.old, activity.loans
    names = pl.concat([old["booked_segment"], activity.tape["segment"]]).drop_nulls().unique()
    segments = pl.Enum(sorted({"", *names}))
    floor, nothing = ints(old, "floor_top_up"), np.zeros(old.height, dtype=np.int64)
    stored = activity.renumbering.stored
    net = np.zeros(old.height, dtype=np.bool_)
    for group, policy in activity.policies.groups(activity.events.running):
        net |= group & flags(loans, earns_on_net_amount(policy))
    return State(
        loans=loans,
        balances={balance: ints(stored, balance.value) for balance in Balance},
        stage=np.where(activity.events.carried, ints(old, "booked_stage"), ints(loans, "booked_stage")),
        segment=segment_places(loans, segments),
        segments=segments,
        policies=activity.policies,
        floor_posted=floor,
        floor_due=floor,
        by_scenario={name: np.zeros(old.height, np.int64) for name in activity.period.policy.scenarios},
        unvalued=np.zeros(old.height, dtype=np.bool_),
        on_net_amount=net,
        opening_accrual=nothing,
        interest_given_up=nothing,
        adjustment_given_up=nothing,
        to_write_off=activity.events.written_off != 0,
        beyond_cap=nothing,
        sale_proceeds=nothing,
        fees=nothing,
        corrected=nothing,
        unstaged=loans,
        translation=_translation(stored, activity.tape),
    )


def _translation(stored: pl.DataFrame, tape: pl.DataFrame) -> Translation | None:
    if not (is_multi_currency(stored) or is_multi_currency(tape)):
        return None
    balances = {balance: to_minor(ints(stored, balance.value) * to_book(stored)) for balance in Balance}
    return Translation(to_book(tape), balances)


def segment_places(loans: pl.DataFrame, segments: pl.Enum) -> Ints:
    return loans["booked_segment"].fill_null("").cast(segments).to_physical().to_numpy().astype(np.int64)
