"""Every warning of a close, loan by loan."""

from datetime import date
from typing import Annotated

import polars as pl

from ledger.core.dates import check_span
from ledger.core.errors import BadInput
from ledger.findings import Code
from ledger.format.batch import Batch
from ledger.policy.stored import readable_policy
from ledger.store.book import Store
from ledger.store.documents import fetch_table
from reports.dates import long_date, subtitle
from reports.declaration import AsOf, Option, Report, Start
from reports.table import Table

_SCHEMA = pl.Schema(
    {"code": pl.String, "loan_id": pl.String, "amount": pl.Int64, "message": pl.String}
    | {"date": pl.Date, "accepted": pl.Boolean}
)


def exceptions(
    store: Store,
    *,
    start: Start = None,
    as_of: AsOf = None,
    code: Annotated[str | None, Option("Only the warnings with this code.", "CODE")] = None,
) -> Table:
    """Of the latest close, or with `start`, of every close since. `amount` is what is at stake."""
    if code not in (None, *Code):
        raise BadInput(f'"{code}" is not the code of a warning.')
    last = store.required_close(as_of)
    check_span(start, as_of or date.max)
    closes = [close for close in store.closes if (start or last.date) <= close.date <= last.date]
    rows = _exceptions(store, closes).filter(True if code is None else pl.col("code") == code)
    span = f"from {long_date(start)} to" if start else "at"
    return Table(
        "Exceptions",
        rows.with_columns(store.currency.column("amount")),
        subtitle(store, f"{span} {long_date(last.date)}"),
        notes=tuple(
            f"Batch {close.number} was closed by release 1.0, which kept no list of loans. {warning}"
            for close in closes
            if close.closed.rules_version == 1
            for warning in close.closed.warnings
        ),
        headings={"amount": "At stake"},
        hidden=[*(() if start else ["date"]), *(() if rows["accepted"].any() else ["accepted"])],
    )


def _exceptions(store: Store, closes: list[Batch]) -> pl.DataFrame:
    parts = [pl.DataFrame(schema=_SCHEMA)]
    for close in closes:
        if close.closed.exceptions:
            policy = readable_policy(store, close)
            accepted = pl.col("code").is_in(policy.accept_warnings if policy else [])
            parts.append(
                fetch_table(store.connection, close.closed.exceptions).with_columns(
                    date=close.date, accepted=accepted
                )
            )
    return pl.concat(parts)


def _by_code(store: Store, close: Batch) -> list[Table]:
    sums = (
        _exceptions(store, [close])
        .group_by("code", "accepted", maintain_order=True)
        .agg(loans=pl.col("loan_id").drop_nulls().n_unique(), amount=pl.col("amount").abs().sum())
    )
    meaning = pl.col("code").replace({code.value: code.meaning for code in Code})
    frame = sums.select(
        "code", "loans", store.currency.column("amount"), meaning=meaning, accepted="accepted"
    )
    return [
        Table(
            "Exceptions",
            frame,
            subtitle(store, f"at {long_date(close.date)}"),
            notes=("`lossbook report exceptions` lists each loan.",),
            headings={"amount": "At stake"},
            hidden=() if frame["accepted"].any() else ["accepted"],
        )
    ]


REPORT = Report(
    "Exceptions",
    "Every warning of a close, loan by loan.",
    exceptions,
    default_start="Latest close",
    in_pack=_by_code,
)
