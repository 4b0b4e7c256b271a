"""A loan's balances, and the terms that sum to its allowance."""

from typing import Any

import numpy as np
import polars as pl

from ledger.core.accounts import Balance
from ledger.core.money import Currency
from ledger.format.positions import POSITION_AMOUNTS
from ledger.measurement.measure import working
from ledger.measurement.methods.method import Working
from ledger.measurement.rounding import to_minor
from reports.explain.loan import LoanAtClose
from reports.table import STYLE, Table

_RATES = {"weight", "pd", "lgd", "loss_rate", "paydown", "period_rate"}
_NOT_CARRIED = {
    Balance.UNDRAWN_PROVISION.value: "Provision for the undrawn amount (a liability)",
    Balance.CREDIT_BALANCES.value: "Credit balance (a liability)",
    Balance.DEFERRED_FEES.value: "Fee received in advance (a liability)",
    "suspended_interest": "Suspended interest (owed, but not recognised)",
    "overdue_interest": "Interest overdue, or if negative paid in advance",
    "total_written_off": "Principal written off so far",
    "total_interest_waived": "Interest waived so far",
    "total_recovered": "Recovered after write-off so far",
}
# Named and signed as in the report on loans: the allowance is positive, and includes any top-up.
_BALANCES = POSITION_AMOUNTS | {
    "deferred_fees": Balance.DEFERRED_FEES.value,
    "suspended_interest": "suspended_interest",
    "overdue_interest": "overdue_interest",
    "written_off": "total_written_off",
    "recovered": "total_recovered",
}


def allowance_tables(loan: LoanAtClose) -> dict[str, Table]:
    tables = {"balances": _balances(loan)}
    if loan.portfolio is None:
        return tables
    currency, worked = loan.store.currency, working(loan.portfolio)
    booked = loan.cells[Balance.ALLOWANCE.value] - loan.cells["floor_top_up"]
    terms = _rounded(worked, booked)
    if "scenario" in terms:
        tables["scenarios"] = _scenarios(worked, terms, currency)
    tables["terms"] = Table(
        "Terms of the allowance" + (f", in {code}" if (code := loan.cells["currency"]) else ""),
        terms.with_columns(map(currency.column, worked.money)),
        notes=(f"{worked.formula}.", *_remarks(loan, int(terms["allowance"].sum()), booked)),
        percent=[name for name in terms.columns if name in _RATES or name.endswith("probability")],
        totals=["allowance"],
    )
    return tables


def _balances(loan: LoanAtClose) -> Table:
    """In the book's currency. A foreign-currency loan has its own amounts beside those."""
    money, code = loan.store.currency.column, loan.cells["currency"]
    lines = _lines(loan.translated, loan.cells)
    layout, amounts = pl.DataFrame(lines, ["line", "amount", STYLE], orient="row"), _amounts(loan.translated)
    headings = {"line": " "}
    if code:
        own = pl.Series("own_amount", [amount for _, amount, _ in _lines(loan.cells, loan.cells)])
        layout = layout.insert_column(1, own).with_columns(money("own_amount"))
        amounts |= {f"own_{name}": amount for name, amount in _amounts(loan.cells).items()}
        headings |= {"own_amount": code, "amount": loan.store.currency.code}
    frame = pl.DataFrame([amounts]).with_columns(map(money, amounts))
    return Table("Balances", frame, headings=headings, layout=layout.with_columns(money("amount")))


def _amounts(cells: dict[str, Any]) -> dict[str, int]:
    amounts = {name: cells[column] or 0 for name, column in _BALANCES.items()}
    gross = amounts["principal"] + amounts["accrued_interest"] + amounts["value_adjustment"]
    return amounts | {"carrying_amount": gross - amounts["allowance"]}


def _lines(cells: dict[str, Any], own: dict[str, Any]) -> list[tuple[str, int, str]]:
    """The loan's `own` amounts decide which lines there are."""
    amounts = _amounts(cells)
    top_up = amounts["floor_top_up"]
    return [
        ("Principal", amounts["principal"], "line"),
        ("Accrued interest", amounts["accrued_interest"], "line"),
        ("Value adjustment", amounts["value_adjustment"], "line"),
        ("Allowance", top_up - amounts["allowance"], "line"),
        *([("Allowance: top-up to the regulatory floor", -top_up, "line")] if own["floor_top_up"] else []),
        ("Carrying amount", amounts["carrying_amount"], "total"),
        *((label, cells[name], "line") for name, label in _NOT_CARRIED.items() if own[name]),
    ]


def _rounded(worked: Working, booked: int) -> pl.DataFrame:
    """The allowance's running total is rounded, and not each term, so the terms as shown add up."""
    running = to_minor(np.cumsum(worked.terms["allowance"].to_numpy()))
    # Summed in another order, a total on the edge of a minor unit can round the other way.
    if len(running) and abs(running[-1] - booked) == 1:
        running[-1] = booked
    amounts = pl.col(worked.money).cast(pl.Float64).round(mode="half_away_from_zero").cast(pl.Int64)
    return worked.terms.with_columns(amounts).with_columns(allowance=np.diff(running, prepend=0))


def _scenarios(worked: Working, terms: pl.DataFrame, currency: Currency) -> Table:
    rows = (
        terms.with_columns(unweighted=worked.terms["allowance"] / worked.terms["weight"])
        .group_by("scenario", "weight", maintain_order=True)
        .agg(
            allowance=pl.col("unweighted").sum().round(mode="half_away_from_zero").cast(pl.Int64),
            weighted=pl.col("allowance").sum(),
        )
        .with_columns(currency.column("allowance"), currency.column("weighted"))
    )
    return Table("Scenarios", rows, percent=["weight"], totals=["weighted"])


def _remarks(loan: LoanAtClose, total: int, booked: int) -> list[str]:
    text, remarks = loan.store.currency.text, []
    if top_up := loan.cells["floor_top_up"]:
        remarks.append(
            f"The regulatory floor adds {text(top_up)}, for an allowance of {text(booked + top_up)}."
        )
    if total != booked:
        remarks.append(
            f"Warning: these terms sum to {text(total)}, but Lossbook {loan.close.version} booked "
            f"{text(booked)}. Run `lossbook verify --replay`."
        )
    return remarks
