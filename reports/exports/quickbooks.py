"""The journal-entry import of QuickBooks Online, which knows an account by its name."""

import polars as pl

from reports.exports.extract import Extract, Rendered
from reports.exports.summary import for_importer
from reports.exports.wording import LINE_DESCRIPTION, reference

MOST_LINES = 999
LONGEST_DESCRIPTION = 4000

# A colon leads from an account to its sub-account, and takes no spaces.
_FULL_NAME = pl.col("name").str.replace_all(r"\s*:\s*", ":")


def render(extract: Extract, *, day_first: bool = False) -> Rendered:
    amount, money = pl.col("amount"), extract.store.currency.column
    fields = {
        "Journal No.": reference(pl.col("batch")),
        "Journal Date": pl.col("date").dt.strftime("%d/%m/%Y" if day_first else "%m/%d/%Y"),
        "Account Name": pl.col("target"),
        "Description": pl.format("{}. {}", "title", LINE_DESCRIPTION).str.head(LONGEST_DESCRIPTION),
        "Debits": pl.when(amount > 0).then(money(amount)),
        "Credits": pl.when(amount < 0).then(money(-amount)),
    }
    return for_importer(extract, "QuickBooks", _FULL_NAME, fields, MOST_LINES)
