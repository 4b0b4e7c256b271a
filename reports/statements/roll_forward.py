"""The allowance from opening to closing, by movement and stage, as the journal has it."""

from dataclasses import replace
from datetime import date
from typing import Annotated

import polars as pl

from ledger.core.accounts import Account
from ledger.core.dates import check_span
from ledger.core.errors import BadInput
from ledger.format.batch import Batch
from ledger.store.book import Store
from ledger.store.foreign import totals_by_currency
from reports.balances import sides
from reports.chart import Chart, Series
from reports.dates import date_notes, long_date, period_start, report_date, short_date, subtitle
from reports.declaration import AsOf, Option, Options, Report, Start, View
from reports.statements.charts import allowance_by_stage
from reports.statements.layout import Statement
from reports.statements.movements import CECL_LABELS, LABELS, MOVEMENT_KEY
from reports.table import STYLE, Table

_PROVISIONS = {
    Account.ALLOWANCE: "Loss allowance",
    Account.OVERLAY: "Management overlay",
    Account.UNDRAWN_PROVISION: "Provision for undrawn amounts",
}
_STAGES = {"stage_1": 1, "stage_2": 2, "stage_3": 3}
_AMOUNTS = [*_STAGES, "total"]


def roll_forward(
    store: Store,
    *,
    start: Start = None,
    as_of: AsOf = None,
    by_segment: Annotated[bool, Option("Each segment apart.")] = False,
    by_currency: Annotated[bool, Option("The loans of each currency apart.")] = False,
    account: Annotated[str, Option("Or loans.overlay, or undrawn_provision.", "KEY")] = Account.ALLOWANCE.key,
) -> Table:
    """Amounts are positive when the provision grows. By default the span is the book's whole life.

    The frame is of one account. Beside the allowance, people also see the other two provisions.
    """
    chosen = _provision_named(account)
    as_of = as_of or max(report_date(store, None), start or date.min)
    check_span(start, as_of)
    if by_segment and by_currency:
        raise BadInput("The roll-forward can be split by segment or by currency, but not by both at once.")
    totals = totals_by_currency(store).rename({"currency": "segment"}) if by_currency else store.totals()
    lines, split = sides(totals.filter(pl.col("date") <= as_of)), by_segment or by_currency
    rows = _rolled(lines, chosen, start, split)
    others = {
        other: rolled
        for other in _PROVISIONS
        if chosen == Account.ALLOWANCE != other
        and (rolled := _rolled(lines, other, start, by_segment=False))["amount"].abs().sum()
    }

    close = store.close_at(as_of)
    under_cecl = close is not None and close.policy.method == "cecl"
    statement = Statement(["total"] if under_cecl else _AMOUNTS)
    if split:
        for (segment,), part in rows.partition_by("segment", as_dict=True).items():
            _lay_out(statement, segment or "(no segment)", part, chosen, segment if by_segment else None)
    every = ", all segments" * by_segment + ", all currencies" * by_currency
    _lay_out(statement, _PROVISIONS[chosen] + every, rows, chosen)
    for other, rolled in others.items():
        _lay_out(statement, _PROVISIONS[other], rolled, other)
        if other == Account.OVERLAY:
            both = pl.concat([rows, rolled]).filter(movement="closing")
            statement.total("Loss allowance with overlays", both.select(**_by_stage()), "total")

    layout, money = _ruled_off(statement.layout(store.currency)), store.currency.column
    if under_cecl:
        layout = layout.with_columns(
            line=pl.col("_movement").replace_strict(CECL_LABELS, default=pl.col("line"))
        )
    segment = [pl.col("segment").replace("", None).alias("segment" if by_segment else "currency")] * split
    return Table(
        f"{_PROVISIONS[chosen]}: roll-forward",
        rows.select("movement", pl.col("stage").replace(0, None), money("amount"), *segment),
        subtitle(store, f"from {long_date(start) if start else 'opening'} to {long_date(as_of)}"),
        notes=(
            *(_apart(store, other, rolled) for other, rolled in others.items()),
            *date_notes(store, as_of, start),
        ),
        headings={"line": " "},
        layout=layout,
    )


def _provision_named(key: str) -> Account:
    for account in _PROVISIONS:
        if account.key == key:
            return account
    keys = ", ".join(account.key for account in _PROVISIONS)
    raise BadInput(f'There is no roll-forward of "{key}". The accounts that have one are: {keys}.')


def _rolled(lines: pl.DataFrame, account: Account, start: date | None, by_segment: bool) -> pl.DataFrame:
    """`segment stage movement amount`. Every stage opens and closes; a movement of zero is left out."""
    name = MOVEMENT_KEY
    changes = lines.filter(account=int(account)).select(
        segment=pl.col("segment") if by_segment else pl.repeat("", pl.len()),
        stage="stage",
        movement=pl.when(pl.col("date") < (start or date.min)).then(pl.lit("opening")).otherwise(name),
        amount=pl.col("credit") - pl.col("debit"),
    )
    ends = (
        pl.DataFrame({"segment": changes["segment"].unique().to_list() or [""]})
        .join(pl.DataFrame({"stage": [0] if account == Account.OVERLAY else [1, 2, 3]}), how="cross")
        .join(pl.DataFrame({"movement": ["opening", "closing"], "amount": 0}), how="cross")
    )
    return (
        pl.concat([ends, changes, changes.with_columns(movement=pl.lit("closing"))], how="vertical_relaxed")
        .group_by("segment", "stage", "movement")
        .sum()
        .filter((pl.col("amount") != 0) | pl.col("movement").is_in(["opening", "closing"]))
        .sort("segment", pl.col("movement").cast(pl.Enum(list(LABELS))), "stage")
    )


def _lay_out(
    statement: Statement, heading: str, rows: pl.DataFrame, account: Account, segment: str | None = None
) -> None:
    staged = account != Account.OVERLAY or (rows["stage"] > 0).any()
    by_stage = _by_stage() | ({} if staged else dict.fromkeys(_STAGES, pl.lit(None, pl.Int64)))
    lines = (
        rows.group_by("movement")
        .agg(**by_stage)
        .sort(pl.col("movement").cast(pl.Enum(list(LABELS))))
        .with_columns(
            line=pl.col("movement").replace_strict(LABELS),
            _movement="movement",
            _account=pl.lit(account.key),
            _segment=pl.lit(segment, pl.String),
        )
    )
    statement.heading(heading)
    statement.lines(lines)


def _by_stage() -> dict[str, pl.Expr]:
    amount = pl.col("amount")
    sums = {name: amount.filter(pl.col("stage") == stage).sum() for name, stage in _STAGES.items()}
    return sums | {"total": amount.sum()}


def _ruled_off(layout: pl.DataFrame) -> pl.DataFrame:
    style = pl.when(pl.col("_movement") == "closing").then(pl.lit("total")).otherwise(STYLE)
    return layout.with_columns(style.alias(STYLE))


def _apart(store: Store, account: Account, rows: pl.DataFrame) -> str:
    closing = store.currency.text(int(rows.filter(movement="closing")["amount"].sum()))
    if account == Account.OVERLAY:
        return f"Management overlay closes at {closing}. It is part of the loss allowance, but of no loan's."
    return (
        f"{_PROVISIONS[account]} closes at {closing}. It is not part of the loss allowance, "
        "and has its own line on the balance sheet."
    )


def _waterfall(store: Store, options: Options) -> Chart:
    start, as_of = options.get("start"), report_date(store, options.get("as_of"))
    lines = roll_forward(store, start=start, as_of=as_of).layout
    assert lines is not None
    ends = pl.col("_movement").is_in(["opening", "closing"])
    steps = (
        lines.filter(pl.col("_account").is_in([Account.ALLOWANCE.key, Account.OVERLAY.key]))
        .group_by("_movement", "line")
        .agg(pl.col("total").sum())
        .filter((pl.col("total") != 0) | ends)
        .sort(pl.col("_movement").cast(pl.Enum(list(LABELS))))
    )
    amounts = steps["total"].cast(pl.Float64).to_list()
    return Chart(
        f"Loss allowance, {short_date(start) if start else 'opening'} to {short_date(as_of)}",
        "Movement",
        store.currency.code,
        [Series("Loss allowance", steps["line"].to_list(), amounts, "waterfall")],
    )


def _in_pack(store: Store, close: Batch) -> list[Table]:
    start = period_start(store, close.date)
    tables = [replace(roll_forward(store, start=start, as_of=close.date), title="Roll-forward")]
    if start is not None:
        tables.append(replace(roll_forward(store, as_of=close.date), title="Roll-forward since opening"))
    return tables


REPORT = Report(
    "Roll-forward",
    "The allowance from opening to closing, by movement and stage.",
    roll_forward,
    views=[View("By stage", charted=True), View("By segment", {"by_segment": True})],
    charts={"allowance-waterfall": _waterfall, "allowance-by-stage": allowance_by_stage},
    default_start="Opening",
    in_pack=_in_pack,
)
