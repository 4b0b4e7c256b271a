"""Where a chunk of loans stands between two steps of a close. Arrays have one cell for each loan."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import polars as pl

from ledger.close.activity import Activity
from ledger.core.accounts import Balance
from ledger.measurement.frames import ints
from ledger.measurement.period import Policies
from valuation.arrays import Bools, Ints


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
    unstaged: pl.DataFrame  # `loans` just before staging, so that a new policy can stage them afresh


def opening_state(activity: Activity) -> State:
    """The balances of the last close. New loans have their rows, but no balances yet."""
    old, loans = activity.old, activity.loans
    names = pl.concat([old["booked_segment"], activity.tape["segment"]]).drop_nulls().unique()
    segments = pl.Enum(sorted({"", *names}))
    floor = ints(old, "floor_top_up")
    return State(
        loans=loans,
        balances={balance: ints(old, balance.value) for balance in Balance},
        stage=ints(loans, "booked_stage"),
        segment=segment_places(loans, segments),
        segments=segments,
        policies=activity.policies,
        floor_posted=floor,
        floor_due=floor,
        by_scenario={name: np.zeros(old.height, np.int64) for name in activity.period.policy.scenarios},
        unvalued=np.zeros(old.height, dtype=np.bool_),
        unstaged=loans,
    )


def segment_places(loans: pl.DataFrame, segments: pl.Enum) -> Ints:
    return loans["booked_segment"].fill_null("").cast(segments).to_physical().to_numpy().astype(np.int64)
