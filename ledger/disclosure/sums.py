"""Works out the sums that a close stores, for some of its loans."""

from datetime import date

import numpy as np
import polars as pl

from ledger.core.accounts import Account, Movement
from ledger.core.columns import COMMITTED, REVOLVING
from ledger.core.stage import Stage
from ledger.disclosure.flows import (
    CHANGES,
    CLASS,
    HELD,
    HELD_GROSS,
    ClosedLoans,
    covered,
    flows_of,
    transfers_of,
)
from ledger.disclosure.regulatory import classified
from ledger.format.page import CARRIED
from ledger.format.sums import (
    BANDS,
    CLAIMS,
    CLASSES,
    FLOWS,
    GROSS,
    HOLDINGS,
    MOVERS,
    MOVERS_KEPT,
    TRANSFERS,
    VINTAGES,
    Sums,
    largest_movers,
)
from ledger.journal.book_entries import net_credit
from ledger.measurement.frames import ints
from ledger.policy import Policy
from valuation.arrays import Ints

# Five financial years, whichever month they end in, and one to spare.
_VINTAGE_YEARS = 6
_IN_DEFAULT = pl.col("booked_stage") == Stage.DEFAULTED
_KEYS = {"segment": CLASS["segment"], "grade": pl.col("grade").fill_null("")}


def sums_of(loans: ClosedLoans, as_of: date, policy: Policy | None, forgiven: Ints | None = None) -> Sums:
    """`forgiven` is the principal that each loan's modification let off. A refused old policy is None."""
    parts = {
        HOLDINGS: holdings_of(loans.after, policy),
        VINTAGES: pl.concat(_vintages(loans, as_of), how="diagonal"),
        FLOWS: flows_of(loans),
        TRANSFERS: transfers_of(loans),
        CLAIMS: _claims(loans, forgiven),
        MOVERS: movers_of(loans.before, loans.after),
    }
    if policy and policy.regulatory:
        parts[CLASSES] = classified(loans.after, as_of, policy.regulatory)
    return {table: table.summed(rows) for table, rows in parts.items()}


def holdings_of(loans: pl.DataFrame, policy: Policy | None) -> pl.DataFrame:
    days = pl.col("days_past_due")
    band = np.take(BANDS, np.searchsorted(BANDS, ints(loans, "days_past_due"), side="right") - 1)
    stops_accruing = policy is not None and policy.default.interest in ("non_accrual", "suspended")
    rows = loans.select(
        **CLASS | _KEYS | HELD,
        band=pl.when(days.is_not_null() | ~_IN_DEFAULT).then(pl.Series(band)),
        non_accrual=_IN_DEFAULT & stops_accruing,
        cured_on=pl.when(booked_stage=Stage.PERFORMING).then("back_in_stage_1_on"),
        loans=CARRIED.cast(pl.Int64),
        undrawn=COMMITTED * pl.col("line").is_not_null(),
        collateral=covered(HELD_GROSS),
    )
    unprovided = GROSS * (pl.col("allowance") == 0)
    return rows.with_columns(
        gross_without_allowance=unprovided,
        secured_without_allowance=unprovided * (pl.col("collateral") == GROSS),
    )


def _vintages(loans: ClosedLoans, as_of: date) -> list[pl.DataFrame]:
    lent = pl.coalesce("lent_on", "start_date")
    # A loan that has left the tape has no terms, so it keeps those of the last close.
    terms = loans.after.with_columns(pl.col("repayment").fill_null(loans.before["repayment"]))
    kind = pl.when(REVOLVING).then(pl.lit("revolving")).when(pl.col("converted_on").is_not_null())
    rows = terms.select(
        **_KEYS,
        kind=kind.then(pl.lit("converted")).otherwise(pl.lit("term")),
        month=pl.when(lent >= date(as_of.year - _VINTAGE_YEARS, 1, 1)).then(lent.dt.month_start()),
        gross=HELD_GROSS,
    )
    lost = loans.of_movements(Movement.WRITE_OFF)
    written_off = loans.entries.filter(lost).select("segment", written_off=-CHANGES["allowance"])
    return [rows, written_off.hstack(rows.select("kind", "month")[loans.places[lost]])]


def _claims(loans: ClosedLoans, forgiven: Ints | None) -> pl.DataFrame:
    """Interest that was waived and principal that was forgiven are no longer owed. Suspended interest is."""
    principal, interest = (
        -loans.by_loan(CHANGES[name], Movement.WRITE_OFF) for name in ("principal", "accrued_interest")
    )
    waived, suspended = (
        ints(loans.after, name) - ints(loans.before, name)
        for name in ("total_interest_waived", "suspended_interest")
    )
    if forgiven is not None:
        principal -= np.clip(forgiven, 0, np.maximum(principal, 0))
    interest -= np.clip(waived, 0, np.maximum(interest, 0))
    rows = loans.after.select(
        "loan",
        segment=CLASS["segment"],
        written_off=pl.Series(principal + interest + np.maximum(-suspended, 0) * (principal > 0)),
        recovered=pl.Series(loans.by_loan(-net_credit(Account.CASH), Movement.RECOVERY)),
    )
    return rows.filter((pl.col("written_off") != 0) | (pl.col("recovered") != 0))


def movers_of(before: pl.DataFrame, after: pl.DataFrame, count: int = MOVERS_KEPT) -> pl.DataFrame:
    """The two have the same loans, row for row."""
    stage = pl.when(CARRIED).then("booked_stage")
    rows = after.select(
        "loan",
        "loan_id",
        *before.select(from_stage=stage, opening=HELD["allowance"]),
        segment=CLASS["segment"],
        to_stage=stage,
        closing=HELD["allowance"],
    )
    return largest_movers(rows, count)
