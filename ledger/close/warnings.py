"""Changes since the last close that can be booked, but that give a wrong figure if the tape is mistaken."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np
import polars as pl

from ledger.close.activity import Activity
from ledger.core.columns import FINISHED, REVOLVING
from ledger.core.money import Currency
from ledger.findings import Code, Finding, counted, rows_of
from ledger.format.facts import Figures
from ledger.measurement.frames import flags, ints
from ledger.measurement.staging import WRITTEN_OFF

Flagged = Mapping[Code, pl.DataFrame]  # the loans of a chunk that raise each warning

# Warn when over this share of the principal leaves the tape in one period.
_USUAL_SHARE_MISSING = 0.2

_MESSAGES = {
    Code.MISSING_LOANS: "missing from the tape, so {} is taken as repaid, which is much of the book",
    Code.DEFAULT_REPAID: "defaulted, and ended with no sign of a write-off, so {} is taken as paid in full",
    Code.LATE_WRITE_OFF: (
        "already at 0, but now with the status written_off and no amount, so no loss is booked. "
        "Give the amount in written_off, or reopen the close that took it as repaid"
    ),
    Code.WRITE_OFF_ABOVE_FALL: (
        "written_off rose by more than the balance fell, so {} is taken as lent first. "
        "It should count principal alone, and the balance should be net of it"
    ),
    Code.ADVANCE_WHILE_UNPAID: (
        "the balance rose while interest went unpaid, and {} is taken as lent in cash. "
        "If any of it is capitalised interest, count that in interest_paid"
    ),
    Code.ADVANCE_IN_PERIOD: (
        "{} was advanced between payment dates, and is taken to earn for the whole period. "
        "Give accrued_interest to correct that"
    ),
}


def flagged_loans(activity: Activity) -> Flagged:
    events, old, tape, owed = activity.events, activity.old, activity.tape, activity.opening_principal
    missing = tape["line"].is_null().to_numpy()
    # If the tape does not say how a defaulted loan ended, it may have been charged off.
    unexplained = ~events.live & ~flags(tape, FINISHED) & (missing | ("written_off" not in activity.columns))
    rise = np.maximum(events.before_write_off - owed, 0) * (events.carried & ~flags(tape, REVOLVING))
    by_status = flags(tape, (pl.col("status") == "written_off") & pl.col("written_off").is_null())
    seldom_paying = flags(tape, (pl.col("frequency") != "monthly") & pl.col("accrued_interest").is_null())
    between_payments = (activity.due.accrued_before > 0) & (activity.due.interest_due == 0)
    amounts = {
        Code.MISSING_LOANS: owed * missing,
        Code.DEFAULT_REPAID: owed * (activity.opened_in_default & unexplained),
        Code.LATE_WRITE_OFF: by_status & ~events.carried & flags(old, pl.col("stage_reason") != WRITTEN_OFF),
        Code.WRITE_OFF_ABOVE_FALL: np.maximum(rise - ints(old, "undrawn"), 0) * (events.written_off > 0),
        Code.ADVANCE_WHILE_UNPAID: activity.paid.lent_while_unpaid,
        Code.ADVANCE_IN_PERIOD: np.maximum(rise - activity.paid.capitalised, 0)
        * (seldom_paying & events.live & between_payments),
    }
    loans = pl.DataFrame([tape["line"], tape["loan_id"].fill_null(old["loan_id"])])
    return {
        code: rows_of(loans.with_columns(amount=amount).filter(amount != 0), amount=pl.col("amount"))
        for code, amount in amounts.items()
        if amount.any()
    }


def loan_warnings(chunks: Sequence[Flagged], owed_before: int, currency: Currency) -> Iterator[Finding]:
    """`owed_before` is the book's principal at the last close."""
    for code, message in _MESSAGES.items():
        if parts := [chunk[code] for chunk in chunks if code in chunk]:
            rows = pl.concat(parts)
            amount = int(rows["amount"].sum())
            if code != Code.MISSING_LOANS or amount > _USUAL_SHARE_MISSING * owed_before:
                loans = f"{counted(rows.height, 'loan')}, the first with the id {rows['loan_id'][0]}"
                yield Finding(code, f"{loans}: {message.format(currency.text(amount))}.", rows)


def notes_on_counts(figures: Figures) -> Iterator[Finding]:
    notes = (
        (Code.TAKEN_ON, figures.taken_on, "taken on from before the book opened, with no effect on profit"),
        (
            Code.TAKEN_AS_HISTORY,
            figures.taken_as_history,
            "first shown with a written_off or recovered total, taken as from before the take-on",
        ),
        (Code.TAKEN_AS_REPAID, figures.taken_as_repaid, "missing from the tape, and taken as repaid"),
    )
    for code, count, what in notes:
        if count:
            yield Finding(code, f"{counted(count, 'loan was', 'loans were')} {what}.")
