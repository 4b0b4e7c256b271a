"""A report that the product does not have, written as any other would be."""

import polars as pl

from ledger.store.book import Store
from reports.declaration import AsOf, Report
from reports.table import Table


def loan_count(store: Store, *, as_of: AsOf = None) -> Table:
    positions = store.positions([store.required_close(as_of)])
    return Table("Count of loans", pl.DataFrame({"how_many": positions["loans"].sum()}))


REPORT = Report("Count of loans", "How many loans the book has.", loan_count)
