"""Turns a frame of loans into the contracts that the valuation reads."""

from dataclasses import replace
from datetime import date

import numpy as np
import polars as pl

from ledger.core.columns import (
    AT_FLAT_RATE,
    FLAT_SPLITS,
    FREQUENCIES,
    HAS_TERMS,
    IN_ADVANCE,
    LONGEST_TERM_MONTHS,
    PAYS_AT_MATURITY,
    is_set,
)
from ledger.measurement.frames import dates, flags, floats, given, ints, places_among
from ledger.measurement.plans import plans_for
from ledger.measurement.rounding import to_minor
from ledger.policy import Policy
from valuation.arrays import Bools, Dates, Floats, Ints
from valuation.contracts.accrual import accrued_interest, paid_in_advance
from valuation.contracts.calendar import add_months, periods_between
from valuation.contracts.day_counts import DAY_COUNTS, EQUAL_PERIODS
from valuation.contracts.flat_rate import FlatRate, Split
from valuation.contracts.grid import Grid
from valuation.contracts.loans import Loans, Repayment

_NO_DATE = np.datetime64("NaT", "D")
_PERIOD_YEARS = np.array([one.years for one in FREQUENCIES.values()])
_PERIOD_DAYS = np.array([one.days for one in FREQUENCIES.values()])


def _has(frame: pl.DataFrame, column: str) -> bool:
    return column in frame and frame[column].count() > 0


def _where(frame: pl.DataFrame, column: str, test: pl.Expr) -> Bools:
    """`test` can hold only where the column has a cell, and most tapes have none."""
    return flags(frame, test) if _has(frame, column) else np.zeros(frame.height, np.bool_)


def loans_of(frame: pl.DataFrame, on: Dates, policy: Policy) -> Loans:
    """The contracts of a frame of loans that all have terms, with amounts in minor units."""
    grid, maturity = _payment_dates(frame)
    plans = plans_for(frame, policy.schedules)
    if plans is not None:
        maturity = np.where(plans.count > 0, plans.payments.date[plans.first + plans.count - 1], maturity)
    start = dates(frame, "start_date")
    if _has(frame, "accrues_from"):
        start = frame["accrues_from"].fill_null(frame["start_date"]).to_numpy()
    repayment = places_among(frame["repayment"], [kind.name.lower() for kind in Repayment], 0)
    loans = Loans(
        balance=floats(frame, "balance"),
        rate=floats(frame, "rate"),
        repayment=repayment,
        # A revolving loan's minimum payment says nothing of what it will repay.
        instalment=floats(frame, "instalment") * (repayment != Repayment.REVOLVING),
        overdue_interest=np.zeros(frame.height),
        grid=grid,
        start=grid.position(start) if (start != grid.anchor).any() else np.zeros(frame.height),
        now=grid.position(on),
        maturity=grid.position(maturity),
        capitalising=_where(frame, "capitalising", is_set("capitalising")),
        plans=plans,
    )
    if _has(frame, "day_count"):
        loans = replace(loans, day_count=places_among(frame["day_count"], list(DAY_COUNTS), EQUAL_PERIODS))
    if _has(frame, "interest_only_until"):
        until = grid.position(frame["interest_only_until"].fill_null(frame["start_date"]).to_numpy())
        loans = replace(loans, interest_only=np.maximum(np.floor(until), 0))
    flat = _where(frame, "interest_method", AT_FLAT_RATE)
    return _at_flat_rates(loans, frame, flat) if flat.any() else loans


def _payment_dates(frame: pl.DataFrame) -> tuple[Grid, Dates]:
    """Also gives the last: the maturity date, else by the number of payments, else by the term."""
    start, stated, term = dates(frame, "start_date"), dates(frame, "maturity_date"), ints(frame, "term")
    by_term = add_months(start, np.where(term > 0, term, LONGEST_TERM_MONTHS))
    maturity = np.where(np.isnat(stated), by_term, stated)
    frequency = places_among(frame["frequency"], list(FREQUENCIES), 0)
    years, days = _PERIOD_YEARS[frequency], _PERIOD_DAYS[frequency]
    once = _where(frame, "frequency", PAYS_AT_MATURITY)
    if once.any():
        months = periods_between(start, maturity, np.ones_like(term))
        days = np.where(once, (maturity - start).view(np.int64), days)
        years = np.where(once, np.where(months % 1 == 0, months / 12, days / 365), years)
    # A payment in advance is made as the loan is lent, so the loan has one fewer to come.
    in_advance = _where(frame, "first_payment_date", IN_ADVANCE)
    first_payment = np.where(in_advance | once, _NO_DATE, dates(frame, "first_payment_date"))
    grid = Grid.of(start, first_payment, stated, years, days if days.any() else None)

    counted = np.isnat(stated) & ~once & (in_advance | given(frame, "number_of_payments"))
    if len(rows := np.flatnonzero(counted)):
        part, number = grid.take(rows), ints(frame, "number_of_payments")[rows]
        number = np.where(number > 0, number, np.rint(part.position(by_term[rows])).astype(np.int64))
        maturity[rows] = part.payment_date(np.maximum(number - in_advance[rows], 1))
    return grid, maturity


def _at_flat_rates(loans: Loans, frame: pl.DataFrame, chosen: Bools) -> Loans:
    """A day count sets only the length of the term, and so the whole charge."""
    lent_at = loans.grid.position(dates(frame, "start_date"))
    years = loans.payments * loans.period_years
    if loans.day_count is not None:
        counted = replace(loans, start=lent_at).year_fraction(lent_at, loans.maturity)
        years = np.where(loans.counts_days, counted, years)
        loans = replace(loans, day_count=np.where(chosen, EQUAL_PERIODS, loans.day_count))
    split = places_among(frame["flat_split"], list(FLAT_SPLITS), Split.STRAIGHT_LINE)
    times = (lent_at, loans.maturity, loans.payments)
    flat = FlatRate.of(chosen, floats(frame, "principal"), loans.rate * years, times, split)
    return replace(loans, flat=flat, rate=np.where(chosen, flat.period_rate / loans.period_years, loans.rate))


def less_payments_in_advance(frame: pl.DataFrame, policy: Policy) -> pl.DataFrame:
    """Loans whose `balance` is the amount lent, after any payment that is made on that same day."""
    chosen = _where(frame, "first_payment_date", IN_ADVANCE & (pl.col("balance") > 0))
    if not chosen.any():
        return frame
    paid, rows = np.zeros(frame.height, dtype=np.int64), frame.filter(chosen)
    paid[chosen] = to_minor(paid_in_advance(loans_of(rows, dates(rows, "start_date"), policy)))
    return frame.with_columns(pl.col("balance") - pl.Series(paid))


def nominal_rates(frame: pl.DataFrame, policy: Policy) -> Floats:
    """Each loan's rate on its balance. For a flat rate, that is the one which costs as much."""
    rate, flat = floats(frame, "rate").copy(), _where(frame, "interest_method", AT_FLAT_RATE & HAS_TERMS)
    if flat.any():
        rows = frame.filter(flat)
        rate[flat] = loans_of(rows, dates(rows, "start_date"), policy).rate
    return rate


def current_interest(frame: pl.DataFrame, chosen: Bools, on: Dates, policy: Policy) -> Ints:
    """Of the chosen loans, what the terms give for the running payment period, up to each one's date."""
    interest = np.zeros(frame.height, dtype=np.int64)
    if chosen.any():
        interest[chosen] = to_minor(accrued_interest(loans_of(frame.filter(chosen), on[chosen], policy)))
    return interest


def same_date(day: date, count: int) -> Dates:
    return np.full(count, np.datetime64(day, "D"))
