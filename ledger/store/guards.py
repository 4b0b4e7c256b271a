"""The triggers with which the database refuses to change posted data. The revisions create them."""

from functools import cache
from runpy import run_path

from sqlalchemy import Connection, create_engine, inspect, text

from ledger.store import schema
from ledger.store.tables import metadata

VIEW = "journal_lines"
_PLANS_COMPARED = 10
_SQLITE_TRIGGERS = "SELECT name, sql FROM sqlite_master WHERE type = 'trigger'"
_SQLITE_DEFINITIONS = "SELECT tbl_name, name, sql FROM sqlite_master WHERE type IN ('trigger', 'view')"
# The type is that of a trigger for each statement, before an update, a deletion or a truncation.
_POSTGRESQL_GUARDS = """
SELECT relname, bool_and(tgenabled IN ('O', 'A') AND tgtype = 58 AND tgqual IS NULL
                         AND tgattr = ''::int2vector AND btrim(prosrc) = :body)
FROM pg_trigger JOIN pg_class ON pg_class.oid = tgrelid JOIN pg_proc ON pg_proc.oid = tgfoid
WHERE NOT tgisinternal AND pg_table_is_visible(tgrelid) AND tgname = relname || '_refuse_change'
GROUP BY relname
"""
# SQLite runs these for every row inserted, which would add half to the time of a close.
_COSTLY = ("entries_refuse_replace", "loans_refuse_replace")


@cache
def _as_created() -> frozenset[tuple[str, str, str]]:
    """SQLite's triggers and its view, from a new database."""
    with create_engine("sqlite://").connect() as connection:
        schema.bring_up_to_date(connection, "a new database")
        return frozenset(map(tuple, connection.execute(text(_SQLITE_DEFINITIONS))))


def missing_guards(connection: Connection) -> list[str]:
    """The tables that have lost a guard, or whose guard is not the one that was created."""
    if connection.dialect.name == "sqlite":
        lost = _as_created().difference(map(tuple, connection.execute(text(_SQLITE_DEFINITIONS))))
        return sorted({table for table, *_ in lost} - {VIEW})
    refusal = run_path(str(schema.revisions_folder() / "versions" / "0001_books.py"))["REFUSAL"]
    sound = connection.execute(text(_POSTGRESQL_GUARDS), {"body": f"BEGIN RAISE EXCEPTION '{refusal}'; END"})
    return sorted(set(metadata.tables) - {table for table, is_sound in sound if is_sound})


def view_is_altered(connection: Connection) -> bool:
    """Whether the view of journal lines would show SQL users anything but the entries."""
    if VIEW not in inspect(connection).get_view_names():
        return True
    ((*_, created),) = (one for one in _as_created() if one[0] == VIEW)
    if connection.dialect.name == "sqlite":
        return bool(
            connection.scalar(text("SELECT sql FROM sqlite_master WHERE name = :name"), {"name": VIEW})
            != created
        )
    stored = connection.scalar(text("SELECT pg_get_viewdef(CAST(:name AS regclass))"), {"name": VIEW})

    def plan(query: str) -> object:
        return connection.exec_driver_sql(f"EXPLAIN (VERBOSE, COSTS OFF) {query.replace('%', '%%')}").all()

    # PostgreSQL keeps no view's text, but the same query has the same plan. Between two plans, though, a
    # close or an ANALYZE can change the statistics, which no snapshot holds still.
    return all(plan(stored) != plan(created.partition(" AS ")[2]) for _ in range(_PLANS_COMPARED))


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
