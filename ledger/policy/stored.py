"""Stores a policy with a batch, and reads it back."""

from functools import lru_cache, partial

from ledger.core.errors import BadInput
from ledger.format.batch import Batch
from ledger.format.digest import table_digest
from ledger.format.facts import PolicyFacts, StoredFile, canonical_json
from ledger.format.seal import digest_of
from ledger.policy import Policy
from ledger.policy.parse import parse_policy, settings_of
from ledger.policy.section import Attachment
from ledger.store.book import Store
from ledger.store.documents import fetch_document, fetch_table, store_document
from ledger.store.pages import to_parquet
from ledger.store.writer import BatchWriter


@lru_cache(maxsize=32)
def content_digest(file: Attachment) -> str:
    return table_digest(file.table)


def policy_digest(policy: Policy) -> str:
    """Equal for two policies with the same settings and files, whatever their comments and layout."""
    files = {file.path: content_digest(file) for file in policy.attachments}
    return digest_of(canonical_json([settings_of(policy), files]).encode())


def adopt_policy(writer: BatchWriter, policy: Policy) -> dict[str, int]:
    """Stores the policy with the batch, and opens its new accounts. Returns every account's number."""
    keep = partial(store_document, writer.store.connection)
    chart = [[line.key, line.code, line.name, line.kind] for line in policy.chart.values()]
    stored = PolicyFacts(
        name=policy.name,
        method=policy.method,
        digest=policy_digest(policy),
        text=keep(policy.text.encode()),
        chart=keep(canonical_json(chart).encode()),
        files=tuple(
            StoredFile(one.path, one.kind, keep(to_parquet(one.table))) for one in policy.attachments
        ),
        year_end_month=policy.year_end_month,
    )
    return writer.adopt(stored, policy.chart)


def policy_of(store: Store, batch: Batch | None = None) -> Policy:
    """The batch's policy; by default the one last in force."""
    stored = (batch or store.policy_batch).policy
    tables = {(file.path, file.kind): file.table for file in stored.files}

    def load(path: str, kind: str) -> Attachment:
        return Attachment(path, kind, fetch_table(store.connection, tables[path, kind]))

    if stored not in store.parsed_policies:
        text = fetch_document(store.connection, stored.text).decode()
        store.parsed_policies[stored] = parse_policy(text, stored.name, load)
    policy: Policy = store.parsed_policies[stored]
    return policy


def readable_policy(store: Store, batch: Batch) -> Policy | None:
    """The batch's policy, or None if this version no longer accepts it."""
    try:
        return policy_of(store, batch)
    except BadInput:
        return None


def has_policy(store: Store, batch: Batch, policy: Policy) -> bool:
    """Whether the batch's policy has the same settings and files as this one."""
    digest = policy_digest(policy)
    if batch.policy.digest == digest:
        return True
    # An earlier version may have serialised the same settings differently.
    stored = readable_policy(store, batch)
    return stored is not None and policy_digest(stored) == digest
