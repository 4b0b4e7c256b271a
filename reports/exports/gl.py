"""A summary journal under the policy's account codes, for any general ledger that reads CSV."""

import polars as pl

from reports.exports.extract import Extract, Rendered
from reports.exports.summary import missed_corrections, summary
from reports.exports.wording import csv_parts, reference


def render(extract: Extract) -> Rendered:
    currency = extract.store.currency
    lines = summary(extract, pl.col("code")).select(
        journal=reference(pl.col("batch")),
        date="date",
        code="target",
        name="code_name",
        debit=currency.column(pl.col("amount").clip(0)),
        credit=currency.column((-pl.col("amount")).clip(0)),
        currency=pl.lit(currency.code),
        description="title",
        movement="movement",
        memo="memo",
        account="account",
        book=pl.lit(extract.store.name),
        batch="batch",
        kind="kind",
        reverses="reverses",
    )
    return Rendered(
        csv_parts(lines.columns, [lines]), extract.file_name("gl", "csv"), missed_corrections(extract)
    )
