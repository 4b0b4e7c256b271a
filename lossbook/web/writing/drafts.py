"""The list of drafts, the review of one, what is decided on it, and the page that waits for long work."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

from fastapi import Response
from fastapi.responses import JSONResponse, RedirectResponse
from starlette.exceptions import HTTPException

from ledger.core.errors import BadInput, Refused
from ledger.store.database import Connection
from ledger.store.workflow.draft_rows import state_of, why_stale
from ledger.store.workflow.drafts import Draft, drafts_of, fetch_draft, fetch_part
from ledger.store.workflow.users import Role, every_user, requires_approval
from lossbook.api.checklist import checklist_of
from lossbook.api.drafts import Decision
from lossbook.web.api import MEDIA_TYPES
from lossbook.web.exports import posting_of
from lossbook.web.guard import WITH_SCRIPT
from lossbook.web.pages import first_rows
from lossbook.web.spool import Download, as_attachment
from lossbook.web.work import Job
from lossbook.web.writing.steps import steps_of
from lossbook.web.writing.visit import Pages, Visit
from reports.formats import writer_of
from reports.pack.review import EACH_EXCEPTION, NOTES, POLICY, unpacked
from reports.table import Table

pages = Pages()

_SECTIONS = {
    **dict.fromkeys(("loans.allowance", "loans.overlay", "total_allowance"), "#roll-forward"),
    **dict.fromkeys(("stage_1", "stage_2", "stage_3", "provision_charge"), "#movers"),
    **dict.fromkeys(("rwa", "cet1", "total_capital"), "#capital"),
}
_DRAFTS_LISTED = 100


def table_download(visit: Visit, table: Table, stem: str) -> Response:
    format = visit.request.query_params.get("format", "csv")
    if format not in MEDIA_TYPES:
        raise BadInput(f"A table can be downloaded as {', '.join(MEDIA_TYPES)}.")
    return Download(partial(writer_of(format), table), f"{stem}.{format}", MEDIA_TYPES[format])


def text_download(text: str | bytes, name: str) -> Response:
    return Response(text, headers=as_attachment(name), media_type="application/octet-stream")


@pages.get("/drafts", Role.viewer)
def drafts(visit: Visit) -> Response:
    with visit.reading() as (connection, _):
        every = sorted(drafts_of(connection, visit.visitor.book), key=lambda draft: not draft.is_open)
        listed = [(draft, state_of(connection, draft)) for draft in every[:_DRAFTS_LISTED]]
    return visit.page("drafts", "drafts", drafts=listed, total=len(every))


def _draft(visit: Visit, connection: Connection) -> Draft:
    return fetch_draft(connection, visit.visitor.book, visit.request.path_params["number"])


@pages.get("/drafts/{number:int}", Role.viewer)
def review(visit: Visit) -> Response:
    with visit.reading() as (connection, store):
        draft = _draft(visit, connection)
        tables, fault = _review_of(connection, draft)
        has_steps = (
            visit.visitor.may(Role.preparer) and checklist_of(connection, draft.book).draft == draft.draft
        )
        approvers = [user for user in every_user(connection) if user.may(Role.approver, draft.book)]
        posted = (
            [one for one in store.batches if one.facts.approval and one.facts.approval.draft == draft.draft]
            if store
            else []
        )
        notes = tables.pop(NOTES, None)
        return visit.page(
            "draft",
            "drafts",
            draft=draft,
            fault=fault,
            steps=steps_of(connection, draft.book) if has_steps else None,
            required=requires_approval(connection, draft.book),
            approvers=[user.name for user in approvers if not draft.was_prepared_by(user.name)],
            approved=any(one.approved_by for one in posted),
            posting=posting_of(store, posted[0]) if store and posted else None,
            notes=notes.frame["note"].to_list() if notes else [],
            section_of=_section_of,
            has_policy=POLICY in tables,
            tables={name: first_rows(table) for name, table in tables.items() if name != POLICY},
        )


def _section_of(row: Mapping[str, Any], column: str) -> str | None:
    """A draft is not in the book, so a figure of its summary leads to the table below that explains it."""
    return None if column == "line" else _SECTIONS.get(row["_item"], "#accounts")


def _review_of(connection: Connection, draft: Draft) -> tuple[dict[str, Table], str | None]:
    """Its tables, and why it cannot be posted, if it cannot."""
    try:
        parts = [(name, digest) for name, digest in draft.content.review if name != EACH_EXCEPTION]
        tables = {name: unpacked(fetch_part(connection, draft, digest)) for name, digest in parts}
        return tables, why_stale(connection, draft.content) if draft.is_open else None
    except Refused as error:
        return {}, str(error)


@pages.get("/drafts/{number:int}/download", Role.viewer)
def download(visit: Visit) -> Response:
    name = visit.request.query_params.get("table", "")
    with visit.reading() as (connection, _):
        draft = _draft(visit, connection)
        parts = {part[0]: part[1] for part in draft.content.review}
        if name not in parts:
            raise BadInput(f'Draft {draft.draft} has no table "{name}". It has: {", ".join(parts)}.')
        table = unpacked(fetch_part(connection, draft, parts[name]))
    if name == POLICY:
        return text_download(table.frame.item(), "policy.toml")
    return table_download(visit, table, f"draft-{draft.draft}-{name}")


def _add_decision(action: str, role: Role, act: Callable[[Decision], None], title: str | None = None) -> None:
    """One that has a `title` posts, and so is long work."""

    @pages.post(f"/drafts/{{number:int}}/{action}", role, review)
    def decide(visit: Visit) -> Response:
        number = visit.request.path_params["number"]
        decision = Decision(visit.location, visit.user, number, visit.text("digest"), visit.text("comment"))

        def run(job: Job) -> str:
            act(decision)
            return job.back

        if title:
            return visit.start(f"{title} draft {number}", f"/drafts/{number}", run)
        act(decision)
        return visit.go_to(f"/drafts/{number}")


_add_decision("submit", Role.preparer, Decision.submit)
_add_decision("withdraw", Role.preparer, Decision.withdraw)
_add_decision("post", Role.preparer, Decision.post, "Posting")
_add_decision("send-back", Role.approver, Decision.send_back)
_add_decision("approve", Role.approver, Decision.approve, "Approving and posting")


def _job(visit: Visit) -> Job:
    for job in visit.work.of(visit.visitor.book):
        if job.id == visit.request.path_params["id"]:
            return job
    raise HTTPException(
        404,
        "This work is not known, perhaps because the server was restarted. Nothing is ever half posted, "
        "and uploads and drafts are kept. The checklist shows where the close stands.",
    )


@pages.get("/work/{id}", Role.preparer)
def work(visit: Visit) -> Response:
    job = _job(visit)
    if job.outcome:
        return RedirectResponse(job.outcome, 303)
    page = visit.page("work", "work", job=job)
    page.headers.update(WITH_SCRIPT)
    return page


@pages.get("/work/{id}/progress", Role.preparer)
def progress(visit: Visit) -> Response:
    job = _job(visit)
    return JSONResponse(
        {"finished": job.is_finished, "title": job.title, "doing": job.doing, "share": job.share}
    )
