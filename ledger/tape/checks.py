"""What must hold of a tape's rows, beyond each cell being readable."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from datetime import date
from itertools import permutations

import polars as pl

from ledger.core.columns import (
    FINISHED,
    LIVE,
    LOAN_SCHEMA,
    REVOLVING,
    completed,
    covariate,
)
from ledger.core.errors import Problems
from ledger.core.money import LARGEST_TOTAL, Currency
from ledger.core.sheet import Source
from ledger.policy import Policy
from ledger.tape.contract_checks import Rule, contract_rules
from ledger.tape.dates import NAME_THE_DATES


def check_columns(rows: pl.DataFrame, policy: Policy, source: Source, problems: Problems) -> bool:
    """Whether the tape has the columns without which no row can be checked."""
    needed = [
        ["loan_id"],
        ["principal"],
        ["rate"],
        ["start_date", "first_payment_date"],
        *([covariate(name)] for name in policy.covariates),
        *([str(name)] for name in policy.tape.per_period),
    ]
    if "number_of_payments" not in rows and (
        "repayment" not in rows or not rows.select(REVOLVING.all()).item()
    ):
        needed.append(["term", "maturity_date"])
    absent = [
        [name.removeprefix("covariate.") for name in names]
        for names in needed
        if not set(names) & set(rows.columns)
    ]
    for names in absent:
        if names[0] not in source.headers and names != ["loan_id"]:  # else the reader has said so
            advice = f'If it has another name, add {names[0]} = "that name" under [tape.columns].'
            if "with_" in policy.tape.model_fields_set:
                advice += " If it is in a second file, give that with --with."
            problems.add(source.name, f"There is no {' or '.join(names)} column. {advice}")
    return not absent


def _row_rules(as_of: date, has_balances: bool, policy: Policy, money: Currency) -> Iterator[Rule]:
    start, balance = pl.col("start_date"), pl.col("balance")
    live = LIVE if has_balances else ~FINISHED
    if policy.tape.schedules_empty_balances:
        live = live | (balance.is_null() & ~FINISHED)
    for column in ("principal", "rate", "start_date"):
        yield column, live & pl.col(column).is_null(), pl.lit("is empty, and a loan with a balance needs it.")
    no_end = live & ~REVOLVING & pl.all_horizontal(pl.col("maturity_date", "number_of_payments").is_null())
    yield (
        "term",
        no_end & pl.col("term").is_null(),
        pl.lit("a loan with a balance needs a term or a maturity date."),
    )
    yield "term", no_end & (pl.col("term") == 0), pl.lit("0 is not a term. It is in months, and at least 1.")
    yield "start_date", start > as_of, pl.format(f"{{}} is after the tape's date, {as_of}.", start)
    message = pl.format("{} is not after the start date, {}.", "maturity_date", start)
    yield "maturity_date", pl.col("maturity_date") <= start, message
    too_long = pl.col("maturity_date").dt.year() - start.dt.year() > 100
    yield (
        "maturity_date",
        too_long,
        pl.format("{} is more than 100 years after the start date.", "maturity_date"),
    )
    end = pl.coalesce("maturity_date", start + pl.duration(days=31 * pl.col("term")))
    late = live & (pl.col("first_payment_date") > end)
    remedy = 'To count payments from the start date, add first_payment_date = "" under [tape.columns].'
    message = pl.format(f"{{}} is after the loan matures. {remedy}", "first_payment_date")
    yield "first_payment_date", late, message
    for column in ("default_date", "modified_on", "reset_on", "acquired_on"):
        yield column, pl.col(column) > as_of, pl.format(f"{{}} is after the tape's date, {as_of}.", column)
    for column in ("first_payment_date", "default_date", "acquired_on"):
        yield column, pl.col(column) < start, pl.format("{} is before the start date, {}.", column, start)
    for column, other in permutations(("acquired_on", "purchase_price")):
        alone = live & pl.col(column).is_null() & pl.col(other).is_not_null()
        yield column, alone, pl.lit(f"is empty, and a bought loan needs it as well as {other}.")
    yield (
        "purchase_price",
        live & (pl.col("purchase_price") == 0),
        pl.lit("is 0, which gives no effective rate."),
    )
    too_dear = (pl.col("fee") > 0) & (pl.col("fee") >= pl.col("principal"))
    yield "fee", too_dear, pl.format("{} is not less than the amount lent.", money.column("fee"))
    nothing_lost = (pl.col("status") == "written_off") & (pl.col("written_off") == 0)
    yield (
        "written_off",
        nothing_lost,
        pl.lit("is 0, but the status is written_off. Give the amount, or leave it empty."),
    )
    if has_balances:
        advice = 'Say what that means with balance = 0 or balance = "scheduled" under [tape.defaults].'
        if not policy.tape.schedules_empty_balances:
            yield "balance", balance.is_null() & ~FINISHED, pl.lit(f"is empty. {advice}")
        repaid = (pl.col("status") == "repaid") & (balance > 0)
        yield (
            "balance",
            repaid,
            pl.format("{} is still owed, but the status is repaid.", money.column(balance)),
        )
    if not has_balances or policy.tape.schedules_empty_balances:
        remedy = "Give its balance." if has_balances else "Add a balance column."
        yield (
            "repayment",
            REVOLVING & live & balance.is_null(),
            pl.lit(f"a revolving loan has no contractual balance. {remedy}"),
        )
    if policy.tape.credit_balances == "refuse":
        advice = 'To book an overpaid loan as a liability, add credit_balances = "liability" under [tape].'
        yield "balance", balance < 0, pl.format(f"{{}} is negative. {advice}", money.column(balance))


def apply_rules(loans: pl.DataFrame, rules: Iterable[Rule], source: Source, problems: Problems) -> pl.Series:
    """Returns which rows break no rule."""
    rules = list(rules)
    faults = loans.select(test.fill_null(False).alias(str(place)) for place, (_, test, _) in enumerate(rules))
    for (column, _, message), fault in zip(rules, faults, strict=True):
        if fault.any():
            problems.add_rows(source.name, loans.filter(fault), source.header(column), message)
    return ~faults.select(pl.any_horizontal(pl.all())).to_series()


def check_rows(
    rows: pl.DataFrame, as_of: date, policy: Policy, source: Source, problems: Problems
) -> pl.Series:
    """`rows` are in the order of their ids. Returns which of them are sound."""
    loans = completed(rows, LOAN_SCHEMA)
    ends = (
        source
        if "term" in rows
        else replace(source, headers={**source.headers, "term": source.header("maturity_date")})
    )
    rules = [
        *_row_rules(as_of, "balance" in rows, policy, policy.money),
        *contract_rules(rows.columns, policy),
    ]
    sound = apply_rules(loans, rules, ends, problems)
    for column in {"principal", "balance", "undrawn", "written_off", "recovered", "interest_paid"} & set(
        rows.columns
    ):
        if rows[column].cast(pl.Float64).abs().sum() >= LARGEST_TOTAL:
            problems.add(
                source.name, "the column's total is too large to book exactly.", column=source.header(column)
            )
    return sound


def check_repeats(rows: pl.DataFrame, source: Source, problems: Problems) -> None:
    """`rows` are in the order of their ids."""
    repeated = pl.col("loan_id") == pl.col("loan_id").shift()
    if not rows.select(repeated.any()).item():
        return
    cells = pl.struct(pl.exclude("line"))
    again = rows.select(
        "line", "loan_id", repeated=repeated, first=pl.col("line").shift(), same=cells == cells.shift()
    ).filter("repeated")
    first = source.locate(again.select(line="first"))
    place = pl.format("line {} of {}", "line", "file") if source.parts else pl.format("line {}", "line")
    message = pl.format("loan {} is also on {}.", "loan_id", first.select(place).to_series())
    identical = ' The rows are identical. To read them once, add repeated_rows = "keep_one" under [tape].'
    if source.parts and "as_of" not in rows:
        advice = pl.lit(f" {NAME_THE_DATES}")
    else:
        advice = pl.when("same").then(pl.lit(identical)).otherwise(pl.lit(""))
    problems.add_rows(source.name, again, source.header("loan_id"), message + advice)
