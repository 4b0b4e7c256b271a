"""What a tape leaves to be worked out: repeated rows, dates, scheduled balances and the spelling of keys."""

import unicodedata
from collections import Counter
from collections.abc import Collection, Iterator
from dataclasses import dataclass, field
from datetime import date

import numpy as np
import polars as pl

from ledger.core.columns import FINISHED, HAS_TERMS, LOAN_SCHEMA, PERIOD_OFFSET, completed
from ledger.findings import counted
from ledger.measurement.contracts import less_payments_in_advance, loans_of, same_date
from ledger.measurement.frames import flags, given
from ledger.measurement.rounding import to_minor
from ledger.policy import Policy
from ledger.policy.curve_files import grade_curves
from valuation.contracts.accrual import balance_as_billed

TERM_IN_DAYS = "term_days"  # the reader's column for the terms that a file gives in days or weeks

_ROWS_AT_ONCE = 250_000


@dataclass(frozen=True)
class Completion:
    """Completes each date's rows in turn, and counts what it did for the notes."""

    policy: Policy
    counts: Counter[str] = field(default_factory=Counter)  # by the note's text, with {} for the rows

    @property
    def notes(self) -> list[str]:
        return [text.replace("{}", counted(count, "row"), 1) for text, count in self.counts.items() if count]

    def without_repeats(self, rows: pl.DataFrame) -> pl.DataFrame:
        if self.policy.tape.repeated_rows == "refuse":
            return rows
        kept = without_identical_rows(rows)
        self.counts["Left out: {} identical to an earlier one."] += rows.height - kept.height
        return kept

    def with_dates(self, rows: pl.DataFrame) -> pl.DataFrame:
        if "first_payment_date" in rows and ("start_date" not in rows or rows["start_date"].has_nulls()):
            loans = completed(rows, LOAN_SCHEMA)
            back = "-" + PERIOD_OFFSET
            # A loan that has ended needs no terms, and is not given any that its tape leaves out.
            needed = ~FINISHED & pl.col("balance").ne_missing(0) if "start_date" in rows else pl.lit(True)
            earlier = pl.when(needed).then(pl.col("first_payment_date").dt.offset_by(back))
            starts = loans.select(pl.col("start_date").fill_null(earlier)).to_series()
            note = "The start date was taken as one period before the first payment, in {}."
            self.counts[note] += starts.count() - loans["start_date"].count()
            rows = rows.with_columns(starts)
        if TERM_IN_DAYS in rows:
            end = pl.col("start_date") + pl.duration(days=TERM_IN_DAYS)
            given = pl.col("maturity_date") if "maturity_date" in rows else pl.lit(None, pl.Date)
            rows = rows.with_columns(maturity_date=given.fill_null(end)).drop(TERM_IN_DAYS)
        return rows

    def in_the_policys_spelling(self, rows: pl.DataFrame) -> pl.DataFrame:
        for column in {"grade", "origination_grade", "segment"}.intersection(rows.columns):
            kind = column.removeprefix("origination_")
            listed = {key for keyed, _, keys in keyed_sections(self.policy) if keyed == kind for key in keys}
            meant = {}
            for written in sorted(set(rows[column].drop_nulls().unique()) - listed) if listed else ():
                alike = [key for key in listed if loosely(key) == loosely(written)]
                if len(alike) == 1:
                    meant[written] = alike[0]
                    note = f'In {{}}, the {kind} "{written}" was read as the policy\'s "{alike[0]}".'
                    self.counts[note] += int((rows[column] == written).sum())
            rows = rows.with_columns(pl.col(column).replace(meant)) if meant else rows
        return rows

    def with_balances(self, rows: pl.DataFrame, sound: pl.Series, as_of: date) -> pl.DataFrame:
        if "balance" not in rows:
            return rows.with_columns(balance=contractual_balances(rows, sound, as_of, self.policy))
        if not (self.policy.tape.schedules_empty_balances and rows["balance"].has_nulls()):
            return rows
        empty = pl.Series(flags(completed(rows, LOAN_SCHEMA), pl.col("balance").is_null() & ~FINISHED))
        self.counts["An empty balance was taken from the loan's schedule, in {}."] += int(empty.sum())
        scheduled = contractual_balances(rows, sound & empty, as_of, self.policy)
        return rows.with_columns(balance=scheduled.zip_with(empty, rows["balance"]))


def without_identical_rows(rows: pl.DataFrame) -> pl.DataFrame:
    """Keeps the first of the rows that are the same in every column but `line`."""
    repeated = rows["loan_id"].is_duplicated()
    if not repeated.any():
        return rows
    again = rows.filter(repeated).filter(~pl.struct(pl.exclude("line")).is_first_distinct())
    return rows.filter(~pl.col("line").is_in(again["line"].implode()))


def contractual_balances(rows: pl.DataFrame, sound: pl.Series, as_of: date, policy: Policy) -> pl.Series:
    """What each loan owes if it has kept to its schedule, less anything written off."""
    loans = completed(rows, LOAN_SCHEMA).with_columns(balance="principal")
    running = np.flatnonzero(flags(loans, HAS_TERMS & ~FINISHED) & sound.to_numpy())
    balances = np.zeros(rows.height, dtype=np.int64)
    for start in range(0, len(running), _ROWS_AT_ONCE):
        places = running[start : start + _ROWS_AT_ONCE]
        lent = less_payments_in_advance(loans[places], policy)
        contracts = loans_of(lent, lent["start_date"].to_numpy(), policy)
        until = contracts.grid.position(same_date(as_of, len(places)))
        balances[places] = to_minor(balance_as_billed(contracts, until, given(lent, "number_of_payments")))
    return (pl.Series(balances) - loans["written_off"].fill_null(0)).clip(lower_bound=0)


def keyed_sections(policy: Policy) -> Iterator[tuple[str, str, Collection[str]]]:
    """Each of the policy's tables by grade or segment: the tape's column, the table's name, and its keys."""
    risks = {"risk": policy.risk}
    risks |= {f"scenarios.{name}.risk": one.risk for name, one in policy.scenarios.items() if one.risk}
    for name, section in (*risks.items(), ("capital", policy.capital)):
        if section is not None:
            yield "grade", f"{name}.grades", section.grades
            yield "segment", f"{name}.segments", section.segments
    for name, risk in risks.items():
        for file in filter(None, (risk.pd_curves, risk.transition_matrix)):
            yield "grade", name, grade_curves(file)
    yield "grade", "staging", (*policy.staging.grades, *policy.staging.low_risk_grades)
    if policy.dynamic is not None:
        yield "segment", "dynamic.categories", policy.dynamic.categories


def loosely(key: str) -> str:
    return "".join(unicodedata.normalize("NFKC", key).casefold().replace("_", " ").split())
