"""What must hold between one tape and the next."""

from collections.abc import Iterator, Sequence
from itertools import pairwise

import polars as pl

from ledger.core.accounts import Balance
from ledger.core.columns import LIVE, LOAN_SCHEMA, OWED, completed
from ledger.core.errors import Problems
from ledger.core.sheet import Source
from ledger.findings import Code
from ledger.format.currencies import in_own_currency
from ledger.format.page import OWN
from ledger.policy import Policy
from ledger.store.book import Store
from ledger.tape import Tape
from ledger.tape.checks import apply_rules
from ledger.tape.contract_checks import Rule

_PRINCIPAL = Balance.PRINCIPAL.value
# All that is needed of the last close's loans.
_REMEMBERED = ["loan_id", _PRINCIPAL, "total_written_off"]
_COMPARED = {"currency": "currency_before", "our_share": "share_before"}


def _rules(policy: Policy) -> Iterator[Rule]:
    money, carried = policy.money.column, pl.col(_PRINCIPAL)
    if policy.tape.missing == "refuse":
        advice = 'List it as repaid or written_off, or add missing = "repaid" under [tape].'
        message = pl.format(
            f"loan {{}} owed {{}} at the last close and is not on the tape. {advice}",
            "loan_id",
            money(carried),
        )
        yield "loan_id", pl.col("line").is_null() & (carried > 0), message

    was, now = (pl.col(name).fill_null(policy.money.code) for name in ("currency_before", "currency"))
    message = pl.format(
        "loan {} was in {} at the last close, and is now in {}. "
        "If it was converted, list it as repaid, and give the new loan a new id and no previous_id.",
        *("loan_id", was, now),
    )
    yield "currency", (carried > 0) & (was != now) & (LIVE | pl.col("currency").is_not_null()), message

    shares = pl.col("our_share").fill_null(1) / pl.col("share_before").fill_null(1)
    rise = pl.col("written_off") - (pl.col("total_written_off").fill_null(0) * shares).floor().cast(
        pl.Int64, strict=False
    )
    unbooked = (pl.col("status") == "written_off") & (carried.fill_null(1) > 0) & (rise < pl.col("balance"))
    left = (
        "{} is left of a loan with the status written_off, but written_off rose by only {}. "
        "Give a balance of 0, and count all that was lost in written_off."
    )
    yield "balance", unbooked, pl.format(left, money("balance"), money(rise))


def check_continuity(
    old: pl.DataFrame, tape: pl.DataFrame, policy: Policy, source: Source, problems: Problems
) -> None:
    """`old` is a stored page and `tape` the new rows, row for row."""
    loans = tape.with_columns(old.select(*_REMEMBERED, *_COMPARED).rename(_COMPARED))
    apply_rules(loans, _rules(policy), source, problems.under(Code.TAPES_DISAGREE))


def _not_continued(old: pl.DataFrame, new: pl.DataFrame) -> pl.DataFrame:
    """A loan that goes on under a new id may leave the tape."""
    return old.join(new, left_on="loan_id", right_on="previous_id", how="anti", maintain_order="left")


def check_history(tapes: Sequence[Tape], policy: Policy, problems: Problems) -> None:
    """Finds a history's breaks before any of its dates is closed."""
    for earlier, later in pairwise(tapes):
        old, new = (
            completed(in_own_currency(tape.rows), LOAN_SCHEMA).unique("loan_id", maintain_order=True)
            for tape in (earlier, later)
        )
        old = _not_continued(old, new).with_columns(OWED.alias(_PRINCIPAL), total_written_off="written_off")
        new = old.select("loan_id").join(new, on="loan_id", how="left", maintain_order="left")
        dated = {"loan_id": f"{later.source.header('loan_id')} on {later.as_of}"}
        check_continuity(
            old, new, policy, Source(later.source.name, {**later.source.headers, **dated}), problems
        )


def check_against_book(store: Store, tape: Tape, policy: Policy, problems: Problems) -> None:
    """Finds the breaks with the latest close, without closing the tape."""
    columns = [*_REMEMBERED, *_COMPARED, "exchange_rate", OWN + _PRINCIPAL, OWN + "total_written_off"]
    old = in_own_currency(pl.concat(store.pages(store.required_close(), columns)))
    rows = completed(in_own_currency(tape.rows), LOAN_SCHEMA).unique("loan_id")
    old = _not_continued(old, rows)
    new = old.select("loan_id").join(rows, on="loan_id", how="left", maintain_order="left")
    check_continuity(old, new, policy, tape.source, problems)
    problems.findings[:] = tape.source.located(problems.findings)
