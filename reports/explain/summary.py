"""The close that valued a loan, and the method and stage that it gave it."""

from datetime import datetime

import polars as pl

from ledger.core.columns import AT_FLAT_RATE, REVOLVING
from ledger.core.stage import Stage
from ledger.measurement.contracts import nominal_rates
from ledger.measurement.methods import method_of
from reports.dates import long_date, subtitle
from reports.explain.loan import LoanAtClose, percent
from reports.table import STYLE, Table

_SCHEMA = {
    "loan_id": pl.String(),
    "batch": pl.Int64(),
    "date": pl.Date(),
    "recorded_at": pl.Datetime(time_zone="UTC"),
    **dict.fromkeys(("user", "seal", "tape"), pl.String()),
    "line": pl.Int64(),
    **dict.fromkeys(("policy", "method", "segment"), pl.String()),
    "finished": pl.Boolean(),
    "stage": pl.Int64(),
    "stage_reason": pl.String(),
    "default_date": pl.Date(),
    "recovered_share": pl.Float64(),
    "origination_grade": pl.String(),
    **dict.fromkeys(("origination_pd", "effective_rate"), pl.Float64()),
    "currency": pl.String(),
    "exchange_rate": pl.Float64(),
}


def summary(loan: LoanAtClose) -> Table:
    close, cells, method = loan.close, loan.cells, method_of(loan.policy)
    revolving = loan.row.select(REVOLVING).item() and cells["booked_stage"] != Stage.DEFAULTED
    items = {
        "Close": f"batch {close.number}, recorded at {close.recorded_at} by {close.recorded_by}",
        "Seal": close.seal,
        "Tape": loan.tape_line or f"not on {close.closed.tape.name}",
        "Policy": f"{loan.policy.name}, stored with batch {close.number}",
        "Method": method.title + ("; a revolving loan is valued by the pool model" if revolving else ""),
        "Assessment": "individual" if loan.portfolio and loan.portfolio.assessed_individually[0] else None,
        "Segment": cells["booked_segment"],
        "Borrower": cells["borrower_id"],
        "Our share": cells["our_share"] and f"{percent(cells['our_share'])}; every amount below is for it",
        "Currency": cells["currency"]
        and f"{cells['currency']}, at {_quote(loan):.10g} for one {loan.store.currency.code}",
        "State": None if loan.portfolio else "finished: nothing is owed or committed",
        "Stage": cells["booked_stage"],
        "Reason for the stage": cells["stage_reason"],
        "In default since": cells["defaulted_on"],
        "Recovered since default": (cells["recovered_share"] and percent(cells["recovered_share"])) or None,
        "Grade at origination": cells["first_grade"],
        "One-year PD at origination": None if cells["first_pd"] is None else percent(cells["first_pd"]),
        "Effective rate": _effective_rate(loan) if loan.portfolio and method.amortised_cost else None,
    }
    rows = [(item, str(value), "line") for item, value in items.items() if value is not None]
    return Table(
        f"Loan {cells['loan_id']}",
        pl.DataFrame([_record(loan)], _SCHEMA),
        subtitle(loan.store, f"at {long_date(close.date)}"),
        layout=pl.DataFrame(rows, ["item", "value", STYLE], orient="row"),
    )


def _record(loan: LoanAtClose) -> dict[str, object]:
    close, cells = loan.close, loan.cells
    at_cost = loan.portfolio is not None and method_of(loan.policy).amortised_cost
    return {
        "loan_id": cells["loan_id"],
        "batch": close.number,
        "date": close.date,
        "recorded_at": datetime.fromisoformat(close.recorded_at),
        "user": close.recorded_by,
        "seal": close.seal,
        "tape": close.closed.tape.name,
        "line": cells["line"],
        "policy": loan.policy.name,
        "method": loan.policy.method,
        "segment": cells["booked_segment"],
        "finished": loan.portfolio is None,
        "stage": cells["booked_stage"],
        "stage_reason": cells["stage_reason"],
        "default_date": cells["defaulted_on"],
        "recovered_share": cells["recovered_share"],
        "origination_grade": cells["first_grade"],
        "origination_pd": cells["first_pd"],
        "effective_rate": _nominal_rate(loan) + (cells["eir_spread"] or 0.0) if at_cost else None,
        "currency": cells["currency"] or loan.store.currency.code,
        "exchange_rate": _quote(loan),
    }


def _quote(loan: LoanAtClose) -> float:
    return float(f"{1 / (loan.cells['to_book'] or 1):.12g}")


def _nominal_rate(loan: LoanAtClose) -> float:
    return float(nominal_rates(loan.row, loan.policy)[0])


def _effective_rate(loan: LoanAtClose) -> str:
    cells = loan.cells
    spread = cells["eir_spread"] or 0.0
    if cells["eir"] is not None:
        source = "as the tape gives it"
    elif loan.row.select(AT_FLAT_RATE).item():
        source = f"what the flat rate of {percent(cells['rate'])} comes to" + ", with the fee" * bool(spread)
    elif spread:
        source = f"the contract rate of {percent(cells['rate'])}, and the fee spread over the loan's life"
    else:
        source = "the contract rate"
    return f"{percent(_nominal_rate(loan) + spread)}: {source}"
