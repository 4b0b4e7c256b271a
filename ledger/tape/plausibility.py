"""Warnings on a tape as a whole, whose rows may each be possible but together suggest a misreading."""

import json
import re
from collections.abc import Iterator, Sequence

import polars as pl

from ledger.core.columns import (
    FINISHED,
    HAS_TERMS,
    IN_ARREARS,
    LOAN_SCHEMA,
    OWED,
    PERIOD_YEARS,
    REVOLVING,
    completed,
)
from ledger.findings import Code, Finding, counted, on_date, rows_of
from ledger.format.page import RUNNING_TOTALS
from ledger.policy import Policy
from ledger.policy.reading import unmixing_advice
from ledger.tape import Tape
from ledger.tape.completion import contractual_balances
from valuation.contracts.day_counts import DAYS_A_MONTH, DAYS_A_YEAR

FEWEST_LOANS = 5  # among fewer, one early repayment could be "most"
SAMPLE = 2_000  # loans whose schedules are worked out
# As shares of the amount lent. Borrowers often pay ahead, but seldom fall behind unreported.
FAR_ABOVE, FAR_BELOW = 0.2, 0.5
LONG_AGO_YEARS = 2
# A slip of scale makes 100 times. A dear loan among cheap ones makes up to about 20.
OUT_OF_SCALE = 25
USUAL_RATES = (0.002, 1.0)

_IF_UNREAD = {
    "written_off": "losses. Without it, a loss may be booked as cash received",
    "recovered": "recoveries. Without it, none is booked",
    "days_past_due": "arrears. Without it, late loans count as up to date",
    "balance": "the balance. Without it, each loan owes what its schedule says",
}


def implausible(tapes: Sequence[Tape], policy: Policy) -> Iterator[Finding]:
    for tape in tapes:
        if not tape.rows.height:
            yield on_date(Code.EMPTY_TAPE, tape.as_of, f"{tape.source.name} has no loans at {tape.as_of}.")
    yield from _unread_columns(tapes[-1])
    yield from _totals_named_for_a_period(tapes[-1], policy)
    for column in ("rate", "eir"):
        yield from _mixed_rates(tapes, column, policy)
    yield from _long_finished(tapes[0])
    yield from _balances_off_terms(tapes[-1], policy)


def _unread_columns(tape: Tape) -> Iterator[Finding]:
    for column, header in tape.unread.items():
        if tape.transactions is None or column not in ("written_off", "recovered"):
            line = f"{column} = {json.dumps(header, ensure_ascii=False)}"
            text = (
                f'"{header}" was ignored, but looks like {_IF_UNREAD[column]}. Under [tape.columns], add '
                f'{line} to read it, or {column} = "" if it is something else.'
            )
            yield Finding(Code.UNREAD_COLUMN, text, file=tape.source.name, column=header)


def names_a_period(header: str) -> bool:
    is_total = re.search(r"(?i)cum|total|life|to.?date|ltd", header)
    return bool(re.search(r"(?i)month|period|quarter|mtd", header)) and not is_total


def _totals_named_for_a_period(tape: Tape, policy: Policy) -> Iterator[Finding]:
    """Amounts that happen to rise from month to month would pass for a total."""
    for column in RUNNING_TOTALS:
        header = tape.source.header(column)
        if column not in policy.tape.per_period and names_a_period(header) and tape.transactions is None:
            text = (
                f'"{header}" was read as a total since the loan began. If it is the amount of each period, '
                f'list "{column}" in per_period under [tape].'
            )
            yield Finding(Code.LOOKS_PER_PERIOD, text, file=tape.source.name, column=header)


def _mixed_rates(tapes: Sequence[Tape], column: str, policy: Policy) -> Iterator[Finding]:
    """On every date, and for finished loans too: their last period's interest is booked at this rate."""
    rate, parts = pl.col(column), []
    for tape in tapes:
        rates = tape.rows.get_column(column, default=pl.Series(dtype=pl.Float64))
        if not ((rates > USUAL_RATES[1]) | ((rates > 0) & (rates < USUAL_RATES[0]))).any():
            continue
        # The usual rates set the scale, even where they are the minority.
        median = rates.filter(rates.is_between(*USUAL_RATES)).median()
        if isinstance(median, float):
            high = rate > max(median * OUT_OF_SCALE, USUAL_RATES[1])
            low = (rate > 0) & (rate < min(median / OUT_OF_SCALE, USUAL_RATES[0]))
            message = pl.format(f"{{}}% a year, where {median:.2%} is usual.", (rate * 100).round(4))
            odd = completed(tape.rows.filter(high | low), LOAN_SCHEMA)
            parts.append(
                tape.source.locate(rows_of(odd, date=pl.lit(tape.as_of), amount=OWED, message=message))
            )
    if parts and (rows := pl.concat(parts)).height:
        source, first = tapes[-1].source, rows.sort("date", "file", "line").row(0, named=True)
        header = source.header(column)
        text = (
            f"{counted(rows['loan_id'].n_unique(), 'loan')}, the first on line {first['line']} of "
            f"{first['file']}, {header}: {first['message']} Does the column mix percentages and fractions?"
        )
        if column not in policy.tape.derived:
            text += f" If so, {unmixing_advice(column, header)}"
        yield Finding(Code.MIXED_RATES, text, rows, source.name, header)


def _long_finished(tape: Tape) -> Iterator[Finding]:
    loans = completed(tape.rows, LOAN_SCHEMA)
    open_loans = ~FINISHED & (OWED > 0) if "balance" in tape.source.headers else ~FINISHED
    by_term = pl.col("start_date") + pl.duration(days=(pl.col("term") * DAYS_A_MONTH).round().cast(pl.Int64))
    by_number = pl.duration(days=(pl.col("number_of_payments") * PERIOD_YEARS * DAYS_A_YEAR).cast(pl.Int64))
    by_term = pl.coalesce(pl.col("start_date") + by_number, by_term)
    end = pl.when(~REVOLVING & ~IN_ARREARS.fill_null(False)).then(pl.coalesce("maturity_date", by_term))
    ends = loans.lazy().filter(open_loans).select(end).collect().to_series()
    if len(ends) > 1 and not ends.has_nulls():
        last = ends.sort()[-1]
        if (tape.as_of - last).days > 365 * LONG_AGO_YEARS:
            text = (
                f"by their terms, all {len(ends):,} open loans ended by {last}, long before {tape.as_of}. "
                "Check the tape's date, how its dates were read, and the unit of the term."
            )
            yield on_date(Code.LONG_FINISHED, tape.as_of, text)


def _balances_off_terms(tape: Tape, policy: Policy) -> Iterator[Finding]:
    if "balance" not in tape.source.headers:
        return
    rows = completed(tape.rows.gather_every(tape.rows.height // SAMPLE + 1), LOAN_SCHEMA)
    drawn_in_full = pl.col("undrawn").fill_null(0) == 0
    loans = rows.filter((OWED > 0) & HAS_TERMS & ~REVOLVING & drawn_in_full & ~IN_ARREARS.fill_null(False))
    if loans.height < FEWEST_LOANS:
        return
    scheduled = contractual_balances(loans, loans["loan_id"].is_not_null(), tape.as_of, policy)
    gaps = (loans["balance"] - scheduled) / loans["principal"]
    causes = {
        "more": (gaps > FAR_ABOVE, "Is the term in years, or are they bullets or revolving loans?"),
        "less": (gaps < -FAR_BELOW, "Is the term in days or weeks, or the balance in thousands?"),
    }
    for way, (far, question) in causes.items():
        if far.sum() > loans.height / 2:
            example, expected = loans.filter(far).row(0, named=True), scheduled.filter(far)[0]
            text = (
                f"{far.sum() / loans.height:.0%} of up-to-date loans owe far {way} than their terms give. "
                f"Loan {example['loan_id']} owes {policy.money.text(example['balance'])}, and not "
                f"{policy.money.text(expected)}. {question}"
            )
            yield on_date(Code.BALANCES_OFF_TERMS, tape.as_of, text)
