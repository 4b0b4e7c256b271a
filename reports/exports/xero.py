"""Xero's import template for manual journals."""

import polars as pl

from ledger.core.errors import BadInput
from reports.exports.extract import Extract, Rendered
from reports.exports.summary import for_importer
from reports.exports.wording import LINE_DESCRIPTION

# Xero takes 300 lines a file, and does not say whether the header is one of them.
MOST_LINES = 299

_TRACKING = ("TrackingName1", "TrackingOption1", "TrackingName2", "TrackingOption2")


def render(extract: Extract, *, tax_rate: str = "Tax Exempt") -> Rendered:
    if not tax_rate.strip():
        raise BadInput('--tax-rate needs the name of a 0% rate as Xero shows it, such as "No VAT".')
    store = extract.store
    fields = {
        # Xero makes one journal of the rows with one narration and date, so each names its batch.
        "*Narration": pl.format("Lossbook {}, batch {}. {}", pl.lit(store.name), "batch", "title"),
        # With the month in letters, no region can read it the wrong way round.
        "*Date": pl.col("date").dt.strftime("%d %b %Y"),
        "Description": LINE_DESCRIPTION,
        "*AccountCode": pl.col("target"),
        "*TaxRate": pl.lit(tax_rate),
        "*Amount": store.currency.column("amount"),
    } | dict.fromkeys(_TRACKING, pl.lit(None, pl.String))
    return for_importer(extract, "Xero", pl.col("code"), fields, MOST_LINES)
