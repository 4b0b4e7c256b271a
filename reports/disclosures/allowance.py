"""The loss allowance with its overlays, from opening to closing: IFRS 7.35H, or ASC 326-20-50-13."""

from typing import Annotated

import polars as pl

from ledger.core.accounts import Account, Movement
from ledger.format.sums import PURCHASES
from ledger.store.book import Store
from reports.balances import sides
from reports.declaration import AsOf, Option, Report, Start, View, not_in_pack
from reports.disclosures.roll_forwards import LINES, roll_forward_table, rolled
from reports.disclosures.span import BySegment, Span
from reports.statements.movements import LABELS, MOVEMENT_KEY
from reports.table import Table

_CECL_NAMES = {
    "opening": "Beginning balance",
    "take_on": LABELS["take_on"],
    "purchase": "Initial allowance on PCD loans",
    "provision": "Provision for credit losses",
    "write_off_principal": "Charge-offs: principal",
    "write_off_interest": "Charge-offs: accrued interest",
    "write_off_adjustment": "Charge-offs: deferred fees and discounts",
    "recovery": "Recoveries",
}
CECL_LINES = (
    _CECL_NAMES
    | {line: text for line, text in LINES.items() if line not in _CECL_NAMES}
    | {"closing": "Ending balance"}
)
_CHARGED_OFF = {Account.PRINCIPAL: "write_off_principal", Account.ACCRUED_INTEREST: "write_off_interest"}


def loss_allowance(
    store: Store,
    *,
    start: Start = None,
    as_of: AsOf = None,
    by_segment: BySegment = False,
    undrawn: Annotated[bool, Option("The provision for undrawn commitments instead.")] = False,
) -> Table:
    """Amounts are positive when the allowance grows. By default the span is the book's whole life."""
    span = Span.of(store, start, as_of)
    if span.is_cecl:
        title = "Liability for unfunded commitments" if undrawn else "Allowance for credit losses"
        accounts = [Account.UNDRAWN_PROVISION] if undrawn else [Account.ALLOWANCE, Account.OVERLAY]
        notes = () if undrawn else (*_overlay_notes(span, "qualitative adjustments"), *_cecl_notes(span))
        return roll_forward_table(span, title, cecl_rolled(span, accounts), by_segment, CECL_LINES, notes)
    if undrawn:
        return roll_forward_table(
            span, "Provision for loan commitments", rolled(span, "undrawn_provision"), by_segment
        )
    notes = (*_overlay_notes(span, "management overlays"), *_poci_notes(span))
    return roll_forward_table(span, "Loss allowance", rolled(span, "allowance"), by_segment, notes=notes)


def cecl_rolled(span: Span, accounts: list[Account]) -> pl.DataFrame:
    """As `rolled`. Whatever was charged to the provision expense is one line, whatever its cause."""
    movement, other = pl.col("movement"), pl.col("other")
    key = MOVEMENT_KEY
    charged_off = other.replace_strict(_CHARGED_OFF, default="write_off_adjustment", return_dtype=pl.String)
    line = (
        pl.when(~span.dates)
        .then(pl.lit("opening"))
        .when(
            other.is_in([Account.LOAN_LOSS_PROVISION, Account.DP_REVENUE]) & (movement != Movement.TRANSFER)
        )
        .then(pl.lit("provision"))
        .when(movement == Movement.WRITE_OFF)
        .then(charged_off)
        .otherwise(key)
    )
    rows = sides(span.totals).filter(pl.col("account").is_in(accounts))
    rows = rows.select(
        "segment",
        "stage",
        poci=False,
        movement=pl.when(span.dates).then(key).otherwise(pl.lit("opening")),
        line=line,
        amount=pl.col("credit") - pl.col("debit"),
    )
    return pl.concat([rows, rows.with_columns(movement=pl.lit("closing"), line=pl.lit("closing"))])


def _overlay_notes(span: Span, name: str) -> tuple[str, ...]:
    overlays, text = span.overlays(), span.store.currency.text
    closing, opening = (int(rows["overlay"].sum()) for rows in (overlays, overlays.filter(~span.dates)))
    if not (opening or closing):
        return ()
    return (
        f"The allowance includes {name} of {text(closing)} at the end, and {text(opening)} at the start.",
    )


def _poci_notes(span: Span) -> tuple[str, ...]:
    if not (bought := span.sums(PURCHASES)).height:
        return ()
    loss = span.store.currency.text(int(bought["undiscounted_loss"].sum()))
    return (
        "POCI loans were credit-impaired when they were bought or lent. Those first recognised in this "
        f"period had undiscounted expected credit losses of {loss} at that time.",
    )


def _cecl_notes(span: Span) -> list[str]:
    text, notes = span.store.currency.text, []
    if recovered := recovered_to_income(span):
        notes.append(
            f"Recoveries of {text(recovered)} were credited to income, and are not in this table. "
            'To credit them to the allowance, set recoveries = "allowance" under [default].'
        )
    if (bought := span.sums(PURCHASES)).height:
        par, price, allowance = (int(bought[name].sum()) for name in ("owed", "price", "allowance"))
        notes.append(
            f"PCD loans bought in this period: a price of {text(price)}, an allowance of {text(allowance)} "
            f"and a non-credit discount of {text(par - price - allowance)} make up their par of {text(par)}."
        )
    return notes


def recovered_to_income(span: Span) -> int:
    lines = sides(span.totals.filter(span.dates)).filter(
        account=Account.RECOVERIES, movement=Movement.RECOVERY
    )
    return int((lines["credit"] - lines["debit"]).sum())


REPORT = Report(
    "Loss allowance",
    "The allowance with its overlays, from opening to closing (IFRS 7.35H, or CECL).",
    loss_allowance,
    views=[
        View("All loans"),
        View("By segment", {"by_segment": True}),
        View("Commitments", {"undrawn": True}),
    ],
    default_start="Opening",
    in_pack=not_in_pack,
)
