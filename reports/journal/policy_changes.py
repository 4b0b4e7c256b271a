"""A stored policy: how it differs from another, and the files that came with it."""

import json
from collections.abc import Iterator, Mapping
from typing import Any

import polars as pl

from ledger.core.errors import BadInput
from ledger.findings import counted
from ledger.format.batch import Batch
from ledger.policy import Policy
from ledger.policy.stored import content_digest, policy_of
from ledger.store.book import Store
from reports.table import Table

_SCHEMA = dict.fromkeys(("key", "before", "after"), pl.String)


def policy_changes(store: Store, batch_number: int, other_number: int | None = None) -> Table:
    """`key before after`, from `other_number` to `batch_number`, with defaults filled in.

    By default the other is the close that was the latest when the batch was recorded.
    """
    batch = store.batch(batch_number)
    other = store.before(batch).close_at() if other_number is None else store.batch(other_number)
    after = policy_of(store, batch)
    title = f"Policy changes in batch {batch.number}"
    if other is None:
        note = f"No close precedes batch {batch.number}, so there is nothing to compare its policy with."
        return Table(title, pl.DataFrame(schema=_SCHEMA), f"Book {store.name}", notes=(note,))
    old, new = settings_in_force(policy_of(store, other)), settings_in_force(after)
    rows = [(key, old.get(key), new.get(key)) for key in sorted(old | new) if old.get(key) != new.get(key)]
    return Table(
        title,
        pl.DataFrame(rows, _SCHEMA, orient="row"),
        f"Book {store.name}, against batch {other.number}",
        notes=() if rows else ("The two policies have the same settings.",),
        headings={"before": _heading(other), "after": _heading(batch)},
    )


def policy_file(store: Store, batch: Batch, path: str) -> Table:
    """A file that the batch's policy names, as the table that it was read into."""
    files = {file.path: file.table for file in policy_of(store, batch).attachments}
    if path not in files:
        known = f"Its files are: {', '.join(files)}" if files else "It names none"
        raise BadInput(f'The policy of batch {batch.number} has no file "{path}". {known}.')
    note = "This is the table as it was understood: rates are fractions, and money is in minor units."
    return Table(path, files[path], f"Book {store.name}, batch {batch.number}", notes=(note,))


def _heading(batch: Batch) -> str:
    return f"Batch {batch.number} ({batch.date})"


def settings_in_force(policy: Policy, *, only_stated: bool = False) -> dict[str, str]:
    """Every key with its value, and each file with a digest. `only_stated` leaves out the defaults."""
    files = {
        f"file {file.path}": f"{counted(file.table.height, 'row')}, digest {content_digest(file)[:16]}"
        for file in policy.attachments
    }
    return dict(_flattened(policy.model_dump(mode="json", exclude_unset=only_stated), "")) | files


def _flattened(section: Mapping[str, Any], prefix: str) -> Iterator[tuple[str, str]]:
    for key, value in section.items():
        path = prefix + (json.dumps(key) if "." in key else key)
        if isinstance(value, Mapping):
            yield from _flattened(value, f"{path}.")
        elif value is not None and value != []:
            yield path, value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)
