"""The checklist of a close: its first page, the upload, the problems and the running of the draft."""

import calendar
from datetime import date, timedelta
from typing import Any

from fastapi import Response

from ledger.core.errors import BadInput
from ledger.format.draft import State
from ledger.store.workflow.checklists import uploads_of
from ledger.store.workflow.drafts import drafts_of
from ledger.store.workflow.users import Role, every_user, requires_approval
from lossbook.api.checklist import FileKind, checklist_of, start_again
from lossbook.api.preparing import Preparation
from lossbook.api.uploads import uploaded
from lossbook.web.exports import posting_of
from lossbook.web.pages import first_rows
from lossbook.web.work import Job
from lossbook.web.writing.drafts import table_download
from lossbook.web.writing.steps import steps_of
from lossbook.web.writing.visit import Pages, Visit
from reports.pack.review import unpacked

pages = Pages()


def step_page(visit: Visit, template: str, **values: Any) -> Response:
    with visit.reading() as (connection, _):
        book = visit.visitor.book
        state = {"steps": steps_of(connection, book), "checklist": checklist_of(connection, book)}
        files = uploads_of(connection, book)
    return visit.page(
        template, "close/policy" if template == "policy" else "close", uploads=files, **state, **values
    )


def preparation(visit: Visit) -> Preparation:
    return Preparation(visit.book, visit.user)


@pages.get("/close", Role.preparer)
def overview(visit: Visit) -> Response:
    book = visit.visitor.book
    with visit.reading() as (connection, store):
        last = store.close_at() if store else None
        values = {
            "last": last,
            "posting": store and last and posting_of(store, last),
            "required": requires_approval(connection, book),
            "waiting": drafts_of(connection, book, State.SUBMITTED),
            "is_alone": not any(
                user.may(Role.approver, book) and (user != visit.user) for user in every_user(connection)
            )
            and sum(user.may(Role.preparer, book) for user in every_user(connection)) < 2,
        }
    jobs = visit.work.of(book)
    shown = [job for job in jobs if not job.is_finished or (job.error and job is jobs[-1])]
    return step_page(visit, "checklist", jobs=shown, **values)


@pages.post("/close/start-again", Role.preparer, overview)
def discard(visit: Visit) -> Response:
    start_again(visit.location, visit.user)
    return visit.go_to("/close")


@pages.get("/close/upload", Role.preparer)
def upload_form(visit: Visit) -> Response:
    with visit.reading() as (_, store):
        last = store.close_at() if store else None
    following = _month_end(last.date + timedelta(days=1)) if last else None
    return step_page(visit, "upload", following=following, megabytes=visit.access.upload_megabytes)


def _month_end(day: date) -> date:
    return day.replace(day=calendar.monthrange(day.year, day.month)[1])


@pages.post("/close/upload", Role.preparer, upload_form, takes_files=True)
def upload(visit: Visit) -> Response:
    as_of, work = visit.day("as_of", "The date of the close"), preparation(visit)
    given = {kind: visit.files(kind) for kind in (FileKind.TAPE, FileKind.TERMS, FileKind.TRANSACTIONS)}
    files = {kind: named for kind, named in given.items() if named or visit.text(f"remove_{kind}")}
    with visit.reading() as (connection, _):
        has_tape = any(one.kind == FileKind.TAPE for one in uploads_of(connection, visit.visitor.book))
    if not (given[FileKind.TAPE] or has_tape) or as_of is None:
        raise BadInput("Choose the tape's file.")
    if any(len(given[kind]) > 1 for kind in (FileKind.TERMS, FileKind.TRANSACTIONS)):
        raise BadInput("A close takes one second file, and one file of transactions.")
    policy, policy_files = visit.files("policy"), visit.files("policy_files")
    if policy or policy_files:
        work.upload_policy(policy, policy_files)
    work.upload(as_of, files, visit.text("sheet") or None, visit.text("encoding") or None)

    def run(job: Job) -> str:
        job.doing = "Reading the files"
        checklist = work.read()
        if not checklist.columns_confirmed:
            return visit.url("/close/columns")
        return _drafted(visit, job) if checklist.figures_confirmed else _checked(visit, job)

    return visit.start("Reading the tape", "/close/upload", run)


def _checked(visit: Visit, job: Job) -> str:
    job.doing = "Checking every row"
    preparation(visit).check()
    return visit.url("/close/problems")


def _drafted(visit: Visit, job: Job) -> str:
    job.title, job.doing = "Running the draft", "Checking every row"
    number = preparation(visit).run(job.advance)
    return visit.url("/close/problems" if number is None else f"/drafts/{number}")


@pages.post("/close/check", Role.preparer)
def check(visit: Visit) -> Response:
    return visit.start("Checking the tape", "/close", lambda job: _checked(visit, job))


@pages.post("/close/run", Role.preparer)
def run_draft(visit: Visit) -> Response:
    return visit.start("Running the draft", "/close", lambda job: _drafted(visit, job))


@pages.get("/close/problems", Role.preparer)
def problems(visit: Visit) -> Response:
    with visit.reading() as (connection, _):
        kept = uploaded(connection, visit.visitor.book, FileKind.RESULT)
    tables = {name: unpacked(content) for name, content in kept.items()}
    if "format" in visit.request.query_params and tables:
        return table_download(visit, tables["each"], "problems")
    shown = {name: first_rows(table) for name, table in tables.items() if name != "each"}
    return step_page(visit, "problems", tables=shown)
