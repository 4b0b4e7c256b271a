"""Each loan's carried balances, and their sums by stage, segment or grade."""

from datetime import date
from typing import Annotated, Literal, get_args

import polars as pl

from ledger.core.accounts import Balance
from ledger.core.columns import is_set
from ledger.core.errors import BadInput
from ledger.core.stage import Stage
from ledger.format.batch import Batch
from ledger.format.page import CARRIED, PAGE_SCHEMA
from ledger.format.positions import POSITION_AMOUNTS, POSITION_KEYS
from ledger.store.book import Store
from reports.dates import long_date, subtitle
from reports.declaration import AsOf, Option, Report, View
from reports.loans.sums import columns_given, summed_by
from reports.table import Table, streamed

_CARRIED_AMOUNTS = ("principal", "accrued_interest", "value_adjustment", "allowance")
_FURTHER_AMOUNTS = [name for name in POSITION_AMOUNTS if name not in _CARRIED_AMOUNTS]
_CARRYING_AMOUNT = pl.sum_horizontal(_CARRIED_AMOUNTS[:3]) - pl.col("allowance")
_READ = [
    "loan_id",
    "line",
    "status",
    "undrawn",
    "booked_stage",
    "booked_segment",
    "grade",
    *POSITION_AMOUNTS.values(),
    *("currency", "borrower_id", "specific_allowance", "collateral_dependent"),
]

_ALWAYS_GROUPED = ("stage", "segment", "grade")
# The list has each of these columns only if the tape has one of those that it comes from.
_SHOWN_WITH = {
    "currency": {"currency"},
    "borrower_id": {"borrower_id"},
    "assessment": {"specific_allowance", "collateral_dependent"},
}

Grouping = Literal["stage", "segment", "grade", "currency", "assessment"]


def loans(
    store: Store,
    *,
    as_of: AsOf = None,
    by: Annotated[Grouping | None, Option("Sum the loans by this.")] = None,
    finished: Annotated[bool, Option("Also list loans that carry nothing.")] = False,
    stage: Annotated[int | None, Option("Only the loans in this stage.", "1|2|3")] = None,
    segment: Annotated[str | None, Option("Only this segment; empty for loans with none.", "NAME")] = None,
    grade: Annotated[str | None, Option("Only this grade; empty for loans with none.", "NAME")] = None,
) -> Table:
    asked = {"stage": stage, "segment": segment, "grade": grade}
    only = {name: key for name, key in asked.items() if key is not None}
    if stage not in (None, *Stage):
        raise BadInput(f"stage: {stage} is not a stage. The stages are 1, 2 and 3.")
    if by is not None and only:
        raise BadInput(f"Loans can be summed, or listed for one {next(iter(only))}, but not both at once.")
    if by is not None:
        return _grouped(store, as_of, by)
    tests = [pl.col(name).cast(pl.String).fill_null("") == str(key) for name, key in only.items()]
    close = store.required_close(as_of)
    held = store.positions([close]).select(pl.col(POSITION_AMOUNTS).sum()).row(0, named=True)
    unused = [name for name in _FURTHER_AMOUNTS if not held[name]]
    money, given = store.currency.column, columns_given(close)
    further = {name: key for name, key in _further_keys(store, close).items() if given & _SHOWN_WITH[name]}

    def shown(page: pl.DataFrame) -> pl.DataFrame:
        page = page.filter(CARRIED | (pl.col(Balance.CREDIT_BALANCES.value) > 0) | finished)
        return (
            page.with_columns(**POSITION_AMOUNTS)
            .select(
                "loan_id",
                *map(money, _CARRIED_AMOUNTS),
                stage="booked_stage",
                carrying_amount=money(_CARRYING_AMOUNT),
                **{name: money(pl.col(name).fill_null(0)) for name in _FURTHER_AMOUNTS},
                segment="booked_segment",
                grade="grade",
                **further,
            )
            .filter(True, *tests)
        )

    frame, rest = streamed(map(shown, store.pages(close, _READ)), shown(pl.DataFrame(schema=PAGE_SCHEMA)))
    totals = (*_CARRIED_AMOUNTS, "carrying_amount", *(name for name in _FURTHER_AMOUNTS if held[name]))
    when = subtitle(store, f"at {long_date(close.date)}")
    when += "".join(f". {name.capitalize()}: {key or 'none'}" for name, key in only.items())
    return Table("Loans", frame, when, totals=totals, rest=rest, hidden=unused)


def _further_keys(store: Store, close: Batch) -> dict[str, pl.Expr]:
    alone = pl.col("specific_allowance").is_not_null()
    if close.policy.method == "cecl":
        alone |= is_set("collateral_dependent")
    return {
        "currency": pl.col("currency").fill_null(store.currency.code),
        "borrower_id": pl.col("borrower_id"),
        "assessment": pl.when(alone).then(pl.lit("individual")).otherwise(pl.lit("collective")),
    }


def _in_pack(store: Store, close: Batch) -> list[Table]:
    given = columns_given(close)
    wanted = [*_ALWAYS_GROUPED, *["assessment"] * bool(given & _SHOWN_WITH["assessment"])]
    return [_grouped(store, close.date, by) for by in wanted]


def _grouped(store: Store, as_of: date | None, by: str) -> Table:
    if by not in get_args(Grouping):
        raise BadInput(f'Loans can be summed by {", ".join(get_args(Grouping))}, but not by "{by}".')
    close = store.required_close(as_of)
    exposure = pl.col("principal") + pl.col("accrued_interest")
    parts = (
        store.positions([close])
        if by in POSITION_KEYS
        else summed_by(store, close, _further_keys(store, close)[by].alias(by), _READ)
    )
    sums = parts.group_by(by).agg(pl.col("loans", *_CARRIED_AMOUNTS).sum()).sort(by)

    def shown(rows: pl.DataFrame) -> pl.DataFrame:
        return rows.with_columns(
            *map(store.currency.column, _CARRIED_AMOUNTS),
            carrying_amount=store.currency.column(_CARRYING_AMOUNT),
            coverage=pl.when(exposure > 0).then(pl.col("allowance") / exposure),
        )

    label = pl.format("Stage {}", by) if by == "stage" else pl.col(by).replace("", "(none)")
    lines = sums.with_columns(label.alias(by), _key=pl.col(by).cast(pl.String), _style=pl.lit("line"))
    total = sums.drop(by).sum().with_columns(pl.lit("Total").alias(by), _style=pl.lit("total"))
    return Table(
        f"Loans by {by}",
        shown(sums),
        subtitle(store, f"at {long_date(close.date)}"),
        percent=["coverage"],
        layout=shown(pl.concat([lines, total], how="diagonal")),
    )


REPORT = Report(
    "Loans",
    "Each loan's carried balances.",
    loans,
    views=[View("Each loan", each_loan=True), *(View(f"By {by}", {"by": by}) for by in _ALWAYS_GROUPED)],
    in_pack=_in_pack,
)
