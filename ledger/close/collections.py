"""What became of the interest that fell due: it was collected, added to the balance, or is still owed."""

from functools import cached_property

import numpy as np
import polars as pl

from ledger.close.events import Events
from ledger.close.scheduled import Scheduled, in_arrears
from ledger.core.columns import REVOLVING
from ledger.core.stage import Stage
from ledger.measurement.frames import flags, floats, ints
from ledger.measurement.loan_state import accrued_beyond_period
from ledger.measurement.period import Period
from ledger.measurement.staging import default_signs
from valuation.arrays import Bools, Ints

# A lender's day count puts its interest this close to ours, even in February.
_DAY_COUNT_TOLERANCE = 0.1


class Collections:
    """`before` has the loans as they joined the walk, and `tape` their new rows."""

    def __init__(
        self,
        before: pl.DataFrame,
        tape: pl.DataFrame,
        due: Scheduled,
        events: Events,
        late: Bools,
        period: Period,
    ) -> None:
        self._before, self._tape, self._due, self._events = before, tape, due, events
        self._late, self._period = late, period
        self._overdue, whole = ints(before, "overdue_interest"), events.written_off == 0
        self._owed = self._overdue + due.interest_due
        self._rise = np.maximum(events.balance - ints(before, "balance"), 0)
        self._half_a_payment = np.maximum(due.period_interest // 2, 1)
        self._reported = events.interest.given & events.interest.before_known

        # A loan in arrears, or one whose arrears end in a write-off, paid only what the tape shows.
        self._behind = late | events.lost | (~whole & (self._overdue > 0))
        self._was_late = in_arrears(before) | (ints(before, "booked_stage") == Stage.DEFAULTED)
        # A revolving loan may have a free period, so its balance does not say what interest it owes.
        self._regular = events.live & whole & ~events.taken_on & ~flags(tape, REVOLVING)
        # Up to date by its days past due, a loan can still pay late: over a weekend, or in a payment holiday.
        self._current = self._regular & ~late & ~self._was_late & (due.period_interest > 0)

        self._shown = tape["accrued_interest"].is_not_null().to_numpy() & whole
        beyond = accrued_beyond_period(tape.with_columns(before["accrues_from"]), period.as_of, period.policy)
        self._shown_overdue = np.maximum(beyond, 0)

    @cached_property
    def on_schedule(self) -> Ints:
        """By the tape's `interest_paid`; else by its accrual, where that tells; else by the days past due."""
        collected = self._owed * ~self._behind - np.minimum(self._held_back, self._owed.clip(0))
        if (late := self._late & self._shown).any():
            paying = late & _accrual_shows_cash(self._before, self._tape, self._period)
            collected = np.where(paying, np.maximum(self._owed - self._shown_overdue, 0), collected)
        collected = np.where(self._reported, self._events.interest.rise, collected)
        return np.where(self._events.taken_on, 0, collected)

    @property
    def with_prepayment(self) -> Ints:
        collected = self._due.accrued_on_prepaid - np.maximum(self._held_back - self._owed.clip(0), 0)
        return np.where(self._behind | self._reported, 0, collected)

    @property
    def beyond_due(self) -> Ints:
        """The part of `on_schedule` that had not fallen due."""
        return np.maximum(self.on_schedule - self._owed, 0)

    @cached_property
    def capitalised(self) -> Ints:
        """A loan that is cured in this way may make a regular payment too."""
        added = _matching(self._rise, self._unaccounted)
        cured = self._was_late & ~self._late & (added == 0)
        return np.where(cured, _matching(self._events.balance - self._due.balance, self._unaccounted), added)

    @cached_property
    def unpaid(self) -> Ints:
        """What stays accrued."""
        by_accrual = np.where(self._late, self._shown_overdue, self._held_back)
        by_cash = np.where(self._behind, self._shortfall, self._missed) * (self.capitalised == 0)
        return np.where(self._shown & (self._late | self._current), by_accrual, by_cash)

    @property
    def ahead(self) -> Ints:
        """All that `interest_paid` has shown beyond what fell due, so that an early payment is not missed."""
        ahead = ints(self._before, "interest_ahead") + self.on_schedule - self._owed
        return np.where(self._reported & self._current, np.maximum(ahead, 0), 0)

    @property
    def lent_while_unpaid(self) -> Ints:
        """A rise in the balance that may hide capitalised interest."""
        doubtful = self._reported & (self._unaccounted >= self._half_a_payment) & (self.capitalised == 0)
        return np.where(doubtful, self._rise, 0)

    @cached_property
    def _held_back(self) -> Ints:
        """Of a loan that is up to date, what has fallen due but is still in the tape's accrual.

        It takes a jump to start this: an accrual that is always ahead of ours has other payment dates.
        Only what was once held back is later taken as paid, so that no error can build up.
        """
        before, due = self._before, self._due
        was = np.maximum(ints(before, "accrued_interest") - due.accrued_before, 0)
        jump = self._shown_overdue - np.where(before["accrued_interest"].is_null(), self._overdue, was)
        most = np.minimum(self._shown_overdue, self._owed + due.accrued_on_prepaid)
        holding = self._current & self._shown & ((jump >= self._half_a_payment) | (self._overdue > 0))
        return np.where(holding, np.clip(self._overdue + jump, 0, np.maximum(most, 0)), 0)

    @cached_property
    def _shortfall(self) -> Ints:
        return np.maximum(self._owed - self.on_schedule, 0)

    @property
    def _missed(self) -> Ints:
        """Of a loan that is up to date, the whole payments that `interest_paid` lacks.

        Less than that may come of the lender's day count, or of a rate that fell within the period.
        """
        before, due, balance = self._before, self._due, self._events.balance
        lacking = self._shortfall - ints(before, "interest_ahead")
        # Payments go to interest first, so a loan that has repaid its principal has missed none.
        kept_up = (balance < ints(before, "balance")) & (balance <= due.balance)
        cheaper = floats(self._tape, "rate") < floats(before, "rate")
        whole_payment = lacking - self._overdue >= (1 - _DAY_COUNT_TOLERANCE) * due.period_interest
        missed = np.where(whole_payment & ~kept_up & ~cheaper, lacking, np.minimum(lacking, self._overdue))
        return np.where(self._current & (self._rise == 0) & (missed >= self._half_a_payment), missed, 0)

    @property
    def _unaccounted(self) -> Ints:
        """Neither paid nor in the tape's accrual."""
        return np.where(self._regular, self._shortfall - self._shown_overdue, 0)


def _accrual_shows_cash(before: pl.DataFrame, tape: pl.DataFrame, period: Period) -> Bools:
    """A lender may stop accruing on a defaulted loan, so there it takes falling arrears to show cash."""
    in_default = (
        default_signs(period.policy)
        | (pl.col("stage") == Stage.DEFAULTED)
        | (before["booked_stage"] == Stage.DEFAULTED)
    )
    catching_up = pl.all_horizontal(
        pl.col(name) < before[name] for name in ("days_past_due", "accrued_interest")
    )
    return flags(tape, ~in_default.fill_null(False) | catching_up)


def _matching(rise: Ints, interest: Ints) -> Ints:
    """The rise in each balance, where it is as much as the interest that is neither paid nor accrued."""
    return np.where(np.abs(rise - interest) <= _DAY_COUNT_TOLERANCE * interest, rise, 0)
