"""Works out a loan's state when the book first sees it, and rebuilds it from a stored page."""

from datetime import date

import numpy as np
import polars as pl

from ledger.core.accounts import Balance
from ledger.core.columns import COMMITTED, HAS_TERMS, IN_ARREARS, OWED, REVOLVING, completed
from ledger.core.stage import Stage
from ledger.format.page import STATE_SCHEMA
from ledger.measurement.frames import flags, floats
from ledger.measurement.methods.amortised_cost import spread_for
from ledger.measurement.portfolio import Portfolio, loans_of, same_date
from ledger.measurement.rounding import to_minor
from ledger.measurement.staging import staged
from ledger.policy import Policy
from valuation.arrays import Floats, Ints
from valuation.contracts.accrual import accrued_interest


def as_first_lent(loans: pl.DataFrame) -> pl.DataFrame:
    """Tape rows as they would have read on each loan's start date."""
    # `principal` may be a limit. Of such a loan, only what is known to have been drawn was lent.
    drawn = pl.min_horizontal("principal", OWED + pl.col("written_off").fill_null(0))
    not_undrawn = pl.max_horizontal(drawn, pl.col("principal") - COMMITTED)
    return completed(loans, STATE_SCHEMA).with_columns(
        balance=pl.when(REVOLVING).then(drawn).otherwise(not_undrawn),
        undrawn=COMMITTED,
        accrued_interest=pl.lit(None, pl.Int64),
        overdue_interest=pl.lit(0, pl.Int64),
        grade=pl.coalesce("origination_grade", "grade"),
        pd=pl.coalesce("origination_pd", "pd"),
        days_past_due=pl.lit(0, pl.Int64),
        default_date=pl.lit(None, pl.Date),
        stage=pl.lit(None, pl.Int64),
        status=pl.lit(None, pl.String),
        booked_stage=pl.lit(Stage.PERFORMING, pl.Int64),
    )


def on_start_dates(loans: pl.DataFrame, as_of: date, policy: Policy) -> Portfolio:
    return Portfolio(loans, loans["start_date"].to_numpy(), as_of, policy)


def with_history(loans: pl.DataFrame, as_of: date, policy: Policy) -> pl.DataFrame:
    """Tape rows that the book does not carry, with what their origination fixes for life."""
    overdue = np.maximum(accrued_beyond_period(loans, as_of, policy, among=IN_ARREARS), 0)
    return completed(loans, STATE_SCHEMA).with_columns(
        booked_segment="segment",
        lent_on="start_date",
        first_pd=pl.col("first_pd").fill_null(pd_at_origination(loans, as_of, policy)),
        first_grade=pl.coalesce("first_grade", "origination_grade", "grade"),
        eir_spread=pl.Series(eir_spread(loans, as_of, policy)),
        overdue_interest=pl.Series(overdue),
    )


def pd_at_origination(loans: pl.DataFrame, as_of: date, policy: Policy) -> pl.Series:
    return pl.Series(Portfolio.at(as_first_lent(loans), as_of, policy).pd.within_a_year()).fill_nan(None)


def accrued_beyond_period(
    loans: pl.DataFrame, as_of: date, policy: Policy, among: pl.Expr | bool = True
) -> Ints:
    """The tape's accrued interest less the current period's, where it gives one for a loan with a balance."""
    beyond = np.zeros(loans.height, dtype=np.int64)
    if loans["accrued_interest"].count():
        shown = flags(loans, (OWED > 0) & pl.col("accrued_interest").is_not_null() & among)
        owing = loans.filter(shown)
        current = to_minor(accrued_interest(loans_of(owing, same_date(as_of, owing.height), policy)))
        beyond[shown] = owing["accrued_interest"].to_numpy() - current
    return beyond


def eir_spread(loans: pl.DataFrame, as_of: date, policy: Policy) -> Floats:
    spread = loans.select((pl.col("eir") - pl.col("rate")).fill_null(0)).to_series().to_numpy().copy()
    from_fee = flags(loans, HAS_TERMS & pl.col("eir").is_null() & (pl.col("fee") != 0))
    if from_fee.any():
        first = on_start_dates(as_first_lent(loans.filter(from_fee)), as_of, policy)
        spread[from_fee] = spread_for(first, floats(first.frame, "fee"))
    return spread


def first_sight(loans: pl.DataFrame, as_of: date, policy: Policy) -> pl.DataFrame:
    """Tape rows ready to be valued with no past closes, as `value` and a take-on do."""
    loans = with_history(loans, as_of, policy).with_columns(balance=OWED, undrawn=COMMITTED)
    return staged(loans.with_columns(recovered_share="past_recovery"), as_of, None, policy)


def as_booked(page: pl.DataFrame, as_of: date, policy: Policy) -> Portfolio:
    """Carried loans of a stored page, as their close valued them."""
    defaulted = pl.col("booked_stage") == Stage.DEFAULTED
    frame = page.with_columns(
        balance=Balance.PRINCIPAL.value,
        undrawn=COMMITTED,
        accrued_interest=pl.when(defaulted)
        .then(Balance.ACCRUED_INTEREST.value)
        .otherwise("accrued_interest"),
    )
    return Portfolio.at(frame, as_of, policy)
