"""Seals: a SHA-256 over everything that a batch added, and the seal before it.

Stored books must verify for ever, so what a version of the seal hashes never changes. Each batch records
its version. Version 1 lists the same seven tables in every seal. Version 2 lists only the tables in which
the batch has rows, so a later release can add a table and leave every stored seal as it is.
"""

import hashlib

import polars as pl

from ledger.core.money import Currency
from ledger.format.batch import Batch
from ledger.format.entries import ENTRY_COLUMNS
from ledger.format.facts import canonical_json

# What is sealed of each table. Rows are hashed in the order of their leading columns.
SEALED_COLUMNS = {
    "accounts": ("account", "key", "kind"),
    "loans": ("loan", "loan_id"),
    "entries": ENTRY_COLUMNS,
    "memos": ("sequence", "debit_memo", "credit_memo"),
    "totals": ("segment", "stage", "movement", "debit", "credit", "amount", "entries"),
    "positions": (
        *("segment", "grade", "stage", "loans", "principal", "accrued_interest", "value_adjustment"),
        *("allowance", "undrawn_provision", "credit_balances", "floor_top_up"),
    ),
    "pages": ("page", "digest"),
}


SEAL_VERSION = 2
_TABLES_OF_VERSION_1 = ("accounts", "loans", "entries", "memos", "totals", "positions", "pages")


def digest_of(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


class Sealer:
    """Takes a batch's rows in order, in parts of any size."""

    def __init__(self) -> None:
        self._hashes = {table: hashlib.sha256() for table in SEALED_COLUMNS}
        self._filled: set[str] = set()

    def add(self, table: str, rows: pl.DataFrame) -> None:
        """Entries are hashed as little-endian 64-bit integers; any other cell as `bytes:text`."""
        rows = rows.select(SEALED_COLUMNS[table])
        if not rows.height:
            return
        self._filled.add(table)
        if table == "entries":
            self._hashes[table].update(rows.to_numpy(order="c").astype("<i8", order="C", copy=False).data)
            return
        cells = [pl.col(column).cast(pl.String) for column in rows.columns]
        text = pl.concat_str(pl.format("{}:{}", cell.str.len_bytes(), cell) for cell in cells).str.join()
        self._hashes[table].update(rows.select(text).item().encode())

    def add_page(self, page: int, content: bytes) -> None:
        self.add("pages", pl.DataFrame({"page": page, "digest": digest_of(content)}))

    def digest(self, table: str) -> str:
        return self._hashes[table].hexdigest()

    def seal(self, batch: Batch, book: str, currency: Currency, previous_seal: str) -> str:
        """The database's own keys are left out, so the same books have the same seals anywhere."""
        # Rows in a newer table count under version 1 too, so that adding one to an old batch breaks its seal.
        tables = self._filled.union(_TABLES_OF_VERSION_1 if batch.facts.seal_version == 1 else ())
        header = {
            "book": book,
            "currency": currency.code,
            "decimals": currency.decimals,
            "number": batch.number,
            "kind": batch.kind,
            "date": batch.date.isoformat(),
            "recorded_at": batch.recorded_at,
            "recorded_by": batch.recorded_by,
            "reason": batch.reason,
            "version": batch.version,
            "reverses": batch.reverses,
            "detail": batch.detail,
            "rows": {table: self.digest(table) for table in tables},
            "previous": previous_seal,
        }
        return digest_of(canonical_json(header).encode())
