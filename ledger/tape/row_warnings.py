"""Rows that can be booked, but that give a wrong figure if the tape does not mean what it says."""

from collections.abc import Iterator, Sequence
from datetime import date
from itertools import chain

import polars as pl

from ledger.core.columns import (
    AT_FLAT_RATE,
    FINISHED,
    IN_ADVANCE,
    IN_ARREARS,
    LIVE,
    LOAN_SCHEMA,
    OWED,
    PERIOD_OFFSET,
    PERIOD_YEARS,
    REVOLVING,
    completed,
    is_set,
)
from ledger.core.stage import Stage
from ledger.findings import Code, Finding, counted, largest, rows_of
from ledger.measurement.staging import default_signs
from ledger.policy import Policy
from ledger.tape import Tape
from ledger.tape.completion import keyed_sections, loosely
from valuation.contracts.calendar import EARLIEST, add_months
from valuation.contracts.day_counts import DAYS_A_MONTH

INSTALMENT_TOLERANCE = 0.02  # of the annuity: room for day counts, and for rounding up
HIGH_RATE = 0.5
MATURITY_TOLERANCE_DAYS = 62  # a term may be counted from the first payment, or to a month's end


Rule = tuple[Code, str | None, pl.Expr, pl.Expr]  # the code, the column to blame, the rows, the message


def row_warnings(tapes: Sequence[Tape], policy: Policy) -> Iterator[Finding]:
    """One warning for each rule that a row breaks, on any date."""
    found: dict[tuple[Code, str | None], list[pl.DataFrame]] = {}
    for tape in tapes:
        every = (
            _status_rules(tape, policy),
            _instalment_rules(policy),
            _term_rules(tape, policy),
            _security_rules(policy),
        )
        rules = [
            rule
            for rule in chain(*every, _key_rules(tape, policy))
            if rule[1] is None or rule[1] in tape.rows
        ]
        loans = _with_term_end(completed(tape.rows, LOAN_SCHEMA))
        broken = loans.lazy().select(rule[2].fill_null(False).alias(str(n)) for n, rule in enumerate(rules))
        for (code, column, _, message), breaks in zip(rules, broken.collect(), strict=True):
            if breaks.any():
                at_stake = rows_of(
                    loans.filter(breaks), date=pl.lit(tape.as_of), amount=OWED, message=message
                )
                found.setdefault((code, column), []).append(tape.source.locate(at_stake))
    for (code, column), parts in found.items():
        source, rows = tapes[-1].source, pl.concat(parts).sort("file", "line")
        elsewhere = f" of {rows['file'][0]}" * (tapes[0].source.name != source.name or bool(source.parts))
        header = column and source.header(column)
        loans_named = (
            f"{counted(rows['loan_id'].n_unique(), 'loan')}, the first on line {rows['line'][0]}{elsewhere}"
        )
        text = f"{', '.join(filter(None, (loans_named, header)))}: {rows['message'][0]}"
        latest = rows.sort("date").unique("loan_id", keep="last")
        yield Finding(code, f"{text} {largest(latest, policy.money.text)}", rows, source.name, header)


def _with_term_end(loans: pl.DataFrame) -> pl.DataFrame:
    start, term = loans["start_date"], loans["term"]
    end = add_months(start.fill_null(EARLIEST).to_numpy(), term.fill_null(0).to_numpy())
    return loans.with_columns(term_end=pl.when(start.is_not_null() & term.is_not_null()).then(pl.Series(end)))


def _status_rules(tape: Tape, policy: Policy) -> Iterator[Rule]:
    written_off = (pl.col("status") == "written_off") & (pl.col("balance") > 0)
    message = pl.lit("the status is written_off, so the balance shown is not carried.")
    yield Code.BALANCE_NOT_CARRIED, None, written_off, message
    if policy.tape.schedules_empty_balances and tape.as_read is not None and "balance" in tape.as_read:
        message = pl.lit("in arrears, but with an empty balance principal is taken as repaid on schedule.")
        empty = pl.lit(tape.as_read["balance"].is_null())
        yield Code.ARREARS_WITHOUT_BALANCE, None, IN_ARREARS & ~FINISHED & empty, message
    elif "balance" not in tape.source.headers:
        message = pl.lit("in arrears, but with no balance column principal is taken as repaid on schedule.")
        yield Code.ARREARS_WITHOUT_BALANCE, None, IN_ARREARS & ~FINISHED, message
    if "stage" in tape.rows:
        overruled = LIVE & (pl.col("stage") < Stage.DEFAULTED) & default_signs(policy)
        message = pl.lit("in default by its status or days past due, but the tape's stage overrules that.")
        yield Code.STAGE_OVERRULES_DEFAULT, None, overruled, message
    if policy.default.source != "lgd" or policy.default.floor is not None:
        flagged = (pl.col("status") == "defaulted") | (pl.col("stage") == Stage.DEFAULTED)
        undated = pl.col("default_date").is_null() & (pl.col("days_past_due").fill_null(0) == 0)
        message = pl.lit(
            "defaulted with no default_date or days past due, so dated from its first such close."
        )
        yield Code.UNDATED_DEFAULT, None, LIVE & flagged & undated, message
    if policy.schedules is not None:
        first_dates = policy.schedules.table.group_by("loan_id").agg(pl.col("date").min())
        unpaid = pl.col("loan_id").is_in(first_dates.filter(pl.col("date") > tape.as_of)["loan_id"].implode())
        seasoned = pl.col("start_date").dt.offset_by(PERIOD_OFFSET) < tape.as_of
        message = pl.lit(
            f"{policy.schedules.path} lists no payment so far, so interest runs from the start date "
            "unless an earlier close saw one."
        )
        yield Code.NO_PAST_PAYMENT, None, LIVE & unpaid & seasoned, message
    if "accrued_interest" in tape.rows:
        earning = pl.when(AT_FLAT_RATE).then(2 * pl.col("principal")).otherwise(OWED)
        plausible = 2 * earning * pl.col("rate").abs() * PERIOD_YEARS + policy.money.scale
        begun = pl.col("first_payment_date").fill_null(tape.as_of) <= tape.as_of
        high = LIVE & begun & ~IN_ARREARS.fill_null(False) & (pl.col("accrued_interest") > plausible)
        yield (
            Code.HIGH_ACCRUAL,
            None,
            high,
            pl.lit("up to date, but with over two periods' accrued interest."),
        )


def _instalment_rules(policy: Policy) -> Iterator[Rule]:
    money, instalment = policy.money, pl.col("instalment")
    given = (OWED > 0) & (instalment > 0) & ~REVOLVING
    rate = pl.col("rate") * PERIOD_YEARS
    days = (pl.col("maturity_date") - pl.col("start_date")).dt.total_days()
    by_months = (pl.coalesce((days / DAYS_A_MONTH).round(), "term") / 12 / PERIOD_YEARS).round(6).ceil()
    by_days = (days / (365 * PERIOD_YEARS).round()).round() + IN_ADVANCE
    short_periods = pl.when(PERIOD_YEARS < 1 / 12).then(by_days)
    payments = pl.coalesce("number_of_payments", short_periods, by_months).clip(lower_bound=1)
    annuity = pl.col("principal") * pl.when(rate == 0).then(1 / payments).otherwise(
        rate / (1 - (1 + rate) ** -payments)
    )
    annuity = annuity / (1 + rate * IN_ADVANCE)
    annuity = pl.when(AT_FLAT_RATE).then(pl.col("principal") * (1 / payments + rate)).otherwise(annuity)
    is_annuity = AT_FLAT_RATE | (pl.col("repayment").fill_null("annuity") == "annuity")
    is_annuity &= pl.col("interest_only_until").is_null()
    misfit = (
        given & is_annuity & ((instalment - annuity).abs() > INSTALMENT_TOLERANCE * annuity + money.scale)
    )

    def amount(minor: pl.Expr) -> pl.Expr:
        return money.column(minor.round().cast(pl.Int64, strict=False))

    message = pl.format(
        "{} does not fit the terms, which give {}. Is there a balloon, or a fee in it?",
        money.column(instalment),
        amount(annuity),
    )
    yield Code.INSTALMENT_OFF_TERMS, "instalment", misfit, message
    interest = OWED * rate
    # Actual/360 makes February's interest a tenth less than the average month's.
    short = given & ~is_annuity & (instalment < 0.9 * interest - money.scale)
    message = pl.format(
        "{} is less than a period's interest, {}.", money.column(instalment), amount(interest)
    )
    yield Code.INSTALMENT_BELOW_INTEREST, "instalment", short, message


def _term_rules(tape: Tape, policy: Policy) -> Iterator[Rule]:
    money, owing, rate = policy.money, OWED > 0, pl.col("rate")
    balance, lent = money.column("balance"), money.column("principal")
    above = owing & ~REVOLVING & ~is_set("capitalising") & (pl.col("balance") > pl.col("principal"))
    yield Code.BALANCE_ABOVE_PRINCIPAL, "balance", above, pl.format("{} is above the {} lent.", balance, lent)
    idle = (
        (pl.col("status") == "performing")
        & (pl.col("balance") == 0)
        & ~REVOLVING
        & pl.col("undrawn").fill_null(0).eq(0)
    )
    message = pl.lit("is 0, but the status is performing. The loan counts as repaid.")
    yield Code.PERFORMING_WITHOUT_BALANCE, "balance", idle, message
    yield Code.ZERO_RATE, "rate", owing & (rate == 0), pl.lit("is 0, so the loan earns no interest.")
    message = pl.format("{}% a year is unusually high. Is the column in percent?", (rate * 100).round(2))
    yield Code.HIGH_RATE, "rate", owing & (rate > HIGH_RATE), message
    message = pl.format("{} is after today.", "start_date")
    yield Code.START_IN_THE_FUTURE, "start_date", pl.col("start_date") > date.today(), message

    by_term = pl.col("term_end")
    end = pl.coalesce("maturity_date", by_term)
    in_arrears = (
        (pl.col("days_past_due") > 0)
        | (pl.col("status") == "defaulted")
        | pl.col("default_date").is_not_null()
    )
    overdue = owing & ~REVOLVING & (end < tape.as_of) & ~in_arrears.fill_null(False)
    message = pl.format("{} is owed after maturity on {}, but the loan is not past due.", balance, end)
    yield Code.PAST_MATURITY, "balance", overdue, message
    apart = (pl.col("maturity_date") - by_term).dt.total_days().abs() > MATURITY_TOLERANCE_DAYS
    message = pl.format("{} months end on {}, but the maturity date is {}.", "term", by_term, "maturity_date")
    yield Code.TERM_OFF_MATURITY, "term", owing & (pl.col("term") > 0) & apart, message


def _security_rules(policy: Policy) -> Iterator[Rule]:
    if policy.staging.by_borrower:
        message = pl.lit("has no borrower_id, so it is staged on its own.")
        yield Code.NO_BORROWER, None, LIVE & pl.col("borrower_id").is_null(), message
    if policy.collateral is None:
        message = pl.lit(f"is not used, since {policy.name} has no [collateral] section.")
        yield Code.UNUSED_COLLATERAL, "collateral_value", LIVE & (pl.col("collateral_value") > 0), message
    elif types := list(policy.collateral.types):
        message = pl.format(
            '"{}" is not under [collateral.types], so it takes the general figures.', "collateral_type"
        )
        yield (
            Code.UNLISTED_COLLATERAL,
            "collateral_type",
            LIVE & ~pl.col("collateral_type").is_in(types),
            message,
        )


def _key_rules(tape: Tape, policy: Policy) -> Iterator[Rule]:
    for column, section, listed in keyed_sections(policy):
        spellings = {loosely(key): key for key in listed}
        for key in sorted(tape.rows[column].drop_nulls().unique()) if listed and column in tape.rows else ():
            if key not in listed and (meant := spellings.get(loosely(key))):
                what = f'the {column} "{key}" is not the policy\'s "{meant}" under [{section}]'
                message = pl.lit(f"{what}, so more general figures apply.")
                yield Code.MISSPELT_KEY, None, LIVE & (pl.col(column) == key), message
    risk, owing = policy.risk, OWED > 0
    if (
        risk.grades
        and not (risk.pd_curves or risk.transition_matrix)
        and (risk.pd is not None or risk.segments)
    ):
        unlisted = ~FINISHED & owing & ~pl.col("grade").is_in(list(risk.grades)) & pl.col("pd").is_null()
        message = pl.format(
            '"{}" is not under [risk.grades], so the loan takes more general figures.', "grade"
        )
        yield Code.UNLISTED_GRADE, "grade", unlisted, message
    if risk.segments:
        unlisted = ~FINISHED & owing & ~pl.col("segment").is_in(list(risk.segments))
        message = pl.format(
            '"{}" is not under [risk.segments], so the loan takes more general figures.', "segment"
        )
        yield Code.UNLISTED_SEGMENT, "segment", unlisted, message
