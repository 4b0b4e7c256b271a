"""The basis of a batch's figures: the assumptions in force, and the sealed record."""

import shlex
from collections.abc import Mapping

import polars as pl

from ledger.format.batch import Batch
from ledger.measurement.methods import METHODS, method_of
from ledger.policy.stored import policy_of
from ledger.store.book import Store
from reports.dates import long_date
from reports.journal.policy_changes import settings_in_force
from reports.table import STYLE, Table

# File formats and account names are not assumptions. The rest of [tape] selects loans and sets inputs.
_SPELLING = "sheet encoding delimiter header title_lines footer_lines columns values formats"
_NOT_ASSUMPTIONS = (
    *(f"tape.{key}" for key in _SPELLING.split()),
    "accounts.",
    "disclosures.",
    "dynamic.history.",
)


def assumptions(store: Store, close: Batch) -> Table:
    policy = policy_of(store, close)
    others = [one.own_section for one in METHODS.values() if one.own_section and one is not method_of(policy)]
    unused = (*_NOT_ASSUMPTIONS, *(f"{section}." for section in others))
    written = settings_in_force(policy, only_stated=True)
    rows = [
        (key, value, key in written)
        for key, value in settings_in_force(policy).items()
        if not key.startswith(unused)
    ]
    frame = pl.DataFrame(rows, ["setting", "value", "stated"], orient="row")
    parts = []
    for stated, heading in ((True, "Stated in the policy"), (False, "Left at their defaults")):
        parts.append(pl.DataFrame({"setting": heading, STYLE: "heading"}))
        parts.append(frame.filter(stated=stated).with_columns(pl.lit("line").alias(STYLE)))
    return Table(
        "Assumptions",
        frame,
        f"Book {store.name}, the close of {long_date(close.date)}, under {policy.name}",
        notes=("Rates are fractions. Some defaults belong to models that this policy does not use.",),
        layout=pl.concat(parts, how="diagonal").drop("stated"),
    )


def batch_record(store: Store, batch: Batch) -> Table:
    reversal = store.reversal_of(batch)
    source, policy = batch.facts.source, batch.facts.policy
    earlier = store.before(batch).batches
    items = {
        "Batch": batch.number,
        "Kind": batch.kind,
        "Accounting date": batch.date,
        "Recorded at": batch.recorded_at,
        "Recorded by": batch.recorded_by,
        "Reason": batch.reason,
        "Reverses batch": batch.reverses,
        "Reversed by batch": reversal and reversal.number,
        "Source": source and source.name,
        "Digest of the source": source and source.digest,
        "Policy": policy and policy.name,
        "Digest of the policy": policy and policy.digest,
        "Lossbook version": batch.version,
        "Seal before": earlier[-1].seal if earlier else None,
        "Seal": batch.seal,
    }
    return Table("Record", _listed(items), f"Book {store.name}, batch {batch.number}")


def seal(store: Store, close: Batch, when: str = "") -> Table:
    """The last seal is the one to keep: it covers the close, and any later policy that names accounts."""
    record, last = batch_record(store, close), store.batches[-1]
    when = when or f"--as-of {close.date}"
    later = {} if last == close else {"Last batch recorded": last.number, "Seal of the last batch": last.seal}
    book = "" if store.name == "main" else f" --book {shlex.quote(store.name)}"
    return Table(
        "Seal",
        pl.concat([record.frame, _listed(later)]),
        f"Book {store.name}, the close of {long_date(close.date)}",
        notes=(
            "A seal is a SHA-256 of its batch and of the seal before it. "
            f"To check the books against this pack: lossbook verify{book} --expect {last.seal}",
            f"To write this pack again: lossbook pack{book} {when} --as-recorded {last.number} --output FILE",
        ),
    )


def _listed(items: Mapping[str, object]) -> pl.DataFrame:
    rows = [(item, str(value)) for item, value in items.items() if value]
    return pl.DataFrame(rows, {"item": pl.String, "value": pl.String}, orient="row")
