"""Loans as they would have stood had a write-off, payoff or sale never been booked."""

from typing import NamedTuple

import numpy as np
import polars as pl

from ledger.close.events import Events
from ledger.core.accounts import Balance
from ledger.core.columns import HAS_TERMS, TERM_FIELDS
from ledger.core.stage import Stage
from ledger.measurement.contracts import current_interest, loans_of
from ledger.measurement.frames import dates, emptied, flags, floats, given, ints, overlaid
from ledger.measurement.methods import earns_on_net_amount
from ledger.measurement.rounding import to_minor
from ledger.policy import Policy
from valuation.arrays import Bools, Dates, Floats, Ints, ratio


class Restored(NamedTuple):
    """What comes back with the principal of an undone write-off."""

    interest: Ints
    adjustment: Ints
    # While the rest of its loan ran on, the part that was written off would have earned these.
    contract_interest: Ints
    effective_interest: Ints


def restored(
    loans: pl.DataFrame, old: pl.DataFrame, tape: pl.DataFrame, events: Events, on: Dates, policy: Policy
) -> tuple[pl.DataFrame, Restored]:
    returns, returned = events.returns, events.returns.any_way
    chosen = returned | (events.restored > 0)
    was = ints(loans, "balance")
    balance = was + np.where(returns.repaid | returns.sold, returns.principal, events.restored)
    share = np.minimum(ratio(events.restored, ints(old, "total_written_off")), 1)
    interest, adjustment = (
        to_minor(ints(old, name) * share) for name in ("interest_written_off", "adjustment_written_off")
    )
    interest = np.where(returned & (balance == returns.principal), returns.interest, interest)
    by_contract, effective = _earned_meanwhile(loans, (events.restored > 0) & ~returned, on, policy)
    back = Restored(
        interest * (events.restored > 0),
        adjustment,
        to_minor(events.restored * by_contract),
        to_minor((events.restored + interest + adjustment) * effective),
    )
    owed = ints(old, Balance.ACCRUED_INTEREST.value) + ints(old, "suspended_interest")
    owed = owed + interest + back.contract_interest

    # A finished loan's row may have no terms. Its status and stage must not say that it has finished.
    loans = overlaid(loans, returned & ~flags(loans, HAS_TERMS), tape, TERM_FIELDS)
    loans = overlaid(loans, returned, tape, ["undrawn"])
    stage = pl.when(pl.Series(returned)).then(old["ended_stage"]).fill_null(pl.col("booked_stage"))
    growth = pl.Series(ratio(balance, was, otherwise=1))
    more_overdue = (balance - ints(old, "ended_principal")) * returns.repaid
    caught_up = (back.effective_interest - back.contract_interest) * flags(loans, earns_on_net_amount(policy))
    loans = loans.with_columns(
        pl.when(stage == Stage.DEFAULTED).then(pl.col("defaulted_on", "recovered_share")),
        (pl.col("overdue_principal") * growth).round().cast(pl.Int64),
        pl.col("held_adjustment") + pl.Series((adjustment + caught_up) * ~returned),
        pl.col("daily_fee") * growth,
        emptied(loans["status"], returned),
        emptied(loans["accrued_interest"], chosen),
        balance=balance,
        booked_stage=stage,
        written_off_share=pl.col("written_off_share") * (1 - pl.Series(np.where(returned, 1, share))),
    )
    beyond = owed - current_interest(loans, chosen, on, policy)
    # A difference of less than a day's interest is rounding, and no arrears.
    overdue = beyond * (beyond > np.abs(balance * floats(loans, "rate")) / 365)
    loans = loans.with_columns(
        overdue_principal=np.maximum(ints(loans, "overdue_principal") + more_overdue, 0),
        overdue_interest=np.where(chosen, overdue, ints(loans, "overdue_interest")),
        interest_offset=np.where(chosen, beyond - overdue, ints(loans, "interest_offset")),
        days_past_due=pl.when(pl.Series(returned))
        .then(pl.Series(np.sign(overdue)))
        .otherwise("days_past_due"),
    )
    return loans, back


def _earned_meanwhile(loans: pl.DataFrame, chosen: Bools, on: Dates, policy: Policy) -> tuple[Floats, Floats]:
    """On 1 since the write-off: by the contract, and at the effective rate."""
    by_contract, effective = np.zeros((2, loans.height))
    if (chosen := chosen & given(loans, "written_off_on")).any():
        contracts = loans_of(loans.filter(chosen), dates(loans, "written_off_on")[chosen], policy)
        span = contracts.now, contracts.grid.position(on[chosen])
        by_contract[chosen] = contracts.interest_on_one(*span)
        effective[chosen] = (contracts.rate + floats(loans, "eir_spread")[chosen]) * contracts.year_fraction(
            *span
        )
    return by_contract, effective
