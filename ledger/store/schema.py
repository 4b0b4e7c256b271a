"""Which revision of the schema a database has, and how it gets the current one."""

from pathlib import Path

from sqlalchemy import Connection, inspect, text

from ledger.core.errors import BadInput, Refused
from ledger.store.tables import metadata

# Listed here, oldest first, so that opening current books need not import Alembic. A test checks the list.
REVISIONS: tuple[str, ...] = ("0001", "0002")
# Each pair is an older revision and a newer one whose readers can take it as it is.
_READ_AS_IT_IS = {("0001", "0002")}
REVISION_TABLE = "lossbook_revision"


def revisions_folder() -> Path:
    """Inside this package in a wheel, and beside it in a checkout."""
    package = Path(__file__).parent.parent
    packaged = package / "migrations"
    return packaged if packaged.is_dir() else package.parent / "migrations"


def stored_revision(connection: Connection, name: str) -> str | None:
    """None for an empty database. Refuses another program's database, or a newer schema."""
    tables = set(inspect(connection).get_table_names())
    if REVISION_TABLE not in tables:
        # A server's database may be shared with other programs, but a file is someone else's or ours.
        foreign = tables if connection.dialect.name == "sqlite" else tables & set(metadata.tables)
        if foreign:
            raise BadInput(
                f"{name} is not a Lossbook database: it has another program's table, {min(foreign)}."
            )
        return None
    revision = connection.execute(text(f"SELECT version_num FROM {REVISION_TABLE}")).scalar()
    if revision is None:
        raise Refused(f"{name} has lost its schema revision. Restore it from a backup.")
    if revision not in REVISIONS:
        raise Refused(
            f"{name} has schema revision {revision}, from a newer Lossbook than this one, "
            f"which knows up to {REVISIONS[-1]}. Upgrade Lossbook."
        )
    return str(revision)


def is_readable(revision: str) -> bool:
    return revision == REVISIONS[-1] or (revision, REVISIONS[-1]) in _READ_AS_IT_IS


def bring_up_to_date(connection: Connection, name: str) -> str | None:
    """Within the connection's transaction, so whole or not at all. Returns the revision that was found."""
    found = stored_revision(connection, name)
    if found != REVISIONS[-1]:
        _upgrade(connection)
    return found


def _upgrade(connection: Connection) -> None:
    from alembic import command
    from alembic.config import Config

    config = Config(attributes={"connection": connection})
    config.set_main_option("script_location", str(revisions_folder()).replace("%", "%%"))
    command.upgrade(config, "head")
