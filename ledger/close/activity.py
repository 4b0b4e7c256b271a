"""What each loan of a chunk did in the period. It is worked out once, before any step posts."""

from collections.abc import Collection
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import polars as pl

from ledger.close.collections import Collections
from ledger.close.events import Events, events_of
from ledger.close.scheduled import Scheduled, in_arrears, scheduled
from ledger.close.terms import Redated, redated
from ledger.core.accounts import Balance
from ledger.core.columns import COMMITTED, LOAN_SCHEMA, TERM_FIELDS, covariates_in
from ledger.core.stage import Stage
from ledger.format.page import STATE_SCHEMA
from ledger.measurement.frames import differs, ints, replaced
from ledger.measurement.loan_state import as_first_lent, first_sight, with_history
from ledger.measurement.period import Period, Policies
from ledger.measurement.portfolio import same_date
from valuation.arrays import Bools, Ints


@dataclass(frozen=True)
class Activity:
    """The frames have the same loans, row for row."""

    old: pl.DataFrame  # as the last close stored them
    rows: pl.DataFrame  # the tape's, as read
    tape: pl.DataFrame  # the same, with no undrawn amount on a finished loan
    loans: pl.DataFrame  # as they enter the period: at the last close, or when they were lent or taken on
    columns: Collection[str]  # those that the tape's file has
    policies: Policies
    events: Events
    late: Bools
    new_terms: Bools
    redated: Redated
    due: Scheduled
    paid: Collections

    @property
    def period(self) -> Period:
        return self.policies.period

    @cached_property
    def opening_principal(self) -> Ints:
        return ints(self.loans, "balance")

    @cached_property
    def opened_in_default(self) -> Bools:
        in_default: Bools = ints(self.loans, "booked_stage") == Stage.DEFAULTED
        return self.events.carried & in_default

    @cached_property
    def off_schedule(self) -> Bools:
        events = self.events
        differing: Bools = self.due.balance != events.before_write_off
        return (self.new_terms | differing | (events.running & ~events.live)) & ~events.taken_on

    @cached_property
    def interest_collected(self) -> Ints:
        return self.paid.on_schedule + self.paid.with_prepayment

    @cached_property
    def repaid(self) -> Ints:
        """Principal and interest received in cash."""
        principal: Ints = np.maximum(self.opening_principal - self.events.before_write_off, 0)
        return principal * self.events.running + self.interest_collected


def activity_of(old: pl.DataFrame, rows: pl.DataFrame, period: Period, columns: Collection[str]) -> Activity:
    events = events_of(old, rows, period, columns)
    tape = rows.with_columns(undrawn=COMMITTED)
    policies = Policies(period, events.carried & (period.outgoing_policy is not None))
    loans = _entering(old, tape, events, period)
    since = same_date(period.previous_close or period.as_of, old.height)
    since = np.where(events.originated, loans["start_date"].to_numpy(), since)
    late = in_arrears(tape)
    new_terms = events.live & ~events.taken_on & differs(loans, tape, TERM_FIELDS)
    dates = redated(loans, tape, new_terms & events.running, late, period)
    due = scheduled(policies, loans, since, events, late, dates.rolled_over)
    due = replace(due, interest_due=due.interest_due + dates.interest_due)
    paid = Collections(loans, tape, due, events, late, period)
    return Activity(old, rows, tape, loans, columns, policies, events, late, new_terms, dates, due, paid)


def _entering(old: pl.DataFrame, tape: pl.DataFrame, events: Events, period: Period) -> pl.DataFrame:
    as_of, policy = period.as_of, period.policy
    loans = old.with_columns(balance=pl.col(Balance.PRINCIPAL.value).fill_null(0), undrawn=COMMITTED)
    loans = loans.select(*LOAN_SCHEMA, *STATE_SCHEMA, *covariates_in(old))
    unseen = loans["loan_id"].is_null().to_numpy()
    # A repaid loan that is drawn again starts from nothing, and its balance is a further advance.
    redrawn = (events.live | unseen) & ~(events.running | events.taken_on)
    if events.taken_on.any():
        loans = replaced(loans, events.taken_on, first_sight(tape.filter(events.taken_on), as_of, policy))
    if redrawn.any():
        rows = tape.with_columns(loans["first_pd"], loans["first_grade"]).filter(redrawn)
        loans = replaced(loans, redrawn, first_sight(rows, as_of, policy).with_columns(balance=0, undrawn=0))
    if events.originated.any():
        rows = as_first_lent(with_history(tape.filter(events.originated), as_of, policy))
        loans = replaced(loans, events.originated, rows)
    return loans
