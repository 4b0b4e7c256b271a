"""Fixes the effective rate of loans that were bought, or that were credit-impaired when they were lent."""

from dataclasses import dataclass, replace
from datetime import date

import numpy as np
import polars as pl

from ledger.core.columns import IN_ARREARS, is_set
from ledger.core.errors import BadInput
from ledger.core.stage import Stage
from ledger.measurement.contracts import current_interest, loans_of, same_date
from ledger.measurement.frames import dates, flags, floats, ints, scattered
from ledger.measurement.measure import amortised_cost, at_credit_adjusted_rate, lacking
from ledger.measurement.methods import method_of
from ledger.measurement.methods.amortised_cost import deferring, has_schedule
from ledger.measurement.portfolio import Portfolio
from ledger.measurement.rounding import to_minor
from ledger.policy import Policy
from valuation.arrays import Floats, Ints
from valuation.contracts.accrual import roll_back, simple_interest_due

PURCHASED = pl.col("acquired_on").is_not_null() | is_set("credit_impaired")
ACQUIRED_ON = pl.coalesce("acquired_on", "start_date")
# What the purchase fixes for life.
_FIXED = ("eir_spread", "daily_fee", "fee_until", "commitment_fee", "held_adjustment", "impaired_on")
# The effective rate of one payment period is sought between these.
_LEAST_RATE, _MOST_RATE = -0.5, 20.0


@dataclass(frozen=True)
class Purchase:
    loans: pl.DataFrame  # as they stood on the day
    paid: Ints  # the price, and any accrued interest on top of it


def as_bought(
    loans: pl.DataFrame, as_of: date, policy: Policy, balance: Ints | None = None, settled: Ints | int = 0
) -> Purchase:
    """`loans` are as first seen, on `as_of`. Unless the `balance` bought is known, the schedule gives it.

    `settled` is the interest that is known to have been paid or waived since.
    """
    on = loans.select(ACQUIRED_ON).to_series().to_numpy()
    if balance is None:
        contracts = loans_of(loans, on, policy)
        on_schedule = roll_back(contracts, contracts.grid.position(same_date(as_of, loans.height)))
        stalled = flags(loans, IN_ARREARS | (pl.col("booked_stage") == Stage.DEFAULTED))
        balance = to_minor(np.where(stalled, contracts.balance, on_schedule))
    bought_in_default = pl.col("credit_impaired").is_null() & (pl.col("defaulted_on") <= ACQUIRED_ON)
    impaired = flags(loans, is_set("credit_impaired") | bought_in_default)
    # Interest that was overdue at the close may have fallen due since the purchase.
    since = loans_of(loans, on, policy)
    close = since.grid.position(same_date(as_of, loans.height))
    fallen_due = to_minor(simple_interest_due(replace(since, balance=balance.astype(np.float64)), close))
    overdue = np.maximum(ints(loans, "overdue_interest") + settled - fallen_due, 0) * flags(loans, IN_ARREARS)
    loans = loans.with_columns(
        balance=balance,
        specific_allowance=pl.lit(None, pl.Int64),
        accrued_interest=pl.lit(None, pl.Int64),
        overdue_interest=overdue,
        commitment_fee=pl.lit(None, pl.Int64),
        impaired_on=pl.when(pl.Series(impaired)).then(ACQUIRED_ON),
        booked_stage=pl.when(pl.Series(impaired))
        .then(pl.col("booked_stage").clip(lower_bound=Stage.UNDERPERFORMING))
        .otherwise(Stage.PERFORMING),
    )
    price = loans.select(pl.coalesce("purchase_price", pl.col("balance") - pl.col("fee").fill_null(0)))
    paid = price.to_series().to_numpy() + current_interest(loans, ~impaired, on, policy)
    portfolio = Portfolio(loans, on, as_of, policy)
    # Missing parameters are reported when the loan is valued.
    if method_of(policy).amortised_cost and not lacking(portfolio):
        loans = _at_cost(portfolio, paid.astype(np.float64))
    return Purchase(loans, paid)


def with_purchases(loans: pl.DataFrame, as_of: date, policy: Policy) -> pl.DataFrame:
    """Loans as first seen, with what a purchase before `as_of` has fixed."""
    if not (bought := flags(loans, PURCHASED)).any():
        return loans
    loans = scattered(loans, bought, as_bought(loans.filter(bought), as_of, policy).loans.select(_FIXED))
    impaired = pl.col("impaired_on").is_not_null() & (pl.col("booked_stage") == Stage.PERFORMING)
    return loans.with_columns(
        booked_stage=pl.when(impaired).then(Stage.UNDERPERFORMING).otherwise("booked_stage")
    )


def _at_cost(portfolio: Portfolio, paid: Floats) -> pl.DataFrame:
    portfolio = portfolio.with_columns(eir_spread=0.0, daily_fee=pl.lit(None, pl.Float64))
    impaired, adjusted = ~np.isnat(dates(portfolio.frame, "impaired_on")), at_credit_adjusted_rate(portfolio)
    in_default = portfolio.stage == Stage.DEFAULTED
    solved = impaired & np.where(in_default, adjusted, has_schedule(portfolio))
    spread = np.zeros(len(portfolio))
    if solved.any():
        spread[solved] = _spread_for_price(portfolio.where(solved), paid[solved])
    gross = paid.copy()
    if (grossed_up := impaired & ~(adjusted & solved)).any():
        # ASC 326-20-30-13: the allowance is added to the price. A POCI pool's expected loss is in its price.
        at_rate = portfolio.with_columns(
            eir_spread=spread, impaired_on=pl.lit(None, pl.Date), held_adjustment=0
        )
        gross[grossed_up] += to_minor(amortised_cost(at_rate.where(grossed_up))[1])
    loans = portfolio.frame.with_columns(
        deferring(portfolio, (portfolio.exposure - gross) * ~(adjusted & solved))
    )
    loans = loans.with_columns(
        eir_spread=np.where(adjusted & solved, spread, floats(loans, "eir_spread")),
        held_adjustment=pl.when(pl.Series(grossed_up & in_default)).then(
            pl.Series(to_minor(gross - portfolio.exposure))
        ),
    )
    for loan_id in loans.filter(pl.col("eir_spread").is_nan())["loan_id"].head(1):
        raise BadInput(
            f"No effective rate fits the price of loan {loan_id}. Check its purchase_price, and if it is "
            "credit-impaired, its LGD and recovery_date. Nothing was posted."
        )
    return loans


def _spread_for_price(portfolio: Portfolio, paid: Floats) -> Floats:
    """The spread at which each loan's expected cash is worth what was paid for it. NaN if there is none."""
    from scipy.optimize.elementwise import find_root  # slow to import, and seldom needed

    loans = portfolio.loans

    def spread_at(rate: Floats, places: Ints) -> Floats:
        return (rate - loans.period_rate[places]) / loans.period_share[places]

    def surplus(rate: Floats, places: Ints) -> Floats:
        chosen = np.isin(np.arange(len(portfolio)), places)
        gross, allowance = amortised_cost(
            portfolio.where(chosen).with_columns(eir_spread=spread_at(rate, places))
        )
        return np.log1p(np.maximum(gross - allowance, 0)) - np.log1p(paid[places])

    places = np.arange(len(portfolio))
    with np.errstate(all="ignore"):
        # At a very negative rate, distant payments would be worth more than a float can hold.
        least = np.maximum(_LEAST_RATE, -loans.period_years / 2)
        found = find_root(surplus, (least, np.full(len(places), _MOST_RATE)), args=(places,))
    return np.where(found.success, spread_at(found.x, places), np.nan)
