"""The triggers with which the database refuses to change posted data. The revisions create them."""

from sqlalchemy import Connection, text

from ledger.store.tables import metadata

_SQLITE_TRIGGERS = "SELECT name, sql FROM sqlite_master WHERE type = 'trigger'"
_POSTGRESQL_TRIGGERS = (
    "SELECT tgname FROM pg_trigger WHERE tgenabled IN ('O', 'A') AND pg_table_is_visible(tgrelid)"
)
# SQLite runs these for every row inserted, which would add half to the time of a close.
_COSTLY = ("entries_refuse_replace", "loans_refuse_replace")


def missing_guards(connection: Connection) -> list[str]:
    """The tables that have lost a guard."""
    on_sqlite = connection.dialect.name == "sqlite"
    present = set(connection.scalars(text(_SQLITE_TRIGGERS if on_sqlite else _POSTGRESQL_TRIGGERS)))
    refusals = ("update", "delete", "replace") if on_sqlite else ("change",)
    return [
        table
        for table in sorted(metadata.tables)
        if not present.issuperset(f"{table}_refuse_{refusal}" for refusal in refusals)
    ]


def lift_costly_guards(connection: Connection) -> list[str]:
    """Drops the slow triggers, and returns the statements that create them again.

    Both happen within the writer's transaction, so nobody else ever finds them missing.
    """
    if connection.dialect.name != "sqlite":
        return []
    lifted = {name: sql for name, sql in connection.execute(text(_SQLITE_TRIGGERS)) if name in _COSTLY}
    for name in lifted:
        connection.exec_driver_sql(f"DROP TRIGGER {name}")
    return list(lifted.values())
