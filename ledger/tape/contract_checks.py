"""Terms that cannot go together in one contract."""

from collections.abc import Collection, Iterator

import polars as pl

from ledger.core.columns import (
    AT_FLAT_RATE,
    FINISHED,
    IN_ADVANCE,
    LONGEST_TERM_MONTHS,
    PAYS_AT_MATURITY,
    PERIOD_YEARS,
    REVOLVING,
    is_set,
)
from ledger.policy import Policy

Rule = tuple[str, pl.Expr, pl.Expr]  # the column to blame, the rows at fault, the message


def contract_rules(columns: Collection[str], policy: Policy) -> Iterator[Rule]:
    """Those that a tape with these columns can break."""
    for column, fault, message in _rules(policy):
        if column in columns:
            yield column, fault & ~FINISHED, pl.lit(message)


def _rules(policy: Policy) -> Iterator[tuple[str, pl.Expr, str]]:
    yield (
        "our_share",
        pl.col("our_share") == 0,
        "is 0. If our part was sold, give its last share and the status sold.",
    )
    count, start = pl.col("number_of_payments"), pl.col("start_date")
    yield (
        "number_of_payments",
        count * PERIOD_YEARS > LONGEST_TERM_MONTHS / 12,
        "is over 100 years of payments.",
    )
    undated = pl.col("maturity_date").is_null() & (pl.col("term").fill_null(0) == 0)
    message = "does not say when a loan that pays at maturity ends. Give its term or maturity_date."
    yield "number_of_payments", PAYS_AT_MATURITY & undated & count.is_not_null(), message
    yield (
        "frequency",
        PAYS_AT_MATURITY & REVOLVING,
        "a revolving loan needs a frequency on which interest is paid.",
    )
    message = "is before the start date. Leave it empty if the loan has no interest-only period."
    yield "interest_only_until", pl.col("interest_only_until") < start, message
    one_payment = PAYS_AT_MATURITY | REVOLVING | (pl.col("repayment") == "bullet") | (count == 1)
    interest_only = pl.col("interest_only_until") > start
    message = (
        "is the start date, which means that instalments are paid in advance, but this loan has none then. "
        "For interest that is paid in advance, give the first day on which it falls due, and interest_paid."
    )
    yield "first_payment_date", IN_ADVANCE & (one_payment | interest_only | is_set("capitalising")), message

    listed = [] if policy.schedules is None else policy.schedules.table["loan_id"].unique().to_list()
    unlike_flat = {
        "a revolving loan": REVOLVING,
        "an interest-only period": interest_only,
        "capitalised interest": is_set("capitalising"),
        "payments in advance": IN_ADVANCE,
        "a custom schedule": pl.col("loan_id").is_in(listed),
    }
    for what, test in unlike_flat.items():
        advice = "Give the declining-balance rate that has the same payments."
        yield "interest_method", AT_FLAT_RATE & test, f"a flat rate cannot be used with {what}. {advice}"
