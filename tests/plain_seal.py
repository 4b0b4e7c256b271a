"""The seal as docs/reference/storage.md specifies it, in plain SQL and Python, with no code of Lossbook's."""

import hashlib
import json
import struct

from sqlalchemy import text

COLUMNS = {
    "accounts": "account, key, kind",
    "loans": "loan, loan_id",
    "entries": "loan, sequence, movement, stage, debit, credit, amount",
    "memos": "sequence, debit_memo, credit_memo",
    "totals": "segment, stage, movement, debit, credit, amount, entries",
    "positions": "segment, grade, stage, loans, principal, accrued_interest, value_adjustment, allowance, "
    "undrawn_provision, credit_balances, floor_top_up",
    "pages": "page, content",
}
HEADER = ["number", "kind", "recorded_at", "recorded_by", "reason", "version", "reverses", "detail"]


def sha256(content):
    return hashlib.sha256(content).hexdigest()


def _cell(value):
    content = (sha256(value) if isinstance(value, bytes) else str(value)).encode()
    return b"%d:%s" % (len(content), content)


def _digests(connection, batch):
    """Version 1 lists its seven tables, even the empty ones. Version 2 lists only those with rows."""
    version, found = 2 if '"seal_version":2' in batch.detail else 1, {}
    for place, (table, columns) in enumerate(COLUMNS.items()):
        query = text(f"SELECT {columns} FROM {table} WHERE batch = {batch.batch}")
        rows = sorted(map(tuple, connection.execute(query)))
        if rows or (version == 1 and place < 7):
            found[table] = _digest(table, rows)
    return found


def _digest(table, rows):
    if table == "entries":
        return sha256(b"".join(struct.pack("<7q", *row) for row in rows))
    return sha256(b"".join(_cell(value) for row in rows for value in row))


def seals(connection, name="main"):
    """The seal that each batch of the book should have, by its key."""
    book = connection.execute(text("SELECT * FROM books WHERE name = :name"), {"name": name}).one()
    found, previous = {}, ""
    for batch in connection.execute(
        text(f"SELECT * FROM batches WHERE book = {book.book} ORDER BY number")
    ).all():
        header = {
            **{field: getattr(batch, field) for field in HEADER},
            "book": book.name,
            "currency": book.currency,
            "decimals": book.decimals,
            "date": str(batch.date),
            "rows": _digests(connection, batch),
            "previous": previous,
        }
        found[batch.batch] = previous = sha256(
            json.dumps(header, sort_keys=True, separators=(",", ":")).encode()
        )
    return found


def seal_again(connection):
    """What someone who had changed the books would do next."""
    for batch, seal in seals(connection).items():
        connection.execute(text(f"UPDATE batches SET seal = '{seal}' WHERE batch = {batch}"))
