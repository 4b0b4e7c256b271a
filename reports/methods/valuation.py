"""A tape's loans valued without a book: on one date, or period by period."""

from ledger.core.accounts import Balance
from ledger.measurement.methods import method_of
from ledger.measurement.projection import projected
from ledger.measurement.values import PROJECTED_AT_ONCE, path_of, portfolios, with_correction
from ledger.policy import Policy
from ledger.tape import Tape
from reports.dates import long_date
from reports.table import Table


def tape_subtitle(tape: Tape, policy: Policy) -> str:
    return f"{tape.source.name} at {long_date(tape.as_of)}, in {policy.money.code}"


def valuation(tape: Tape, policy: Policy) -> Table:
    amounts = ["balance", "accrued_interest", "present_value", "allowance", "carrying_amount"]
    further = ["llp", "correction", "tel"] if method_of(policy).at_present_value else []
    if "undrawn" in tape.rows:
        further.append(Balance.UNDRAWN_PROVISION.value)
    money = policy.money.column
    labels = ["currency"] * ("currency" in tape.rows)
    labels += ["assessment"] * ("specific_allowance" in tape.rows or "collateral_dependent" in tape.rows)
    parts = (
        with_correction(portfolio).select(
            "loan_id", *map(money, amounts), "stage", *map(money, further), *labels
        )
        for portfolio in portfolios(tape.rows, tape.as_of, policy)
    )
    title = f"Valuation: {method_of(policy).title}"
    return Table(title, next(parts), tape_subtitle(tape, policy), totals=amounts + further, rest=parts)


def schedule(tape: Tape, policy: Policy) -> Table:
    """The layout of Hlawatsch and Ostrowski's Tables 1 and 2: what closes on each payment date would book."""
    amounts = (
        *("cash_flow", "amortisation", "interest", "llp", "correction", "tel", "present_value"),
        *("time_effect", "release", "total_effect", "carrying_amount", "allowance"),
    )
    parts = (
        path_of(path, with_correction(path)).select(
            "loan_id", "period", "date", *map(policy.money.column, amounts)
        )
        for path in map(projected, portfolios(tape.rows, tape.as_of, policy, PROJECTED_AT_ONCE))
    )
    title = f"Schedule: {method_of(policy).title}"
    return Table(title, next(parts), tape_subtitle(tape, policy), rest=parts)
