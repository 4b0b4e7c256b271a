"""From a file that has been read to checked tapes, one a date."""

from datetime import date

import numpy as np
import polars as pl

from ledger.core.columns import FINISHED, HAS_TERMS, LOAN_SCHEMA, completed, covariate
from ledger.core.errors import Problems
from ledger.core.sheet import Sheet, Source
from ledger.findings import Code
from ledger.fund.close import check_fund
from ledger.measurement.frames import flags
from ledger.measurement.portfolio import loans_of, same_date
from ledger.measurement.rounding import to_minor
from ledger.policy import Policy
from ledger.tape import Tape
from ledger.tape.checks import check_columns, check_rows
from ledger.tape.continuity import check_history
from ledger.tape.coverage import check_coverage
from valuation.contracts.accrual import roll
from valuation.contracts.calendar import EARLIEST, LATEST

_ROWS_AT_ONCE = 250_000


def tapes_of(sheet: Sheet, as_of: date | None, policy: Policy, problems: Problems) -> list[Tape]:
    """The sheet's tapes up to `as_of`, oldest first. Faults join those already in `problems`."""
    source = sheet.source
    rows = sheet.rows.rename({name: covariate(name) for name in policy.covariates if name in sheet.rows})
    if not check_columns(rows, policy, source, problems):
        return []
    tapes, unread = [], problems.lines(source.name)
    for day, loans in _by_date(rows, as_of, source, problems):
        loans = loans.sort("loan_id", "line")
        sound = check_rows(loans, day, policy, source, problems.under(Code.BAD_ROW))
        sound &= ~loans["line"].is_in(unread.implode())
        loans = loans.drop("as_of", "currency", strict=False)
        if "balance" not in loans:
            loans = loans.with_columns(balance=_contractual_balances(loans, sound, day, policy))
        check_coverage(loans if sound.all() else loans.filter(sound), day, policy, source, problems)
        check_fund(loans, day, policy, problems.under(Code.NO_PARAMETER))
        derived = tuple(name for name in loans.columns if name not in rows)
        tapes.append(Tape(source, loans, sheet.readings, sheet.notes, sheet.synonyms, day, derived))
    check_history(tapes, policy, problems)
    return tapes


def _by_date(
    rows: pl.DataFrame, as_of: date | None, source: Source, problems: Problems
) -> list[tuple[date, pl.DataFrame]]:
    if as_of is not None and not EARLIEST <= as_of <= LATEST:
        problems.add(source.name, f"The date {as_of} is not between {EARLIEST} and {LATEST}.")
        return []
    if "as_of" not in rows or not rows.height:
        if as_of is None:
            problems.add(source.name, "The tape has no as_of column, so give its date with --as-of.")
        return [] if as_of is None else [(as_of, rows)]
    problems.add_rows(
        source.name, rows.filter(pl.col("as_of").is_null()), source.header("as_of"), pl.lit("is empty.")
    )
    dated = {
        day: loans for (day,), loans in rows.drop_nulls("as_of").partition_by("as_of", as_dict=True).items()
    }
    if as_of is not None and dated and as_of not in dated:
        span = f"dated {min(dated)}" if len(dated) == 1 else f"dated from {min(dated)} to {max(dated)}"
        problems.add(
            source.name, f"no row is dated {as_of}. The tape is {span}.", column=source.header("as_of")
        )
    return [(day, dated[day]) for day in sorted(dated) if as_of is None or day <= as_of]


def _contractual_balances(rows: pl.DataFrame, sound: pl.Series, as_of: date, policy: Policy) -> pl.Series:
    """What each loan owes if it has kept to its schedule, less anything written off."""
    loans = completed(rows, LOAN_SCHEMA).with_columns(balance="principal")
    running = np.flatnonzero(flags(loans, HAS_TERMS & ~FINISHED) & sound.to_numpy())
    balances = np.zeros(rows.height, dtype=np.int64)
    for start in range(0, len(running), _ROWS_AT_ONCE):
        places = running[start : start + _ROWS_AT_ONCE]
        contracts = loans_of(loans[places], loans["start_date"].gather(places).to_numpy(), policy)
        balances[places] = to_minor(
            roll(contracts, contracts.grid.position(same_date(as_of, len(places)))).balance
        )
    return (pl.Series(balances) - loans["written_off"].fill_null(0)).clip(lower_bound=0)
