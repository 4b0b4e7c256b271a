"""The warnings of a close, put together from the loans that each chunk has flagged."""

from collections.abc import Iterator, Mapping, Sequence

import polars as pl

from ledger.close.flags import Flagged
from ledger.close.look_alikes import look_alikes
from ledger.core.errors import BadInput
from ledger.core.money import Currency
from ledger.findings import Code, Finding, counted, largest, rows_of
from ledger.format.facts import Figures
from ledger.measurement.measure import measure
from ledger.measurement.period import Period
from ledger.measurement.values import portfolios
from ledger.policy import Policy
from ledger.tape import Tape

# Warn when over this share of the principal leaves the tape in one period.
_USUAL_SHARE_MISSING = 0.2
# A running total that falls on this many loans, and on this share of them, is no running total.
_MANY_UNDONE, _SHARE_UNDONE = 10, 0.25

MESSAGES = {
    Code.CORRECTED: (
        "This release corrects a rule by which the last close was measured. "
        "The change is booked under the movement correction"
    ),
    Code.LOOKS_RENUMBERED: (
        "Taken as repaid in cash while a new loan was lent. If the one continues the other, give previous_id"
    ),
    Code.LOOKS_MODIFIED: (
        "New terms are taken as provided for in the contract, with no gain or loss. "
        "If they were renegotiated, give modified_on"
    ),
    Code.UNKNOWN_PREVIOUS_ID: "The previous_id is not a loan that the book carried, so this is a new loan",
    Code.LATE_ARRIVAL: (
        "Lent before the last close, but not on its tape. Taken as ours from the start. "
        "If it was bought, give acquired_on and purchase_price"
    ),
    Code.NEW_LOAN_PAID_DOWN: (
        "New, but already far below its schedule, so the difference is taken as lent and repaid. "
        "If it was never drawn, give undrawn"
    ),
    Code.MISSING_LOANS: "Missing from the tape and taken as repaid, which is much of the book",
    Code.DEFAULT_REPAID: (
        "Late or in default, and the fall in its balance is taken as cash. If any was lost, give written_off"
    ),
    Code.BOUGHT_WITH_HISTORY: (
        "Bought in this period, and what the tape shows as written off, waived or repaid is taken as from "
        "before the purchase. Give transactions"
    ),
    Code.ENDED_UNSEEN: (
        "Bought or lent in this period, and ended early in it, so no tape shows what it owed, or how long. "
        "Its interest is an estimate. Give transactions, or close a tape of a day on which it was open"
    ),
    Code.PAID_WITH_NEW_TERMS: (
        "Off its schedule in the period of a change of terms. Any move in the balance is taken as cash, "
        "from before the change. If principal was forgiven, give written_off"
    ),
    Code.PAID_THE_SAME_DAY: (
        "Repaid in part on the day of a modification or a partial write-off. The payment is taken to have "
        "come first. If it came later, date it a day later"
    ),
    Code.ACCRUAL_ASSUMED: (
        "Paid late, or changed or bought while in arrears. What it owes in interest is worked out by "
        "Lossbook's conventions, which your core system may not share. Give accrued_interest"
    ),
    Code.COMMITMENT_FELL: (
        "undrawn fell by far more than the balance rose. The rest is taken to have lapsed, and its fee is "
        "earned. If it was drawn while principal was repaid, give transactions"
    ),
    Code.UNPAID_INTEREST: (
        "Late, and all its interest is taken as still owed, or as added to a balance that rose. "
        "Some may have been paid or waived: give interest_paid"
    ),
    Code.ARREARS_CLEARED: (
        "Long arrears of interest are taken as paid in cash. They may have been waived: give interest_paid"
    ),
    Code.PAYMENT_HOLIDAY: (
        "Up to date, but the principal due was not repaid. The interest is taken as paid. "
        "If this is a payment holiday, give interest_paid"
    ),
    Code.INTEREST_OFF_TERMS: (
        "The interest paid and accrued is far from what the terms give, and the difference is in interest "
        "revenue. If interest was waived, give interest_waived"
    ),
    Code.WRITE_OFF_INFERRED: (
        "Written off with no amount, so all that was owed is taken as lost and nothing as recovered. "
        "Give written_off and recovered"
    ),
    Code.WRITE_OFF_WITH_PAYMENT: (
        "Written off beside a payment, or with interest paid in advance. The payment is taken to have come "
        "first, which decides how much of the fee or interest was written off. Give transactions"
    ),
    Code.WRITE_OFF_UNDATED: (
        "Written off on an unknown day, more than a month after the last close. Interest is accrued up to "
        "this close and then written off, so revenue and write-offs may both be too high. Give transactions"
    ),
    Code.NO_WRITE_OFFS: (
        "The balance fell faster than its schedule, which is taken as cash because the tape has no column "
        "written_off. If nothing is ever written off in part, put written_off = 0 under [tape.defaults]"
    ),
    Code.LATE_WRITE_OFF: (
        "Already at 0, but now with the status written_off and no amount, so no loss is booked. "
        "Give the amount in written_off"
    ),
    Code.WRITE_OFF_ABOVE_FALL: (
        "written_off rose by more than the balance fell, so the excess is taken as lent first. "
        "It should count principal alone, and the balance should be net of it"
    ),
    Code.RECOVERY_ABOVE_DEBT: "Far more has been recovered than was written off. It is booked as given",
    Code.ADVANCE_WHILE_UNPAID: (
        "The balance rose while interest went unpaid, and the rise is taken as lent in cash. "
        "If any of it is capitalised interest, count that in interest_paid"
    ),
    Code.ADVANCE_IN_PERIOD: (
        "More was lent on an unknown day. It is taken to earn from the last payment or close, and any fee "
        "from this one. Give accrued_interest, or transactions"
    ),
    Code.SALE_WITHOUT_PRICE: "Sold with no sale_price, so taken as sold at its carrying amount",
    Code.SALE_NEAR_PAYMENT: (
        "Taken as sold before any payment in this period. If one was made, leave the balance sold on the tape"
    ),
    Code.REFUND_INFERRED: "Cancelled, so its fee and interest are taken as refunded",
    Code.UNDONE: "A running total fell or a finished loan is back, so what was booked is undone now",
    Code.REINSTATED: (
        "A write-off, payoff, sale or payment of a closed period is undone. What the loan would have earned "
        "since is an estimate, and is booked now"
    ),
    Code.REDRAWN: "Repaid earlier, and back at another balance, which is taken as lent afresh",
    Code.TOTALS_DIFFER: "The tape's totals or fee differ from the transactions, which are what is booked",
    Code.IMPLAUSIBLE_YIELD: (
        "The price gives an effective rate below 0 or above 100% a year. "
        "Check purchase_price, credit_impaired and recovery_date"
    ),
    Code.SHARE_CHANGED: "Our share has changed, and the difference is taken as bought or sold at par",
    Code.UNKNOWN_FLAT_SPLIT: (
        "At a flat rate, with figures that fit no usual split of its payments. "
        "The interest in each is taken to be the same. Give flat_split"
    ),
    Code.FLAT_RATE_PAYOFF: (
        "At a flat rate, and repaid early. It is taken to have paid no interest for the rest of its term. "
        "Give interest_paid"
    ),
    Code.ALLOWANCE_CAPPED: "The allowance was cut to the gross carrying amount, so the loan is carried at 0",
}

# The loans that raise each warning, on one date or on several.
Raised = Mapping[Code, pl.DataFrame]


def raised_on(period: Period, chunks: Sequence[Flagged], owed_before: int, rows: int) -> Raised:
    """`owed_before` is the book's principal at the last close, and `rows` are the tape's."""
    found = {
        code: pl.concat(parts)
        for code in MESSAGES
        if (parts := [chunk.loans[code] for chunk in chunks if code in chunk.loans])
    }
    if (
        Code.MISSING_LOANS in found
        and found[Code.MISSING_LOANS]["amount"].sum() <= _USUAL_SHARE_MISSING * owed_before
    ):
        del found[Code.MISSING_LOANS]
    if (undone := found.get(Code.UNDONE)) is not None and undone.height >= max(
        _MANY_UNDONE, _SHARE_UNDONE * rows
    ):
        raise BadInput(
            f"On {period.as_of}, interest_paid, written_off or recovered fell on {undone.height:,} of "
            f"{rows:,} loans, such as {undone['loan_id'][0]}. Each must be the total since the loan began, "
            "and not that of a month or a year, unless per_period under [tape] lists it. Nothing was posted."
        )
    ended, begun = pl.concat(chunk.ended for chunk in chunks), pl.concat(chunk.begun for chunk in chunks)
    if ended.height and begun.height and (pairs := look_alikes(ended, begun, period)).height:
        found[Code.LOOKS_RENUMBERED] = pairs
    return {
        code: loans.with_columns(pl.col("message").fill_null(f"{MESSAGES[code]}."), date=period.as_of)
        for code, loans in found.items()
    }


def warnings_of(dates: Sequence[Raised], currency: Currency) -> Iterator[Finding]:
    """One warning for each code, however many dates raise it."""
    for code, message in MESSAGES.items():
        if parts := [raised[code] for raised in dates if code in raised]:
            rows = pl.concat(parts)
            loans = counted(rows["loan_id"].n_unique(), "loan")
            when = f" in {len(parts)} closes" if len(parts) > 1 else ""
            at_stake = currency.text(int(rows["amount"].abs().sum()))
            text = f"{loans}{when}, with {at_stake} at stake. {message}. {largest(rows, currency.text)}"
            yield Finding(code, text, rows)


def capped_allowances(tape: Tape, policy: Policy) -> Iterator[Finding]:
    """For a valuation with no book. A close finds the same as it values each loan."""
    loans = pl.concat(
        rows_of(portfolio.frame, amount=pl.Series(measure(portfolio).beyond_cap)).filter(
            pl.col("amount") != 0
        )
        for portfolio in portfolios(tape.rows, tape.as_of, policy)
    )
    return warnings_of([{Code.ALLOWANCE_CAPPED: loans} if loans.height else {}], policy.money)


def notes_on_figures(figures: Figures, currency: Currency) -> Iterator[Finding]:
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
    if any(figures.cash.values()):
        known, stated, inferred = (
            currency.text(figures.cash[level]) for level in ("known", "stated", "inferred")
        )
        yield Finding(
            Code.CASH_EVIDENCE,
            f"Cash in and out: {known} known from transactions, {stated} stated by running totals, "
            f"and {inferred} inferred from balances.",
        )
