"""With transactions, what was paid is known, and what was earned follows from each day's balance."""

import numpy as np

from ledger.close.changes import DAY_COUNT_TOLERANCE
from ledger.close.collected import PERIODS_IN_ADVANCE, Collected, Evidence
from ledger.close.scheduled import ROUNDING_PER_PAYMENT
from ledger.close.transactions import Transactions
from ledger.core.columns import REVOLVING
from ledger.format.transactions import Kind
from ledger.measurement.frames import flags, given, ints
from ledger.measurement.portfolio import current_interest, loans_of
from ledger.measurement.rounding import to_minor
from valuation.arrays import Bools, Dates, Floats, Ints
from valuation.contracts.loans import Loans


def known_interest(seen: Evidence, transactions: Transactions) -> Collected:
    before, tape, events, due, changes = seen.before, seen.tape, seen.events, seen.due, seen.changes
    running, policy, nothing = events.running, seen.period.policy, np.zeros(before.height, dtype=np.int64)
    paid = transactions.total(Kind.INTEREST) + events.returns.interest_refunded
    capitalised, overdue = transactions.total(Kind.CAPITALISATION), ints(before, "overdue_interest")
    brought_forward = overdue + ints(before, "interest_offset")
    settled = paid + capitalised + events.waivers.rise

    # A loan that kept to its schedule earned what the schedule says, and most loans do.
    changed = changes.new_terms | changes.dated | (due.balance != events.before_exit) | ~events.live
    left = overdue + due.interest_due + due.offset - settled
    if (chosen := running & changed).any():
        closing = changes.terms.with_columns(balance=events.before_exit)
        owed = brought_forward + due.accrued_before + _earned(seen, transactions, chosen) - settled
        left = np.where(chosen, owed - current_interest(closing, chosen, seen.until, policy), left)

    small = np.abs(left) <= DAY_COUNT_TOLERANCE * np.abs(due.period_interest) + ROUNDING_PER_PAYMENT
    by_day_count = small & ~changed & ~seen.late & (due.interest_due != 0)
    # A card may have a free period, and what a payoff leaves is a difference of day counts.
    not_owed = (flags(tape, REVOLVING) & ~seen.late) | ~(events.live | events.lost | events.sold)
    off_terms = left * (
        ~events.live & not_owed & (np.abs(left) > np.abs(due.period_interest) + ROUNDING_PER_PAYMENT)
    )
    left = left * (running & ~by_day_count & ~not_owed)
    unpaid = np.where(seen.late | events.lost | (left < -np.abs(due.period_interest) // 2), left, 0)

    if (shown := given(tape, "accrued_interest") & running & events.live & (events.written_off == 0)).any():
        closing = changes.terms.with_columns(balance=events.balance)
        beyond = ints(tape, "accrued_interest") - current_interest(closing, shown, seen.until, policy)
        far = np.abs(left - beyond) > np.abs(due.period_interest) / 2 + ROUNDING_PER_PAYMENT
        in_advance = (left - beyond <= -PERIODS_IN_ADVANCE * np.abs(due.period_interest)) | (
            far & (overdue < 0)
        )
        in_advance &= shown & (left < beyond) & (ints(tape, "accrued_interest") >= 0)
        off_terms = np.where(shown & far & ~in_advance & ~flags(tape, REVOLVING), beyond - left, off_terms)
        unpaid = np.where(
            shown, np.where(in_advance, left - beyond, np.maximum(beyond, 0) * seen.late), unpaid
        )
        left = np.where(shown & ~in_advance, beyond * ~by_day_count, left)
    return Collected(paid, nothing, nothing, capitalised, unpaid, left - unpaid, nothing, off_terms, nothing)


def _earned(seen: Evidence, transactions: Transactions, chosen: Bools) -> Ints:
    """On the closing balance for the whole period, less on each change for the days before it."""
    events, changes, policy = seen.events, seen.changes, seen.period.policy
    since, until = seen.since[chosen], seen.until[chosen]
    old, new = (loans_of(frame.filter(chosen), since, policy) for frame in (seen.before, changes.terms))
    # With no date of its own, a new rate runs from the latest payment date in the period, or else its start.
    last_paid = np.maximum(old.grid.date_at(np.floor(old.grid.position(until))), since)
    split = np.where(changes.dated[chosen], changes.on[chosen], last_paid)

    def per_unit(rows: Ints, day: Dates) -> Floats:
        """The interest on 1 from the start of the period to the day."""
        before = _between(old.take(rows), since[rows], np.minimum(day, split[rows]))
        return before + _between(new.take(rows), split[rows], np.maximum(day, split[rows]))

    moves = transactions.back_valued(seen.since).where(chosen[transactions.place])
    moves = moves.where(moves.to_principal != 0)
    rows = (np.cumsum(chosen) - 1)[moves.place]
    not_earned = np.zeros(len(since))
    np.add.at(
        not_earned, rows, moves.to_principal * per_unit(rows, np.clip(moves.date, since[rows], until[rows]))
    )
    earned = np.zeros(len(chosen), dtype=np.int64)
    closing = (events.balance + events.sold_principal)[chosen]
    earned[chosen] = to_minor(closing * per_unit(np.arange(len(since)), until) - not_earned)
    return earned


def _between(loans: Loans, start: Dates, end: Dates) -> Floats:
    return loans.period_rate * (loans.grid.position(end) - loans.grid.position(start))
