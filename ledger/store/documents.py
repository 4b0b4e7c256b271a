"""Documents: policies and their files, transactions and exceptions, each stored once under its SHA-256."""

import io
import json
from collections.abc import Sequence

import polars as pl
from sqlalchemy import Connection, insert, select

from ledger.core.accounts import ChartLine
from ledger.core.errors import Refused
from ledger.format.facts import PolicyFacts, TransactionFacts
from ledger.format.seal import digest_of
from ledger.format.sums import Sums
from ledger.format.transactions import STORED_SCHEMA
from ledger.store.pages import on_pages, page_of, to_parquet
from ledger.store.tables import documents


def store_document(connection: Connection, content: bytes) -> str:
    digest = digest_of(content)
    if connection.scalar(select(documents.c.digest).where(documents.c.digest == digest)) is None:
        connection.execute(insert(documents).values(digest=digest, content=content))
    return digest


def fetch_document(connection: Connection, digest: str) -> bytes:
    return _sound(connection.scalar(select(documents.c.content).where(documents.c.digest == digest)), digest)


def _sound(content: object, digest: str) -> bytes:
    if not isinstance(content, bytes) or digest_of(content) != digest:
        raise Refused("A stored policy or file is missing or has been altered. Run `lossbook verify`.")
    return content


def load_chart(connection: Connection, stored: PolicyFacts) -> dict[str, ChartLine]:
    """As it was recorded, whatever this version would make of the policy or call a standard account."""
    lines = json.loads(fetch_document(connection, stored.chart))
    return {key: ChartLine(key, code, name, kind) for key, code, name, kind in lines}


def store_table(connection: Connection, table: pl.DataFrame) -> str:
    return store_document(connection, to_parquet(table))


def fetch_table(connection: Connection, digest: str) -> pl.DataFrame:
    return pl.read_parquet(io.BytesIO(fetch_document(connection, digest)))


def fetch_tables(connection: Connection, digests: Sequence[str]) -> list[pl.DataFrame]:
    rows = connection.execute(select(documents).where(documents.c.digest.in_(digests)))
    contents = {row.digest: row.content for row in rows}
    return [pl.read_parquet(io.BytesIO(_sound(contents.get(digest), digest))) for digest in digests]


def store_sums(connection: Connection, sums: Sums) -> dict[str, str]:
    return {table.name: store_table(connection, rows) for table, rows in sums.items() if rows.height}


def store_by_page(connection: Connection, rows: pl.DataFrame) -> dict[str, str]:
    """A document for each page of loans, so that one loan's can be read without the rest."""
    pages = range(page_of(rows["loan"][-1]) + 1) if rows.height else ()
    return {
        str(page): store_table(connection, part) for page in pages if (part := on_pages(rows, [page])).height
    }


def stored_transactions(
    connection: Connection, stored: TransactionFacts, loan: int | None = None
) -> pl.DataFrame:
    """All of a close's, or one loan's."""
    pages = [page for page in sorted(stored.parts, key=int) if loan is None or int(page) == page_of(loan)]
    rows = pl.concat(
        [pl.DataFrame(schema=STORED_SCHEMA), *(fetch_table(connection, stored.parts[page]) for page in pages)]
    )
    return rows if loan is None else rows.filter(loan=loan)
