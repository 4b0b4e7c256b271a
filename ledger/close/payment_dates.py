"""New payment dates move the start of the period, but must neither repeat nor drop interest."""

from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from ledger.core.stage import Stage
from ledger.measurement.contracts import loans_of
from ledger.measurement.frames import differs, ints
from ledger.measurement.rounding import to_minor
from ledger.policy import Policy
from valuation.arrays import Bools, Dates, Ints

DATE_FIELDS = ("start_date", "term", "number_of_payments", "maturity_date", "first_payment_date", "frequency")


@dataclass(frozen=True)
class Redated:
    changed: Bools
    accrues_from: pl.Series  # where the new dates would reach back over interest that has fallen due
    interest_due: Ints  # where they would pass over interest that has accrued
    rolled_over: Bools  # matured since the last close, and went on from that day on new terms


def redated(
    loans: pl.DataFrame,
    tape: pl.DataFrame,
    chosen: Bools,
    span: tuple[Dates, Dates],
    late: Bools,
    policy: Policy,
) -> Redated:
    """`span` runs from the last close to the day from which the tape's dates apply."""
    accrues_from, interest_due = loans["accrues_from"].clone(), np.zeros(loans.height, dtype=np.int64)
    rolled_over, changed = np.zeros_like(chosen), chosen & differs(loans, tape, DATE_FIELDS)
    if len(rows := np.flatnonzero(changed)):
        old, new = (loans_of(frame[rows], span[1][rows], policy) for frame in (loans, tape))
        regular = ~(old.planned | new.planned)
        paying = ~late[rows] & (ints(loans, "booked_stage")[rows] != Stage.DEFAULTED)
        rolled_over[rows] = regular & paying & old.matured & (old.grid.position(span[0][rows]) < old.maturity)
        settled_at = np.where(rolled_over[rows], old.maturity, old.period_start)
        settled, starts = old.grid.date_at(settled_at), new.grid.date_at(new.period_start)
        reaching_back = np.where(starts < settled, settled, np.datetime64("NaT"))
        accrues_from.scatter(rows[regular], pl.Series(reaching_back[regular]))
        owed = replace(old, balance=np.minimum(old.balance, new.balance))
        passed_over = owed.interest(settled_at, np.maximum(old.grid.position(starts), settled_at))
        interest_due[rows] = to_minor(passed_over * regular)
    return Redated(changed, accrues_from, interest_due, rolled_over)
