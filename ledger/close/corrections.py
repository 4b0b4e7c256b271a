"""Brings the stored state of loans that release 1.0 closed into line with the rules as they are now."""

import numpy as np
import polars as pl

from ledger.core.accounts import Balance
from ledger.core.columns import PERIOD_YEARS, REVOLVING
from ledger.core.stage import Stage
from ledger.measurement.frames import flags, overlaid, replaced, scattered
from ledger.measurement.loan_state import risk_at_origination, with_fees
from ledger.measurement.period import Period
from ledger.measurement.staging import staged
from valuation.arrays import Bools

# Less than this many periods' interest may have built up from a lender's day count.
_SURELY_IN_ADVANCE = 1.5


def corrected(loans: pl.DataFrame, carried: Bools, period: Period) -> pl.DataFrame:
    """The step `correct` posts what this does to their balances."""
    if not period.corrects or period.previous_close is None:
        return loans
    then, policy = period.previous_close, period.outgoing_policy or period.policy
    if (
        facilities := carried & flags(loans, (pl.col("fee") != 0) & (REVOLVING | (pl.col("undrawn") > 0)))
    ).any():
        loans = replaced(loans, facilities, with_fees(loans.filter(facilities), then, policy))

    ahead = pl.col("interest_ahead").fill_null(0)
    surely = ahead >= _SURELY_IN_ADVANCE * pl.col("balance") * pl.col("rate") * PERIOD_YEARS
    advance = pl.when(surely & pl.col("accrued_interest").is_null()).then(ahead).otherwise(0)
    loans = loans.with_columns(
        overdue_interest=pl.col("overdue_interest") - advance, interest_ahead=ahead - advance
    )
    # A defaulted loan's interest may have been suspended, so its terms do not give what is carried.
    accrued = pl.when(booked_stage=Stage.DEFAULTED).then(Balance.ACCRUED_INTEREST.value)
    loans = loans.with_columns(accrued_interest=accrued.otherwise("accrued_interest"))

    if not (policy.scenarios and carried.any()):
        return loans
    # The PD at origination was stored before any scenario, and is now compared with a weighted one.
    rows = loans.filter(carried)
    weighted = risk_at_origination(rows, then, policy)["first_pd"]
    plain = risk_at_origination(rows, then, policy.model_copy(update={"scenarios": {}}))["first_pd"]
    factor = (weighted / plain).replace([np.inf, np.nan], None).fill_null(1)
    loans = scattered(loans, carried, rows.select((pl.col("first_pd") * factor).clip(upper_bound=1)))
    performing = carried & flags(loans, pl.col("booked_stage") == Stage.PERFORMING)
    restaged = replaced(loans, performing, staged(loans.filter(performing), then, None, policy))
    return overlaid(loans, performing, restaged, ("booked_stage", "stage_reason", "last_stage_2_trigger"))
