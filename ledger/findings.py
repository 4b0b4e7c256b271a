"""Every error, warning and note that Lossbook gives about its input, each under a code.

Codes are public: programs and policies name them. The manual's list of them is made from this module.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from datetime import date
from enum import StrEnum

import polars as pl


class Severity(StrEnum):
    ERROR = "error"  # nothing is posted
    WARNING = "warning"  # figures are given, but they may not be the ones that were meant
    NOTE = "note"  # what was assumed or done, for the record


class Code(StrEnum):
    severity: Severity
    meaning: str

    def __new__(cls, value: str, severity: str, meaning: str) -> "Code":
        code = str.__new__(cls, value)
        code._value_, code.severity, code.meaning = value, Severity(severity), meaning
        return code

    # fmt: off
    REFUSED = "refused", "error", "The books refuse the request, or a check of them failed."
    BAD_INPUT = "bad_input", "error", "A file, a cell or an argument cannot be read or used."
    BAD_POLICY = "bad_policy", "error", "A key of the policy is unknown, or its value is not allowed."
    BAD_ROW = "bad_row", "error", "A loan's cells contradict each other, or a needed one is empty."
    NO_PARAMETER = "no_parameter", "error", "Neither the tape nor the policy has a figure that a loan needs."
    TAPES_DISAGREE = "tapes_disagree", "error", "A loan cannot have gone from its last row to this one."
    DOES_NOT_RECONCILE = "does_not_reconcile", "error", "A loan's transactions do not give its balance."

    NO_METHOD = "no_method", "warning", "The policy names no method, so the economic method is used."
    METHOD_CHANGED = "method_changed", "warning", "The method is not that of the last close."
    OLD_POLICY_REFUSED = "old_policy_refused", "warning", "The last close's policy no longer validates."
    UNUSED_KEYS = "unused_keys", "warning", "The fund's system does not read some keys of `[dynamic]`."
    UNUSED_SCHEDULE = "unused_schedule", "warning", "A custom schedule is for a loan that is not on the tape."
    INEXACT_FORMULA = "inexact_formula", "warning", "Weighted loss is used on loans with a fee or an `eir`."
    ARREARS_IGNORED = "arrears_ignored", "warning", "Late loans have the PD of loans that are up to date."
    STAGED_BY_ARREARS = "staged_by_arrears", "warning", "Under IFRS 9, only arrears move a loan to stage 2."
    MILD_SCENARIOS = "mild_scenarios", "warning", "The weighted scenarios give less than the unshifted PD."
    IDLE_SCENARIOS = "idle_scenarios", "warning", "A scenario's factor cannot move some loans' loss rates."

    FUTURE_DATE = "future_date", "warning", "The date of a tape or a journal is in the future."
    REPEATED_TAPE = "repeated_tape", "warning", "The tape is the same as the one before it."
    COLUMN_GONE = "column_gone", "warning", "The tape lacks a column that the last tape had."
    JUMP_IN_TOTAL = "jump_in_total", "warning", "The total balance moved by over 20% since the last tape."
    BREAK_WITH_LAST_CLOSE = "break_with_last_close", "warning", "The tape cannot follow the last close."
    PD_SCALE = "pd_scale", "warning", "PDs were read as fractions, and most are above 10%."
    EMPTY_TAPE = "empty_tape", "warning", "The tape has a header, but no loans."
    MIXED_RATES = "mixed_rates", "warning", "A few rates are about 100 times the rest, or a hundredth."
    BALANCES_OFF_TERMS = "balances_off_terms", "warning", "Most balances are far from what the terms give."
    LONG_FINISHED = "long_finished", "warning", "By its terms, every loan ended years before the tape's date."
    UNREAD_COLUMN = "unread_column", "warning", "An ignored column looks like losses, arrears or recoveries."
    LOOKS_PER_PERIOD = "looks_per_period", "warning", "A running total is named like one period's amount."
    NOT_JOINED = "not_joined", "warning", "A loan is not in the file given by `--with`."

    BALANCE_NOT_CARRIED = "balance_not_carried", "warning", "A written-off loan still shows a balance."
    BALANCE_ABOVE_PRINCIPAL = "balance_above_principal", "warning", "A loan owes more than was lent."
    PERFORMING_WITHOUT_BALANCE = "performing_without_balance", "warning", "A performing loan owes nothing."
    ARREARS_WITHOUT_BALANCE = "arrears_without_balance", "warning", "Loans are late, but have no balance."
    PAST_MATURITY = "past_maturity", "warning", "A loan has matured and is owed, but is not past due."
    STAGE_OVERRULES_DEFAULT = "stage_overrules_default", "warning", "The tape puts a default in stage 1 or 2."
    UNDATED_DEFAULT = "undated_default", "warning", "A default has no date, but its age sets its provision."
    ZERO_RATE = "zero_rate", "warning", "A loan's interest rate is 0."
    HIGH_RATE = "high_rate", "warning", "A loan's interest rate is above 50% a year."
    HIGH_ACCRUAL = "high_accrual", "warning", "An up-to-date loan has over two periods of accrued interest."
    INSTALMENT_OFF_TERMS = "instalment_off_terms", "warning", "An instalment does not fit the terms."
    INSTALMENT_BELOW_INTEREST = "instalment_below_interest", "warning", "An instalment is below the interest."
    TERM_OFF_MATURITY = "term_off_maturity", "warning", "The term and the maturity date disagree."
    START_IN_THE_FUTURE = "start_in_the_future", "warning", "A loan starts after today."
    NO_PAST_PAYMENT = "no_past_payment", "warning", "A seasoned loan's custom schedule has no past payment."
    UNKNOWN_FLAT_SPLIT = "unknown_flat_split", "warning", "A flat-rate loan's balance fits no known split."
    UNUSED_COLLATERAL = "unused_collateral", "warning", "The policy does not use the tape's collateral."
    UNLISTED_COLLATERAL = "unlisted_collateral", "warning", "The policy does not list a collateral's type."
    NO_BORROWER = "no_borrower", "warning", "Staging is by borrower, but a loan has no `borrower_id`."
    MISSPELT_KEY = "misspelt_key", "warning", "The policy spells this grade or segment in two ways."
    UNLISTED_GRADE = "unlisted_grade", "warning", "The policy lists grades, but not this loan's."
    UNLISTED_SEGMENT = "unlisted_segment", "warning", "The policy lists segments, but not this loan's."

    LOOKS_RENUMBERED = "looks_renumbered", "warning", "A loan ended as another like it began, with no link."
    LOOKS_MODIFIED = "looks_modified", "warning", "New terms are taken as a reset, but may be a modification."
    UNKNOWN_PREVIOUS_ID = "unknown_previous_id", "warning", "A new loan continues one that is not carried."
    LATE_ARRIVAL = "late_arrival", "warning", "A new loan was lent before the last close. It may be bought."
    NEW_LOAN_PAID_DOWN = "new_loan_paid_down", "warning", "A new loan is already far below its principal."
    BOUGHT_WITH_HISTORY = "bought_with_history", "warning", "A bought loan's totals may be the seller's."
    ENDED_UNSEEN = "ended_unseen", "warning", "A loan ended before any tape showed its balance."
    PAID_WITH_NEW_TERMS = "paid_with_new_terms", "warning", "The balance jumped as the terms were changed."
    PAID_THE_SAME_DAY = "paid_the_same_day", "warning", "Paid on the day of a modification or write-off."
    ACCRUAL_ASSUMED = "accrual_assumed", "warning", "A loan paid late, and the tape has no accrued interest."
    COMMITMENT_FELL = "commitment_fell", "warning", "A commitment may have lapsed, or been drawn and repaid."
    UNPAID_INTEREST = "unpaid_interest", "warning", "A late loan's unpaid interest is only inferred."
    ARREARS_CLEARED = "arrears_cleared", "warning", "Long arrears were cleared, and are taken as paid."
    PAYMENT_HOLIDAY = "payment_holiday", "warning", "An up-to-date loan did not repay the principal due."
    INTEREST_OFF_TERMS = "interest_off_terms", "warning", "Interest paid and accrued does not fit the terms."
    WRITE_OFF_INFERRED = "write_off_inferred", "warning", "A write-off has a status, but no amount."
    RECOVERY_ABOVE_DEBT = "recovery_above_debt", "warning", "Far more was recovered than was written off."
    SALE_WITHOUT_PRICE = "sale_without_price", "warning", "A loan was sold, and the tape gives no price."
    SALE_NEAR_PAYMENT = "sale_near_payment", "warning", "A sold loan may have made a payment first."
    REFUND_INFERRED = "refund_inferred", "warning", "A cancelled loan's fee is taken as refunded."
    UNDONE = "undone", "warning", "A payment, payoff, write-off, recovery or sale is taken as undone."
    REINSTATED = "reinstated", "warning", "Transactions undo a closed period's write-off, payoff or sale."
    WRITE_OFF_WITH_PAYMENT = "write_off_with_payment", "warning", "A payment may have followed a write-off."
    WRITE_OFF_UNDATED = "write_off_undated", "warning", "A write-off between distant closes has no date."
    NO_WRITE_OFFS = "no_write_offs", "warning", "Balances fell early, on a tape that cannot show a write-off."
    REDRAWN = "redrawn", "warning", "A repaid term loan has a balance again, which is taken as lent afresh."
    TOTALS_DIFFER = "totals_differ", "warning", "The tape's totals or fee differ from the transactions."
    IMPLAUSIBLE_YIELD = "implausible_yield", "warning", "A bought loan's yield is below 0 or above 100%."
    ALLOWANCE_CAPPED = "allowance_capped", "warning", "An allowance was cut to the gross carrying amount."
    SHARE_CHANGED = "share_changed", "warning", "Our share of a loan changed, which is taken as at par."
    FLAT_RATE_PAYOFF = "flat_rate_payoff", "warning", "A flat-rate loan's payoff has no stated interest."
    CORRECTED = "corrected", "warning", "A rule that this release corrected moved a loan's balances."
    MISSING_LOANS = "missing_loans", "warning", "Over 20% of principal left the tape, and is taken as repaid."
    DEFAULT_REPAID = "default_repaid", "warning", "A late loan's fall in balance is taken as cash."
    LATE_WRITE_OFF = "late_write_off", "warning", "A loan taken as repaid now has the status `written_off`."
    WRITE_OFF_ABOVE_FALL = "write_off_above_fall", "warning", "More was written off than the balance fell by."
    ADVANCE_WHILE_UNPAID = "advance_while_unpaid", "warning", "The balance rose while interest went unpaid."
    ADVANCE_IN_PERIOD = "advance_in_period", "warning", "A further advance came on an unknown day."

    HISTORY_GAP = "history_gap", "warning", "Dates of a history are over a month apart."
    LEFT_UNSEEN = "left_unseen", "warning", "Loans left a history, and it does not say how they ended."
    GRADES_CHANGED = "grades_changed", "warning", "The scale of grades changes within a history."
    THIN_HISTORY = "thin_history", "warning", "An estimate is a bound, or the history cannot give it."
    WEAK_MODEL = "weak_model", "warning", "An estimated model fails one of its own checks."
    COLUMN_NOT_POSTED = "column_not_posted", "warning", "A manual journal has a stage or a segment."
    NEGATIVE_OVERLAY = "negative_overlay", "warning", "A manual journal gives the overlay a debit balance."
    OVERLAY_OVERDUE = "overlay_overdue", "warning", "An overlay is past its review date."

    GUARD_MISSING = "guard_missing", "warning", "The database no longer refuses changes to posted rows."
    REPLAY_DIFFERS = "replay_differs", "warning", "A close by another version does not replay the same."

    ASSUMED = "assumed", "note", "Something in a file was assumed, or left out."
    HOW_READ = "how_read", "note", "The name or the scale under which a column was read."
    IGNORED_COLUMN = "ignored_column", "note", "An ignored column has a name close to one of Lossbook's."
    COMPARED = "compared", "note", "The date and the close that `check` held the tape against."
    NEW_BOOK = "new_book", "note", "This starts a new book, in a database that has others."
    TAKEN_ON = "taken_on", "note", "Loans older than the book were taken on, with no effect on profit."
    TAKEN_AS_HISTORY = "taken_as_history", "note", "A new running total is taken as from before the take-on."
    TAKEN_AS_REPAID = "taken_as_repaid", "note", "Loans left the tape, and are taken as repaid."
    CASH_EVIDENCE = "cash_evidence", "note", "How much of the cash was known, stated and inferred."
    FUND = "fund", "note", "The dynamic fund was opened or released, or cannot build."
    OVERLAY_KEPT = "overlay_kept", "note", "A part of an overlay is not in the file, and stays as it is."
    ASSESSMENT_KEPT = "assessment_kept", "note", "An individual assessment stands from the last close."
    SEAL_FOUND = "seal_found", "note", "The batch that has the seal given to `verify --expect`."
    # fmt: on


# A row's `message` is about that row alone. Cells that do not apply are empty.
ROW_SCHEMA = pl.Schema(
    {"date": pl.Date, "line": pl.Int64, "loan_id": pl.String, "amount": pl.Int64, "message": pl.String}
)
_LOANS_NAMED = 3
_NO_ROWS = pl.DataFrame(schema=ROW_SCHEMA)


@dataclass(frozen=True, eq=False)
class Finding:
    """`rows` lists the lines or loans concerned. There may be millions, so they are held as a frame."""

    code: Code
    text: str
    rows: pl.DataFrame = field(default_factory=lambda: _NO_ROWS, repr=False)
    file: str | None = None
    column: str | None = None  # the file's own header

    @property
    def severity(self) -> Severity:
        return self.code.severity

    @property
    def loans(self) -> pl.Series:
        """The ids of the loans concerned."""
        return self.rows["loan_id"].drop_nulls().unique(maintain_order=True)

    @property
    def amount(self) -> int | None:
        """The amount at stake in minor units, where there is one."""
        return int(self.rows["amount"].abs().sum()) if self.rows["amount"].count() else None

    def __str__(self) -> str:
        return f"Warning: {self.text} [{self.code.value}]" if self.severity == Severity.WARNING else self.text


def rows_of(frame: pl.DataFrame, **columns: pl.Expr | pl.Series) -> pl.DataFrame:
    """A finding's rows, from the frame's own `line` and `loan_id` and the given columns."""
    own = {name: pl.col(name) for name in ("line", "loan_id") if name in frame}
    cells = dict.fromkeys(ROW_SCHEMA, pl.lit(None)) | own | columns
    return frame.with_columns(**cells).select(*ROW_SCHEMA).cast(ROW_SCHEMA)


def on_date(code: Code, day: date, text: str, amount: int | None = None) -> Finding:
    """A finding about one tape of a history, and no loan."""
    return Finding(code, text, pl.DataFrame([(day, None, None, amount, text)], ROW_SCHEMA, orient="row"))


def largest(rows: pl.DataFrame, as_text: Callable[[int], str]) -> str:
    """The ids of the loans with the most at stake, and their amounts."""
    loans = rows.group_by("loan_id").agg(pl.col("amount").abs().sum())
    top = loans.sort("amount", "loan_id", descending=[True, False]).head(_LOANS_NAMED)
    named = ", ".join(f"{loan_id} ({as_text(amount)})" for loan_id, amount in top.iter_rows())
    return f"{'Largest' if loans.height > 1 else 'Loan'}: {named}."


def exceptions_of(findings: Iterable[Finding], day: date) -> pl.DataFrame:
    """`code loan_id amount message`: the warnings that concern one date, the largest of each code first."""
    schema = pl.Schema({"code": pl.String, "loan_id": pl.String, "amount": pl.Int64, "message": pl.String})
    parts = (
        (one.rows if one.rows.height else _NO_ROWS.clear(1))
        .filter(pl.col("date").fill_null(day) == day)
        .with_columns(pl.col("message").fill_null(one.text), code=pl.lit(one.code.value))
        .select(*schema)
        for one in findings
        if one.severity == Severity.WARNING
    )
    return pl.concat([pl.DataFrame(schema=schema), *parts]).sort(
        "code", -pl.col("amount").abs(), "loan_id", "message"
    )


def by_line(findings: Iterable[Finding]) -> pl.DataFrame:
    """`file line column message code`: a row for each row of each finding, or one if it has none."""
    text = dict.fromkeys(("column", "message", "code"), pl.String())
    schema = pl.Schema({"file": pl.String(), "line": pl.Int64(), **text})
    parts = (
        (one.rows if one.rows.height else _NO_ROWS.clear(1))
        .with_columns(pl.col("message").fill_null(one.text))
        # Rows from several files each name their own.
        .with_columns(file=pl.col("file") if "file" in one.rows and one.rows.height else pl.lit(one.file))
        .with_columns(column=pl.lit(one.column), code=pl.lit(one.code.value))
        .select(*schema)
        .cast(schema)
        for one in findings
    )
    return pl.concat([pl.DataFrame(schema=schema), *parts])


def texts_of(findings: Iterable[Finding]) -> tuple[str, ...]:
    return tuple(map(str, findings))


def assumed(notes: Iterable[str]) -> tuple[Finding, ...]:
    return tuple(Finding(Code.ASSUMED, note) for note in notes)


def counted(count: int, noun: str, plural: str = "") -> str:
    return f"{count:,} {noun if count == 1 else plural or noun + 's'}"
