"""Documents: a policy's text, its chart of accounts and its files, each stored once under its SHA-256."""

import json

from sqlalchemy import Connection, insert, select

from ledger.core.accounts import ChartLine
from ledger.core.errors import Refused
from ledger.format.facts import PolicyFacts
from ledger.format.seal import digest_of
from ledger.store.tables import documents


def store_document(connection: Connection, content: bytes) -> str:
    digest = digest_of(content)
    if connection.scalar(select(documents.c.digest).where(documents.c.digest == digest)) is None:
        connection.execute(insert(documents).values(digest=digest, content=content))
    return digest


def fetch_document(connection: Connection, digest: str) -> bytes:
    content = connection.scalar(select(documents.c.content).where(documents.c.digest == digest))
    if not isinstance(content, bytes) or digest_of(content) != digest:
        raise Refused("A stored policy is missing or has been altered. Run `lossbook verify`.")
    return content


def load_chart(connection: Connection, stored: PolicyFacts) -> dict[str, ChartLine]:
    """As it was recorded, whatever this version would make of the policy or call a standard account."""
    lines = json.loads(fetch_document(connection, stored.chart))
    return {key: ChartLine(key, code, name, kind) for key, code, name, kind in lines}
