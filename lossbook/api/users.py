"""The users of a database, their roles by book, and whether a book requires approval."""

from dataclasses import replace

import polars as pl

from ledger.core.errors import BadInput, Refused
from ledger.format.batch import Recording, timestamp
from ledger.store.book import check_book_name
from ledger.store.database import Connection
from ledger.store.workflow import users as stored
from ledger.store.workflow.users import EVERY_BOOK, Event, Happened, Role, User
from lossbook.api import signing_in
from lossbook.api.book import Book, location_of, poster_of
from lossbook.inputs.arguments import with_checked_methods
from reports.formats.tidy import TIME_FORMAT

_LISTED = dict.fromkeys(("name", "book", "role"), pl.String) | {
    "has_password": pl.Boolean,
    "sign_ins": pl.Int64,
}
_NO_ROLE: dict[str, Role | None] = {EVERY_BOOK: None}


@with_checked_methods
class Users:
    """The users of the database of `book`. A role is in that book, unless it is for `every_book`.

    Whoever can write to the database may call these methods. Each change is logged.
    """

    def __init__(self, book: Book) -> None:
        location = location_of(book)
        check_book_name(location.name)
        self._database, self._book, self._poster = location.database, location.name, poster_of(book)

    def add(
        self, name: str, role: str, password: str | None = None, *, every_book: bool = False
    ) -> str | None:
        """With no `password`, gives the path on the site of a one-time link at which the user sets one."""
        name, chosen = signing_in.checked_name(name), _role(role)
        hashed = None if password is None else signing_in.hashed(password, name)
        with self._database.updating() as connection:
            if known := stored.find_user(connection, name):
                raise BadInput(f'There is already a user "{known.name}". Give that user a role instead.')
            stored.insert_user(connection, name)
            user = User(name, {})
            self._log(connection, Happened.USER_ADDED, user)
            self._set_role(connection, user, chosen, every_book)
            return self._set_password(connection, user, hashed)

    def set_role(self, name: str, role: str | None, *, every_book: bool = False) -> None:
        """None takes the role away. A user stays, since the books may name them."""
        chosen = None if role is None else _role(role)
        with self._database.updating() as connection:
            self._set_role(connection, _named(connection, name), chosen, every_book)

    def set_password(self, name: str, password: str | None = None) -> str | None:
        """Ends the old password and the user's sign-ins. With no `password`, gives a link as `add` does."""
        hashed = None if password is None else signing_in.hashed(password, name)
        with self._database.updating() as connection:
            return self._set_password(connection, self._managed(connection, name), hashed)

    def sign_out(self, name: str) -> None:
        """Revokes every sign-in of the user."""
        with self._database.updating() as connection:
            user = self._managed(connection, name)
            signing_in.revoke(connection, user)
            self._log(connection, Happened.SIGN_INS_REVOKED, user)

    def require_approval(self, required: bool = True) -> None:
        """Only an administrator who has signed in to the site can turn approval off again."""
        with self._database.updating() as connection:
            if stored.requires_approval(connection, self._book) == required:
                return
            if not required and self._poster.signed_in is None:
                raise Refused("Only an administrator can turn approval off, on the site's page of users.")
            stored.store_approval(connection, self._book, required)
            self._log(connection, Happened.APPROVAL_CHANGED, None, self._book, "on" if required else "off")

    def requires_approval(self) -> bool:
        with self._database.peeking(workflow=True) as connection:
            return connection is not None and stored.requires_approval(connection, self._book)

    def roles(self) -> pl.DataFrame:
        """`name book role has_password sign_ins`. The book is empty for a role in every book."""
        with self._database.reading(workflow=True) as connection:
            rows = [
                (
                    user.name,
                    book or None,
                    role and role.name,
                    user.has_password,
                    len(signing_in.active(connection, user)),
                )
                for user in stored.every_user(connection)
                for book, role in sorted((user.roles or _NO_ROLE).items())
            ]
        return pl.DataFrame(rows, _LISTED, orient="row")

    def log(self) -> pl.DataFrame:
        """`at event by user book detail address`: sign-ins and changes, the newest first."""
        with self._database.reading(workflow=True) as connection:
            events, users = stored.events(connection), stored.every_user(connection)
        admin = self._poster.signed_in
        if admin and not admin.may(Role.admin, EVERY_BOOK):
            ours = [user.login for user in users if user.role_in(self._book)]
            of_a_user = pl.col("subject").is_in(ours) & (pl.col("book") == EVERY_BOOK)
            events = events.filter((pl.col("book") == self._book) | of_a_user)
        return events.select(
            pl.col("at").str.to_datetime(TIME_FORMAT, time_zone="UTC"),
            event="kind",
            by="actor",
            user=pl.col("subject").replace({user.login: user.name for user in users}),
            **{name: name for name in ("book", "detail", "address")},
        ).with_columns(pl.col(pl.String).replace("", None))

    def _managed(self, connection: Connection, name: str) -> User:
        """A password opens all of a user's books, so its administrator must be one in each."""
        user, admin = _named(connection, name), self._poster.signed_in
        if admin and not all(admin.may(Role.admin, book) for book in user.roles or [EVERY_BOOK]):
            raise Refused(f"Only an administrator of all the books of {user.name} can do that.")
        return user

    def _set_role(self, connection: Connection, user: User, role: Role | None, every_book: bool) -> None:
        book, admin = EVERY_BOOK if every_book else self._book, self._poster.signed_in
        if admin and not admin.may(Role.admin, book):
            raise Refused("Only an administrator of every book can change a role in every book.")
        if admin and admin.login == user.login:
            raise Refused("You cannot change your own role. Ask another administrator.")
        everywhere = user.roles.get(EVERY_BOOK)
        if not every_book and everywhere and (role or 0) < everywhere and (role or book not in user.roles):
            raise Refused(
                f"{user.name} has the role {everywhere.name} in every book. Change that role first."
            )
        if (before := user.roles.get(book)) != role:
            stored.store_role(connection, user, book, role)
            change = " to ".join(one.name if one else "none" for one in (before, role))
            self._log(connection, Happened.ROLE_CHANGED, user, book, change + ", in every book" * every_book)
            # A link that is still unused was handed to someone on the strength of the old roles.
            if user.roles and role and not user.has_password:
                signing_in.revoke(connection, user)

    def _set_password(self, connection: Connection, user: User, hashed: str | None) -> str | None:
        stored.store_password_hash(connection, user, hashed or "")
        signing_in.revoke(connection, user)
        self._log(connection, Happened.PASSWORD_SET if hashed else Happened.LINK_MADE, user)
        return None if hashed else signing_in.invitation(connection, user.login)

    def _log(
        self, connection: Connection, kind: Happened, user: User | None, book: str = "", detail: str = ""
    ) -> None:
        admin = self._poster.signed_in
        actor = admin.name if admin else f"{Recording.of(self._poster.user).user} (not signed in)"
        event = Event(timestamp(), kind, actor, book=book, detail=detail)
        stored.record(connection, replace(event, subject=user.login) if user else event)


def _role(name: str) -> Role:
    if name not in Role.__members__:
        raise BadInput(f'"{name}" is not a role. The roles are: {", ".join(Role.__members__)}.')
    return Role[name]


def _named(connection: Connection, name: str) -> User:
    user = stored.find_user(connection, name)
    if user is None:
        raise BadInput(f'There is no user "{name}".')
    return user
