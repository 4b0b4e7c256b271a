"""Each loan's carried balances and risk, or their sums by stage, segment or grade."""

from collections.abc import Iterable, Iterator
from typing import Annotated

import polars as pl

from ledger.core.accounts import Balance
from ledger.core.errors import BadInput
from ledger.core.stage import Stage
from ledger.format.batch import Batch
from ledger.format.page import CARRIED, PAGE_SCHEMA
from ledger.format.positions import POSITION_AMOUNTS
from ledger.policy.stored import readable_policy
from ledger.store.book import Store
from reports.dates import long_date, subtitle
from reports.declaration import AsOf, Option, Report, View
from reports.loans.page_sums import KEY_COLUMNS, keys_given, loan_keys
from reports.loans.sums import CARRIED_AMOUNTS, CARRYING_AMOUNT, Grouping, grouped
from reports.table import Table, streamed

_FURTHER_AMOUNTS = [name for name in POSITION_AMOUNTS if name not in CARRIED_AMOUNTS]
_RISK = ("pd", "lgd", "days_past_due", "stage_reason")
_READ = ["loan_id", "line", "status", "undrawn", "booked_segment", "stage_reason", *POSITION_AMOUNTS.values()]
_ALWAYS_GROUPED = ("stage", "segment", "grade")


def loans(
    store: Store,
    *,
    as_of: AsOf = None,
    by: Annotated[Grouping | None, Option("Sum the loans by this.")] = None,
    then_by: Annotated[Grouping | None, Option("And within each group, by this.")] = None,
    finished: Annotated[bool, Option("Also list loans that carry nothing.")] = False,
    stage: Annotated[int | None, Option("Only the loans in this stage.", "1|2|3")] = None,
    segment: Annotated[str | None, Option("Only this segment; empty for loans with none.", "NAME")] = None,
    grade: Annotated[str | None, Option("Only this grade; empty for loans with none.", "NAME")] = None,
    risk: Annotated[bool, Option("Print PD, LGD, days past due and the reason for the stage.")] = False,
    sort: Annotated[
        str | None, Option("Sort by this column: numbers from the largest down.", "COLUMN")
    ] = None,
    top: Annotated[int | None, Option("Only the first N loans. Sorts by allowance, by default.", "N")] = None,
) -> Table:
    asked = {"stage": stage, "segment": segment, "grade": grade}
    only = {name: key for name, key in asked.items() if key is not None}
    if stage not in (None, *Stage):
        raise BadInput(f"stage: {stage} is not a stage. The stages are 1, 2 and 3.")
    if keys := [key for key in (by, then_by) if key is not None]:
        if only:
            raise BadInput(
                f"Loans can be summed, or listed for one {next(iter(only))}, but not both at once."
            )
        if sort or top is not None:
            raise BadInput("Loans can be summed, or listed in order, but not both at once.")
        return grouped(store, store.required_close(as_of), keys)
    close = store.required_close(as_of)
    held = store.positions([close]).select(pl.col(POSITION_AMOUNTS).sum()).row(0, named=True)
    hidden = [name for name in _FURTHER_AMOUNTS if not held[name]] + [
        name for name in _RISK if not risk and name != sort
    ]
    tests = [pl.col(name).cast(pl.String).fill_null("") == str(key) for name, key in only.items()]
    parts = (rows.filter(True, *tests) for rows in _listed(store, close, finished))
    empty = next(parts)
    ordered = sort is not None or top is not None
    frame, rest = streamed([_sorted(empty, parts, sort or "allowance", top)] if ordered else parts, empty)
    totals = (*CARRIED_AMOUNTS, "carrying_amount", *(name for name in _FURTHER_AMOUNTS if held[name]))
    when = subtitle(store, f"at {long_date(close.date)}")
    when += "".join(f". {name.capitalize()}: {key or 'none'}" for name, key in only.items())
    when += f". The first {top:,} by {sort or 'allowance'}" if top else ""
    headings = {"stage_reason": "Reason for the stage"}
    return Table("Loans", frame, when, (), headings, ["pd", "lgd"], totals, rest=rest, hidden=hidden)


def _listed(store: Store, close: Batch, finished: bool) -> Iterator[pl.DataFrame]:
    """The first part is empty, and gives the columns."""
    from reports.loans.risk import columns_read, risk_of  # it loads the valuation, which sums do not need

    policy, money = readable_policy(store, close), store.currency.column

    def shown(page: pl.DataFrame) -> pl.DataFrame:
        page = page.filter(CARRIED | (pl.col(Balance.CREDIT_BALANCES.value) > 0) | finished)
        return page.with_columns(*risk_of(page, close.date, policy), **POSITION_AMOUNTS).select(
            "loan_id",
            *map(money, CARRIED_AMOUNTS),
            stage="booked_stage",
            carrying_amount=money(CARRYING_AMOUNT),
            **{name: money(pl.col(name).fill_null(0)) for name in _FURTHER_AMOUNTS},
            segment="booked_segment",
            grade="grade",
            **{name: loan_keys(store, close)[name] for name in keys_given(close)},
            **{name: pl.when(CARRIED).then(name) for name in _RISK},
        )

    yield shown(pl.DataFrame(schema=PAGE_SCHEMA))
    yield from map(
        shown, store.pages(close, list(dict.fromkeys([*_READ, *KEY_COLUMNS, *columns_read(policy)])))
    )


def _sorted(empty: pl.DataFrame, parts: Iterable[pl.DataFrame], column: str, top: int | None) -> pl.DataFrame:
    if column not in empty:
        raise BadInput(f'Loans cannot be sorted by "{column}". The columns are: {", ".join(empty.columns)}.')
    if top is not None and top < 1:
        raise BadInput(f"top is {top}, but must be at least 1.")

    def first(rows: pl.DataFrame) -> pl.DataFrame:
        descending = [empty[column].dtype.is_numeric(), False]
        return rows.sort(pl.col(column), pl.col("loan_id"), descending=descending, nulls_last=True)[:top]

    return first(pl.concat([empty, *(map(first, parts) if top else parts)]))


def _in_pack(store: Store, close: Batch) -> list[Table]:
    groupings = [by for by in _ALWAYS_GROUPED if by != "stage" or close.policy.method != "cecl"]
    groupings += ["assessment"] * ("assessment" in keys_given(close))
    return [grouped(store, close, [by]) for by in groupings]


REPORT = Report(
    "Loans",
    "Each loan's carried balances.",
    loans,
    views=[
        View("Each loan", each_loan=True),
        *(View(f"By {by}", {"by": by}) for by in _ALWAYS_GROUPED),
        View("By segment and stage", {"by": "segment", "then_by": "stage"}),
    ],
    in_pack=_in_pack,
)
