"""A borrower's loans may fall in different chunks, so each is first staged alone, with its own history."""

from dataclasses import replace

import polars as pl

from ledger.close.chunk import Chunk, read_activity, without_finished
from ledger.close.steps.credit_risk import with_new_risk
from ledger.measurement.staging import staged


def own_stages(chunk: Chunk) -> pl.DataFrame:
    """`loan_id borrower_id booked_stage` of the chunk's live loans."""
    rows = chunk.rows.drop("borrower_stage", "borrower_cause", strict=False)
    activity, period = read_activity(without_finished(replace(chunk, rows=rows))[0]), chunk.period
    loans = staged(
        with_new_risk(activity.changes.terms, activity), period.as_of, period.previous_close, period.policy
    )
    stages = activity.tape.select("loan_id", "borrower_id", loans["booked_stage"])
    return stages.filter(activity.events.live).drop_nulls("borrower_id")
