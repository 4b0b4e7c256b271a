"""Explains a loan: its inputs, its stage, the terms of its allowance and its history."""

from datetime import date

import polars as pl

from ledger.store.book import Store
from reports.explain.allowance import allowance_tables
from reports.explain.fund import fund_share_of_loan
from reports.explain.history import history_tables
from reports.explain.inputs import inputs
from reports.explain.loan import loan_at
from reports.explain.summary import summary
from reports.formats.tidy import plain_csv
from reports.table import STYLE, Table


def explanation(store: Store, loan_id: str, *, as_of: date | None = None) -> dict[str, Table]:
    """The parts by name, in reading order. One that does not apply to the loan is left out."""
    store.loan_key(loan_id)  # an unknown loan is the first thing to report
    loan = loan_at(store, store.required_close(as_of), loan_id)
    parts = {"summary": summary(loan), "inputs": inputs(loan), **allowance_tables(loan)}
    if loan.portfolio and (share := fund_share_of_loan(store, loan.close, loan.row)):
        parts["fund"] = share
    return parts | history_tables(loan)


def cell_by_cell(parts: dict[str, Table], *, tidy: bool) -> Table:
    """Every part in one table, `part row column value`, for a format that holds only one."""
    cells = pl.concat(
        _texts(table.frame if tidy or table.layout is None else table.layout.drop(STYLE))
        .with_row_index("_row", 1)
        .unpivot(index="_row", variable_name="_column", value_name="_value")
        .sort("_row", maintain_order=True)
        .select(part=pl.lit(name), row="_row", column="_column", value="_value")
        for name, table in parts.items()
    )
    notes = tuple(note for table in parts.values() for note in table.notes)
    return Table(parts["summary"].title, cells.drop_nulls("value"), parts["summary"].subtitle, notes)


def _texts(frame: pl.DataFrame) -> pl.DataFrame:
    """Formatted as in CSV. A cast would write a small probability with an exponent."""
    return pl.read_csv(plain_csv(frame).encode(), infer_schema=False)
