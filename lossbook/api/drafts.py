"""What signed-in users do with a draft: submit it, approve it, send it back or withdraw it."""

from dataclasses import dataclass

import polars as pl

from ledger.core.errors import BadInput, Refused
from ledger.format.batch import Recording, is_storable, timestamp
from ledger.format.draft import State
from ledger.format.facts import ApprovalFacts
from ledger.store.database import Connection
from ledger.store.location import Location
from ledger.store.workflow.draft_rows import state_of, why_stale, write_draft
from ledger.store.workflow.drafts import Draft, drafts_of, fetch_draft, move
from ledger.store.workflow.users import Role, User, find_user, requires_approval
from lossbook.api.checklist import clear_checklist
from reports.formats.tidy import TIME_FORMAT

_LONGEST_COMMENT = 2_000
_LISTED = {
    "draft": pl.Int64,
    **dict.fromkeys(
        ("title", "state", "prepared_by", "created_at", "decided_by", "comment", "digest"), pl.String
    ),
}


def draft_list(location: Location) -> pl.DataFrame:
    with location.database.reading(workflow=True) as connection:
        rows = [
            (
                *(one.draft, one.title, state_of(connection, one), ", ".join(one.preparers), one.created_at),
                *(one.decided_by or None, one.comment or None, one.digest),
            )
            for one in drafts_of(connection, location.name)
        ]
    frame = pl.DataFrame(rows, _LISTED, orient="row")
    return frame.with_columns(pl.col("created_at").str.to_datetime(TIME_FORMAT, time_zone="UTC"))


@dataclass(frozen=True)
class Decision:
    """One user's act on one draft. `digest` is that of the draft which the user was shown."""

    location: Location
    user: User
    number: int
    digest: str
    comment: str = ""

    def __post_init__(self) -> None:
        if len(self.comment) > _LONGEST_COMMENT or not is_storable(self.comment):
            raise BadInput(f"A comment is plain text of at most {_LONGEST_COMMENT:,} characters.")

    def submit(self) -> None:
        with self.location.database.updating() as connection:
            draft = self._draft(connection, Role.preparer, State.PREPARED)
            if reason := why_stale(connection, draft.content):
                raise Refused(f"{reason} Prepare it again.")
            submitted = {"submitted_by": self.user.name, "submitted_at": timestamp(), "note": self.comment}
            move(connection, draft, State.SUBMITTED, **submitted)

    def withdraw(self) -> None:
        with self.location.database.updating() as connection:
            draft = self._draft(connection, Role.preparer, State.PREPARED, State.SUBMITTED)
            self._finish(connection, draft, State.WITHDRAWN)

    def send_back(self) -> None:
        if not self.comment:
            raise BadInput("Say in a comment why the draft is sent back.")
        with self.location.database.updating() as connection:
            self._finish(connection, self._draft(connection, Role.approver, State.SUBMITTED), State.SENT_BACK)

    def approve(self) -> None:
        """Posts the draft's own rows and marks it posted, in one transaction."""
        with self.location.database.writing(create=False) as connection:
            draft = self._draft(connection, Role.approver, State.SUBMITTED)
            if draft.was_prepared_by(self.user.name):
                raise Refused(
                    "You worked on this draft, so someone else must approve it. Nothing was posted."
                )
            facts = ApprovalFacts(
                draft.draft, self.digest, draft.submitted_at, self.user.name, draft.note, self.comment
            )
            self._post(connection, draft, draft.submitted_by, facts)

    def post(self) -> None:
        """For a book that does not require approval."""
        with self.location.database.writing(create=False) as connection:
            draft = self._draft(connection, Role.preparer, State.PREPARED, State.SUBMITTED)
            if requires_approval(connection, draft.book):
                raise Refused("This book requires approval, so submit the draft instead. Nothing was posted.")
            facts = ApprovalFacts(draft.draft, self.digest, timestamp(), None, self.comment)
            self._post(connection, draft, self.user.name, facts)

    def _post(self, connection: Connection, draft: Draft, preparer: str, facts: ApprovalFacts) -> None:
        write_draft(connection, draft, Recording.of(preparer), facts)
        self._finish(connection, draft, State.POSTED)
        clear_checklist(connection, draft)

    def _finish(self, connection: Connection, draft: Draft, state: State) -> None:
        move(
            connection, draft, state, decided_by=self.user.name, decided_at=timestamp(), comment=self.comment
        )

    def _draft(self, connection: Connection, role: Role, *states: State) -> Draft:
        # The role may have been taken away while the work waited its turn.
        user = find_user(connection, self.user.name)
        if user is None or not user.may(role, self.location.name):
            raise Refused(f'That needs the role {role.name} in the book "{self.location.name}".')
        draft = fetch_draft(connection, self.location.name, self.number)
        if draft.state == State.PREPARED and State.PREPARED not in states:
            raise Refused(f"Draft {draft.draft} has not been submitted.")
        if draft.state not in states:
            by = draft.decided_by or draft.submitted_by
            raise Refused(f"Draft {draft.draft} was already {draft.state}, by {by}. Nothing more was done.")
        if draft.digest != self.digest:
            raise Refused(f"Draft {draft.draft} is not as it was when you opened it. Nothing was posted.")
        return draft
