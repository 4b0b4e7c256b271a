"""What each loan of a chunk did in the period. It is worked out once, before any step posts."""

from collections.abc import Collection
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import polars as pl

from ledger.close.changes import Changes, changes_of
from ledger.close.collected import Collected, Evidence
from ledger.close.entering import Entering, entering
from ledger.close.events import Events, events_of
from ledger.close.inferred_interest import inferred_interest
from ledger.close.known_interest import known_interest
from ledger.close.scheduled import Scheduled, in_arrears
from ledger.close.transactions import Transactions
from ledger.core.columns import COMMITTED
from ledger.core.stage import Stage
from ledger.format.transactions import Kind
from ledger.measurement.contracts import same_date
from ledger.measurement.frames import ints
from ledger.measurement.period import Period, Policies
from valuation.arrays import Bools, Dates, Ints


@dataclass(frozen=True)
class Renumbering:
    """The loans that pass their balances to a new id in this period, and those that receive them."""

    giving: Bools
    receiving: Bools
    stored: pl.DataFrame  # the page as it was, before they were passed


@dataclass(frozen=True)
class Activity:
    """The frames have the same loans, row for row."""

    old: pl.DataFrame  # as the last close stored them, after any renumbering
    rows: pl.DataFrame  # the tape's, as read
    tape: pl.DataFrame  # the same, with no undrawn amount on a finished loan
    columns: Collection[str]  # those that the tape's file has
    policies: Policies
    renumbering: Renumbering
    events: Events
    entering: Entering
    until: Dates  # the date of the close, or the day on which a loan stopped earning
    late: Bools
    changes: Changes
    due: Scheduled
    paid: Collected

    @property
    def period(self) -> Period:
        return self.policies.period

    @property
    def loans(self) -> pl.DataFrame:
        return self.entering.loans

    @cached_property
    def opening_principal(self) -> Ints:
        return ints(self.loans, "balance")

    @cached_property
    def opened_in_default(self) -> Bools:
        in_default: Bools = ints(self.loans, "booked_stage") == Stage.DEFAULTED
        return self.events.running & in_default

    @cached_property
    def off_schedule(self) -> Bools:
        events = self.events
        differing: Bools = (self.due.balance != events.before_exit) | (events.waivers.rise != 0)
        changed = self.changes.new_terms | self.changes.dated | events.modified | events.ended
        return (changed | differing | np.not_equal(self.paid.capitalised, 0)) & ~(
            events.taken_on | events.cancelled
        )

    @cached_property
    def overdue_principal(self) -> Ints:
        behind = (self.late | self.events.lost | self.events.sold) & self.events.running
        return np.where(behind, np.maximum(self.events.before_exit - self.due.not_due, 0), 0)

    @cached_property
    def interest_collected(self) -> Ints:
        events = self.events
        # All that a cancelled loan has paid goes back, unless there is evidence of what did.
        unstated = events.cancelled & ~events.interest.stated & (events.transactions is None)
        return np.where(unstated, -events.interest.before, self.paid.on_schedule + self.paid.with_prepayment)

    @cached_property
    def repaid(self) -> Ints:
        """Principal and interest received in cash."""
        events = self.events
        owed = self.opening_principal + self.paid.capitalised - events.forgiven
        principal: Ints = np.maximum(owed - events.before_exit, 0)
        return principal * events.running + self.interest_collected

    @cached_property
    def sale_price(self) -> pl.Series:
        """Empty where neither the tape nor a transaction gives one."""
        stated = self.tape["sale_price"]
        if self.events.transactions is None:
            return stated
        received = self.events.transactions.total(Kind.SALE)
        return stated.fill_null(pl.Series(received + ints(self.old, "ended_cash") * ~self.events.sold))


def activity_of(
    old: pl.DataFrame,
    rows: pl.DataFrame,
    period: Period,
    columns: Collection[str],
    transactions: Transactions | None,
    renumbering: Renumbering,
) -> Activity:
    events = events_of(old, rows, period, columns, transactions)
    tape = rows.with_columns(undrawn=COMMITTED)
    policies = Policies(period, events.carried & (period.outgoing_policy is not None))
    entered = entering(old, tape, events, period)
    since, late = entered.on, in_arrears(tape)
    until = _earning_until(tape, events, since, period)
    changes, due = changes_of(entered.loans, tape, events, (since, until), late, policies)
    seen = Evidence(entered.loans, tape, events, changes, due, late, since, until, period)
    paid = known_interest(seen, events.transactions) if events.transactions else inferred_interest(seen)
    return Activity(
        old, rows, tape, columns, policies, renumbering, events, entered, until, late, changes, due, paid
    )


def _earning_until(tape: pl.DataFrame, events: Events, since: Dates, period: Period) -> Dates:
    """A loan ends with its last transaction. With none, a sale is taken to come before any payment."""
    until = same_date(period.as_of, tape.height)
    if events.transactions is None:
        return np.where(events.sold & (ints(tape, "balance") <= 0), since, until)
    ending = events.transactions.of_kind(Kind.PRINCIPAL, Kind.WRITE_OFF, Kind.SALE).last_dates()
    return np.where(events.ended & ~np.isnat(ending), np.maximum(ending, since), until)
