"""The pages, their charts and the pack."""

import io
from collections.abc import Mapping
from dataclasses import replace
from typing import Annotated, Any, BinaryIO, Literal

import polars as pl
from fastapi import APIRouter, Query, Request, Response
from fastapi.responses import HTMLResponse, RedirectResponse, StreamingResponse
from jinja2 import ChoiceLoader, PackageLoader

from ledger.core.errors import BadInput
from ledger.store.book import Store
from ledger.store.workflow.users import Role
from lossbook.web import exports, links, queries
from lossbook.web.api import MEDIA_TYPES
from lossbook.web.guard import SELF_STYLED
from lossbook.web.menu import frame
from lossbook.web.permissions import needs
from lossbook.web.spool import Download
from lossbook.web.views import Answer, Library, View
from lossbook.web.wording import EXPORT_TITLES, for_the_site, utc
from reports.dates import long_date, period_start, report_date
from reports.exports.wording import batch_title
from reports.formats.charts import write_charts
from reports.formats.html import TEMPLATES
from reports.formats.text import printable
from reports.pack.document import PACK_FORMATS
from reports.table import STYLE, Table

_TEMPLATES = TEMPLATES.overlay(
    loader=ChoiceLoader([PackageLoader("lossbook.web"), PackageLoader("reports.formats")]),
    finalize=lambda value: printable(value) if type(value) is str else value,
)
_TEMPLATES.filters |= {"long_date": long_date, "for_the_site": for_the_site, "utc": utc}
_TEMPLATES.filters |= {"batch_title": batch_title, "numbered": exports.numbered}
_TEMPLATES.globals |= {"Role": Role, "EXPORTS": EXPORT_TITLES}
# Views with a row for each close or batch, which a page shows newest first.
_BY_DATE = {"closes", "account", "capital", "dynamic-fund"}
_MOST_ROWS = 1_000


def page_routes(library: Library) -> APIRouter:
    router, readable = APIRouter(include_in_schema=False), needs(Role.viewer)
    for name, view in library.views.items():
        _add_page(router, library, name, view)
    _add_files(router, library)

    @router.get("/", dependencies=readable)
    def home(request: Request, query: Annotated[queries.Query, Query()]) -> RedirectResponse:
        visitor = library.shown_to(request).visitor
        if visitor and visitor.may(Role.preparer):
            return RedirectResponse(queries.address("/close", {"book": query.book}))
        return RedirectResponse(query.url("summary"))

    @router.get("/style.css", dependencies=needs("anyone"))
    def style() -> Response:
        return Response(_TEMPLATES.get_template("site.css").render(), media_type="text/css")

    @router.get("/progress.js", dependencies=needs("anyone"))
    def script() -> Response:
        return Response(_TEMPLATES.get_template("progress.js").render(), media_type="text/javascript")

    @router.get("/api", dependencies=readable)
    def api(request: Request, query: Annotated[queries.Query, Query()]) -> HTMLResponse:
        shown = library.shown_to(request)
        with shown.reading(query) as store:
            around = frame(shown, store.connection, store, "api", query)
        return render("api.html", around | {"paths": request.app.openapi()["paths"]})

    return router


def _add_files(router: APIRouter, library: Library) -> None:
    reports = [view.report for view in library.views.values() if view.report]
    charts = {key: draw for report in reports for key, draw in report.charts.items()}

    @router.get("/charts/{name}.svg", dependencies=needs(Role.viewer))
    def chart(request: Request, name: str, query: Annotated[queries.Span, Query()]) -> Response:
        with library.shown_to(request).reading(query) as store:
            drawn = name in charts and charts[name](store, query.chosen())
        if not drawn:
            raise BadInput(f'This book has no chart "{name}".')
        picture = io.BytesIO()
        write_charts([drawn], picture, "svg")
        return Response(picture.getvalue(), media_type="image/svg+xml", headers=SELF_STYLED)

    @router.get("/pack.{format}", dependencies=needs(Role.viewer))
    def pack(
        request: Request, format: Literal["xlsx", "html"], query: Annotated[queries.Query, Query()]
    ) -> StreamingResponse:
        shown = library.shown_to(request)

        def write(out: BinaryIO) -> None:
            with shown.reading(query) as store:
                PACK_FORMATS[format](store, store.required_close(query.as_of), out)

        stem = f"pack-{query.as_of}" if query.as_of else "pack"
        return Download(write, f"{stem}.{format}", MEDIA_TYPES.get(format, "text/html"))

    @router.get("/export", dependencies=needs(Role.viewer))
    def journal(request: Request, query: Annotated[queries.ExportFile, Query()]) -> StreamingResponse:
        return exports.download(library.shown_to(request), query)

    @router.get("/exports", dependencies=needs(Role.viewer))
    def journal_page(request: Request, query: Annotated[queries.Export, Query()]) -> HTMLResponse:
        shown = library.shown_to(request)
        with shown.reading(query) as store:
            around = frame(shown, store.connection, store, "exports", query)
            return render("exports.html", around | exports.page(store, query))


def _add_page(router: APIRouter, library: Library, name: str, view: View) -> None:
    def page(request: Request, query: queries.Query) -> Response:
        shown = library.shown_to(request)
        with shown.reading(query) as store:
            asked = _with_page_defaults(store, view, query)
            answer = view.answer(store, asked)
            if isinstance(query, queries.Search) and not query.after:
                found = answer.tables[0].frame["loan_id"].to_list()
                if [one.casefold() for one in found] == [query.q.strip().casefold()]:
                    return RedirectResponse(query.url("loan", id=found[0]))
            if name in _BY_DATE and not answer.page:
                answer = replace(answer, tables=list(map(_newest_first, answer.tables)))
            elif name in ("exceptions", "borrowers"):
                answer = replace(answer, tables=list(map(first_rows, answer.tables)))
            around = frame(shown, store.connection, store, name, query)
            return render("view.html", around | _content(name, view, asked, answer))

    page.__annotations__["query"] = Annotated[view.query, Query()]
    router.get(f"/{name}", dependencies=needs(Role.viewer))(page)


def _with_page_defaults(store: Store, view: View, query: queries.Query) -> queries.Query:
    """A page opens on what is newest, and searches in any case. The API keeps its released defaults."""
    if isinstance(query, queries.Journal) and query.newest_first is None:
        return query.model_copy(update={"newest_first": True})
    if isinstance(query, queries.Search) and query.any_case is None:
        return query.model_copy(update={"any_case": True})
    if view.report and view.report.default_start == "Opening" and getattr(query, "start", None) is None:
        return query.model_copy(update={"start": period_start(store, report_date(store, query.as_of))})
    return query


def _newest_first(table: Table) -> Table:
    rows = pl.concat(table.for_people(), how="diagonal_relaxed")
    if "date" in rows and "heading" not in rows[STYLE]:
        order = ["date", "batch"] if "batch" in rows else "date"
        rows = rows.sort(order, descending=True, nulls_last=True, maintain_order=True)
    return replace(table, layout=rows)


def first_rows(table: Table) -> Table:
    """For a table that has no pages, and may have a row for each loan."""
    if table.frame.height <= _MOST_ROWS:
        return table
    note = f"These are the first {_MOST_ROWS:,} rows. The download has them all."
    layout = None if table.layout is None else table.layout.head(_MOST_ROWS)
    return replace(
        table,
        frame=table.frame.head(_MOST_ROWS),
        rest=(),
        layout=layout,
        totals=(),
        notes=(*table.notes, note),
    )


def render(template: str, values: Mapping[str, Any], status: int = 200) -> HTMLResponse:
    return HTMLResponse(_TEMPLATES.get_template(template).render(values), status)


def _content(name: str, view: View, query: queries.Query, answer: Answer) -> dict[str, Any]:
    chosen = query.chosen("after")
    after = answer.page and answer.page.after

    def download(place: int, format: str) -> str:
        file = {"table": answer.names[place] if answer.names else None, "format": format}
        return queries.address(f"/download/{name}", query.chosen("after", "limit") | file)

    def chart(key: str) -> str:
        return query.url(f"charts/{key}.svg", start=getattr(query, "start", None))

    here = queries.address(f"/{name}", chosen)
    return {
        "answer": answer,
        "heading": answer.heading or (answer.tables[0].title if len(answer.tables) == 1 else view.title),
        "link": answer.link or links.by_name(query),
        "download": download,
        "chart": chart,
        "current_tab": next((label for label, url in answer.tabs.items() if _same(url, here)), None),
        "first": here if getattr(query, "after", None) else None,
        "next": queries.address(f"/{name}", chosen | {"after": after}) if after else None,
    }


def _same(url: str, other: str) -> bool:
    return sorted(url.replace("?", "&").split("&")) == sorted(other.replace("?", "&").split("&"))
