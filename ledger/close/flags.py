"""Flags the loans whose period has a second plausible reading, or an implausible figure.

Each rule gives the amount at stake for every loan of a chunk, and 0 where it has nothing to say.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np
import polars as pl

from ledger.close.activity import Activity
from ledger.close.changes import DAY_COUNT_TOLERANCE
from ledger.close.doubtful_terms import (
    fee_taken_as_lapsed,
    if_modified,
    paid_the_same_day,
    paid_with_new_terms,
    undated_advances,
)
from ledger.close.look_alikes import BEGUN, ENDED
from ledger.close.reconciliation import rounding_of_shares
from ledger.close.remembered import share_ratio
from ledger.close.scheduled import in_arrears
from ledger.close.state import State
from ledger.core.accounts import Balance
from ledger.core.columns import AT_FLAT_RATE, FINISHED, REVOLVING
from ledger.findings import Code, rows_of
from ledger.format.transactions import Kind
from ledger.measurement.contracts import loans_of
from ledger.measurement.frames import dates, differs, flags, floats, given, ints
from ledger.measurement.rounding import to_minor
from ledger.measurement.staging import WRITTEN_OFF
from ledger.tape.flat_splits import SHOWS_NO_SPLIT
from valuation.arrays import Bools, Ints, ratio

_LONG_ARREARS = 1.5  # periods of interest
_FAR_BELOW = 0.5  # of the scheduled balance
_FAR_ABOVE = 1.5  # times what was written off
_DAYS_IN_A_LONG_MONTH = 35  # five weeks
_DAYS_OF_SLACK = 3  # some systems count every month as 30 days

Rule = tuple[Code, Ints]


@dataclass(frozen=True)
class Flagged:
    loans: Mapping[Code, pl.DataFrame]
    ended: pl.DataFrame  # these two are for `look_alikes`, since a pair may be in different chunks
    begun: pl.DataFrame


def flagged_loans(state: State, activity: Activity) -> Flagged:
    rules, events = [*_on_any_evidence(state, activity), *_on_arrivals(state, activity)], activity.events
    if events.transactions is None:
        rules += [*_on_endings(state, activity), *_on_payments(activity), *_on_undoings(activity)]
    else:
        rules.append((Code.TOTALS_DIFFER, _against_transactions(state, activity)))
        undone = (
            events.restored,
            events.returns.principal,
            events.transactions.undone_from_before(Kind.SALE),
            # No tape shows what the principal of a bounced payment accrued before the last close.
            events.transactions.undone_from_before(Kind.PRINCIPAL) * (events.lost | events.sold),
        )
        rules.append((Code.ACCRUAL_ASSUMED, _paid_late_with_no_accrual(activity)))
        rules.append((Code.PAID_THE_SAME_DAY, paid_the_same_day(activity)))
        rules.append((Code.REINSTATED, np.max(undone, axis=0)))
    ids = pl.DataFrame([activity.tape["line"], activity.tape["loan_id"].fill_null(activity.old["loan_id"])])
    loans = {
        code: rows_of(
            ids.with_columns(amount=state.translated(amount)).filter(amount != 0), amount=pl.col("amount")
        )
        for code, amount in rules
        if amount.any()
    }
    return Flagged(
        loans, _paid_off_early(state, activity), activity.tape.select(BEGUN).filter(_begun(activity))
    )


def _on_any_evidence(state: State, activity: Activity) -> Iterator[Rule]:
    events, old = activity.events, activity.old
    yield Code.CORRECTED, state.corrected
    yield Code.ALLOWANCE_CAPPED, state.beyond_cap * events.live
    yield Code.INTEREST_OFF_TERMS, activity.paid.off_terms
    yield Code.LOOKS_MODIFIED, if_modified(activity)
    moved = np.abs(share_ratio(old, activity.tape) - 1) * activity.opening_principal
    yield Code.SHARE_CHANGED, np.ceil(moved).astype(np.int64) * events.carried
    if "balance" in activity.columns and activity.tape["interest_method"].count():
        unsplit = flags(activity.tape, SHOWS_NO_SPLIT) & events.live
        yield Code.UNKNOWN_FLAT_SPLIT, np.maximum(np.abs(activity.due.period_interest), 1) * unsplit
    unpriced = events.sold & activity.sale_price.is_null().to_numpy()
    yield Code.SALE_WITHOUT_PRICE, np.maximum(events.sold_principal, 1) * unpriced
    if (recovering := events.recoveries.rise > 0).any():
        lost = np.maximum(events.write_offs.before + events.written_off, events.write_offs.reported)
        debt = lost + ints(old, "interest_written_off") + state.interest_given_up
        # Of a loan that was taken on, the tape may not say what was written off.
        debt = np.where(events.write_offs.before_known, debt, ints(activity.tape, "principal"))
        recovered = events.recoveries.before + events.recoveries.rise
        yield Code.RECOVERY_ABOVE_DEBT, (recovered - debt) * (recovering & (recovered > _FAR_ABOVE * debt))


def _begun(activity: Activity) -> Bools:
    events = activity.events
    return (events.originated | events.taken_on) & events.live & (activity.period.previous_close is not None)


def _on_arrivals(state: State, activity: Activity) -> Iterator[Rule]:
    events, tape, last_close = activity.events, activity.tape, activity.period.previous_close
    if events.bought.any():
        rate = floats(activity.loans, "rate") + floats(activity.loans, "eir_spread")
        yield Code.IMPLAUSIBLE_YIELD, activity.entering.price * (events.bought & ((rate < 0) | (rate > 1)))
    if events.transactions is None:
        far_below = events.originated & events.live & (events.before_exit < _FAR_BELOW * activity.due.balance)
        yield Code.NEW_LOAN_PAID_DOWN, (activity.due.balance - events.before_exit) * far_below
        totals = sum(total.reported for total in (events.write_offs, events.recoveries, events.waivers))
        since_bought = events.bought & (activity.entering.on < np.datetime64(activity.period.as_of))
        yield (
            Code.BOUGHT_WITH_HISTORY,
            np.where(activity.late, activity.entering.price, totals) * (since_bought & events.live),
        )
    # What was lent is unknown if the principal is a limit, and in a foreign currency it moves the cash.
    unknown = flags(tape, REVOLVING | pl.col("currency").is_not_null())
    # Nor is the day of an early payoff known, which decides its interest.
    unknown = (unknown | ((activity.due.balance > 0) & ~events.cancelled)) & (events.transactions is None)
    unseen = ~events.live & (events.bought | (events.originated & unknown))
    yield (
        Code.ENDED_UNSEEN,
        np.where(events.bought, activity.entering.price, ints(tape, "principal")) * unseen,
    )
    if last_close is not None:
        new = (events.originated | events.taken_on) & ~given(tape, "acquired_on")
        size = np.maximum(events.balance, ints(tape, "principal") * (events.originated | ~events.live))
        yield Code.LATE_ARRIVAL, size * (new & (dates(tape, "start_date") <= np.datetime64(last_close)))
        yield Code.UNKNOWN_PREVIOUS_ID, size * (new & given(tape, "previous_id"))


def _on_endings(state: State, activity: Activity) -> Iterator[Rule]:
    events, old, tape, due = activity.events, activity.old, activity.tape, activity.due
    owed, missing = activity.opening_principal * events.running, ~given(tape, "line")
    yield Code.MISSING_LOANS, owed * missing
    # If the tape has no word of write-offs, what left a defaulted loan may have been charged off.
    unstated_loss = "written_off" not in activity.columns
    unstated = unstated_loss & ~flags(tape, FINISHED)
    unexplained = activity.opened_in_default & (missing | (unstated & (activity.late | ~events.live)))
    unexplained |= in_arrears(activity.loans) & unstated_loss & events.ended & ~(events.lost | events.sold)
    yield Code.DEFAULT_REPAID, np.maximum(owed - events.before_exit, 0) * unexplained
    early = (np.minimum(due.balance, owed) - events.before_exit) * (events.live & ~unexplained)
    plain = (early > np.abs(due.period_interest)) & ("written_off" not in activity.columns)
    yield Code.NO_WRITE_OFFS, early * plain
    paid_ahead = np.maximum(-ints(old, Balance.ACCRUED_INTEREST.value), 0) * events.lost
    yield Code.WRITE_OFF_WITH_PAYMENT, np.maximum(_if_written_off_first(activity), paid_ahead)
    yield Code.WRITE_OFF_UNDATED, _accrued_until_written_off(state, activity)
    by_status = flags(tape, (pl.col("status") == "written_off") & pl.col("written_off").is_null())
    yield Code.WRITE_OFF_INFERRED, events.written_off * by_status
    repaid_before = ~events.running & flags(
        old, pl.col("stage_reason").ne_missing(WRITTEN_OFF) & pl.col("loan_id").is_not_null()
    )
    newly = by_status & repaid_before & differs(old, tape, ["status"])
    yield Code.LATE_WRITE_OFF, np.maximum(ints(old, "ended_principal"), 1) * newly
    unshown = events.sold & (ints(tape, "balance") <= 0)
    yield Code.SALE_NEAR_PAYMENT, np.maximum(np.abs(due.period_interest), 1) * unshown
    interest = np.abs(activity.interest_collected) * ~events.interest.stated
    yield Code.REFUND_INFERRED, (np.abs(ints(activity.loans, "fee_received")) + interest) * events.cancelled


def _on_payments(activity: Activity) -> Iterator[Rule]:
    events, before, tape, due, paid = (
        activity.events,
        activity.loans,
        activity.tape,
        activity.due,
        activity.paid,
    )
    owed, overdue = activity.opening_principal, ints(before, "overdue_interest")
    term_loan = events.running & ~flags(tape, REVOLVING)
    rise = np.maximum(events.before_exit - owed, 0) * (events.carried & term_loan)
    yield Code.WRITE_OFF_ABOVE_FALL, np.maximum(rise - ints(before, "undrawn"), 0) * (events.written_off > 0)
    yield Code.PAID_WITH_NEW_TERMS, paid_with_new_terms(activity)
    yield Code.ADVANCE_WHILE_UNPAID, paid.lent_while_unpaid
    yield Code.COMMITMENT_FELL, fee_taken_as_lapsed(activity)
    yield Code.ADVANCE_IN_PERIOD, undated_advances(activity)

    unstated = events.running & ~events.interest.stated & (paid.capitalised == 0)
    unshown = unstated & ~given(tape, "accrued_interest")
    days = (activity.until - activity.entering.on).astype(np.int64)
    was_late = in_arrears(before)
    slipped = ints(tape, "days_past_due") - ints(before, "days_past_due")
    catching_up = was_late & given(tape, "days_past_due") & (slipped < days - _DAYS_OF_SLACK)
    long = _LONG_ARREARS * np.abs(due.period_interest)
    unsure = unshown & activity.late & (catching_up | (events.before_exit != owed) | (paid.unpaid > long))
    # A payment that bounces raises a late loan's balance too.
    added = paid.capitalised * (activity.late & ~events.interest.stated & (due.capitalised == 0))
    yield (
        Code.UNPAID_INTEREST,
        np.maximum(paid.unpaid - overdue, np.sign(paid.unpaid)).clip(0) * unsure + added,
    )
    paid_off = unstated & events.ended & ~(events.lost | events.sold) & (due.balance > 0)
    yield Code.FLAT_RATE_PAYOFF, np.abs(due.period_interest) * (paid_off & flags(before, AT_FLAT_RATE))
    cured = unstated & ~activity.late & (overdue > 0) & (paid.on_schedule > long)
    yield Code.ARREARS_CLEARED, paid.on_schedule * cured
    principal_due = owed - due.balance > DAY_COUNT_TOLERANCE * due.period_interest
    short = (events.before_exit - due.balance > np.abs(due.period_interest) / 2) & (events.before_exit < owed)
    standing_still = term_loan & ~activity.late & principal_due & ((events.before_exit == owed) | short)
    yield Code.PAYMENT_HOLIDAY, paid.on_schedule * (unshown & standing_still & (paid.on_schedule > 0))


def _on_undoings(activity: Activity) -> Iterator[Rule]:
    events, tape = activity.events, activity.tape
    # A payment that bounces leaves the loan late, and a negative rate lowers the total by itself.
    expected = activity.late | (floats(tape, "rate") < 0) | ~events.live
    fallen = [total.rise for total in (events.write_offs, events.recoveries, events.waivers)]
    fall = np.sum([np.maximum(-rise, 0) for rise in (*fallen, events.interest.rise * ~expected)], axis=0)
    ends_again = (events.written_off > 0) | flags(tape, pl.col("status") == "sold")
    ended_twice = ends_again & ~events.running & flags(activity.old, pl.col("ended_by") == "repaid")
    at_stake = (
        np.max([ints(activity.old, "ended_principal"), events.written_off, ints(tape, "sale_price")], axis=0)
        * ended_twice
    )
    yield Code.UNDONE, np.max([fall, events.returns.principal, at_stake], axis=0)
    redrawn = (
        activity.entering.redrawn & (activity.late | ~flags(tape, REVOLVING)) & given(activity.old, "loan_id")
    )
    yield Code.REDRAWN, events.balance * redrawn


def _against_transactions(state: State, activity: Activity) -> Ints:
    events = activity.events
    assert events.transactions is not None
    refunded = events.returns.interest_refunded
    gaps = [
        np.abs(total.stated_rise - total.rise - extra) * total.stated
        for total, extra in (
            (events.interest, refunded),
            (events.write_offs, 0),
            (events.recoveries, 0),
            (events.waivers, 0),
        )
    ]
    unpaid_fee = np.maximum(state.fees - events.transactions.total(Kind.FEE), 0) * (state.fees > 0)
    differing: Ints = (np.sum(gaps, axis=0) + unpaid_fee) * ~(events.taken_on | events.bought)
    return differing * (differing > len(gaps) * rounding_of_shares(activity))


def _paid_late_with_no_accrual(activity: Activity) -> Ints:
    """Core systems differ in what a late payment costs, and only the tape's accrual shows which it is."""
    events, due, transactions = activity.events, activity.due, activity.events.transactions
    assert transactions is not None
    unshown = events.running & ~given(activity.tape, "accrued_interest")
    behind = (activity.late | in_arrears(activity.loans)) & (
        events.modified | events.bought | (activity.repaid != 0)
    )
    behind |= transactions.undone_from_before(Kind.INTEREST) > 0
    if (paying := unshown & (due.interest_due != 0) & (events.interest.rise > 0)).any():
        loans = loans_of(
            activity.changes.terms.filter(paying), activity.until[paying], activity.period.policy
        )
        last_paid = transactions.of_kind(Kind.INTEREST).last_dates()[paying]
        behind[paying] |= last_paid > loans.grid.date_at(loans.period_start)
    at_stake: Ints = np.maximum(np.abs(due.period_interest), 1) * (unshown & behind)
    return at_stake


def _accrued_until_written_off(state: State, activity: Activity) -> Ints:
    """The period's own interest that was written off. It grows with the time between closes."""
    events = activity.events
    long = (activity.until - activity.entering.on).astype(np.int64) > _DAYS_IN_A_LONG_MONTH
    opening = to_minor(ints(activity.old, Balance.ACCRUED_INTEREST.value) * events.share_written_off)
    undated = long & (events.written_off > 0) & ~events.sold
    return np.where(undated, np.maximum(state.interest_given_up - opening, 0), 0)


def _if_written_off_first(activity: Activity) -> Ints:
    """How much less of the value adjustment a partial write-off would have taken, before the payment."""
    events = activity.events
    lost, old = np.maximum(events.written_off, 0) * ~events.sold, activity.old
    adjustment = ints(old, Balance.VALUE_ADJUSTMENT.value) - ints(old, Balance.DEFERRED_FEES.value)
    share = ratio(lost, events.before_exit) - ratio(lost, activity.opening_principal)
    # A loan that ends in a write-off loses all of it, even if it repaid much of its balance early.
    share = np.where(events.lost, 1 - ratio(lost, activity.due.balance, otherwise=1), share * events.live)
    at_stake = to_minor(np.abs(adjustment) * np.maximum(share, 0))
    return np.where(at_stake > DAY_COUNT_TOLERANCE * np.abs(activity.due.period_interest), at_stake, 0)


def _paid_off_early(state: State, activity: Activity) -> pl.DataFrame:
    events, old, loans = activity.events, activity.old, activity.loans
    repaid = events.carried & events.ended & ~(events.lost | events.sold | events.cancelled)
    early = repaid & ((activity.due.balance > 0) | (activity.due.interest_due > 0) | in_arrears(loans))
    released = ints(old, Balance.ALLOWANCE.value) + np.abs(ints(old, Balance.VALUE_ADJUSTMENT.value))
    return (
        loans.with_columns(activity.tape["line"], old["borrower_id"], amount=state.translated(released))
        .filter(early)
        .select(ENDED)
    )
