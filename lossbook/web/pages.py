"""The pages, their charts and the pack."""

import io
from collections.abc import Mapping
from datetime import date, timedelta
from typing import Annotated, Any, BinaryIO, Literal
from urllib.parse import parse_qsl

from fastapi import APIRouter, Query, Request, Response
from fastapi.responses import HTMLResponse, RedirectResponse, StreamingResponse
from jinja2 import ChoiceLoader, PackageLoader

from ledger.core.errors import BadInput
from ledger.store.book import Store, book_names
from lossbook.web import links, queries
from lossbook.web.api import MEDIA_TYPES
from lossbook.web.spool import Download
from lossbook.web.views import Answer, Library, View
from reports.dates import short_date
from reports.formats.charts import write_charts
from reports.formats.html import TEMPLATES
from reports.formats.text import printable
from reports.pack.document import PACK_FORMATS

_TEMPLATES = TEMPLATES.overlay(
    loader=ChoiceLoader([PackageLoader("lossbook.web"), PackageLoader("reports.formats")]),
    finalize=lambda value: printable(value) if type(value) is str else value,
)
_REACHED_BY_LINKS = {"account", "batch", "loan", "search"}
_UNDATED_VIEWS = {"log", "batch", "search"}


def page_routes(library: Library) -> APIRouter:
    router = APIRouter(include_in_schema=False)
    charts = {
        key: draw
        for view in library.views.values()
        if view.report
        for key, draw in view.report.charts.items()
    }
    for name, view in library.views.items():
        _add_page(router, library, name, view)

    @router.get("/")
    def home(query: Annotated[queries.Query, Query()]) -> RedirectResponse:
        return RedirectResponse(query.url("summary"))

    @router.get("/style.css")
    def style() -> Response:
        return Response(_TEMPLATES.get_template("site.css").render(), media_type="text/css")

    @router.get("/api")
    def api(request: Request, query: Annotated[queries.Query, Query()]) -> HTMLResponse:
        with library.reading(query) as store:
            return render(
                "api.html",
                page_context(library, store, "api", query) | {"paths": request.app.openapi()["paths"]},
            )

    @router.get("/charts/{name}.svg")
    def chart(name: str, query: Annotated[queries.Span, Query()]) -> Response:
        with library.reading(query) as store:
            drawn = name in charts and charts[name](store, query.chosen())
        if not drawn:
            raise BadInput(f'This book has no chart "{name}".')
        picture = io.BytesIO()
        write_charts([drawn], picture, "svg")
        return Response(picture.getvalue(), media_type="image/svg+xml")

    @router.get("/pack.{format}")
    def pack(format: Literal["xlsx", "html"], query: Annotated[queries.Query, Query()]) -> StreamingResponse:
        def write(out: BinaryIO) -> None:
            with library.reading(query) as store:
                PACK_FORMATS[format](store, store.required_close(query.as_of), out)

        stem = f"pack-{query.as_of}" if query.as_of else "pack"
        return Download(write, f"{stem}.{format}", MEDIA_TYPES.get(format, "text/html"))

    return router


def _add_page(router: APIRouter, library: Library, name: str, view: View) -> None:
    def page(query: queries.Query) -> Response:
        with library.reading(query) as store:
            answer = view.answer(store, query)
            if isinstance(query, queries.Search) and not query.after:
                found = answer.tables[0].frame["loan_id"].to_list()
                if found == [query.q.strip()]:
                    return RedirectResponse(query.url("loan", id=found[0]))
            return render(
                "view.html", page_context(library, store, name, query) | _content(name, view, query, answer)
            )

    page.__annotations__["query"] = Annotated[view.query, Query()]
    router.get(f"/{name}")(page)


def render(template: str, values: Mapping[str, Any], status: int = 200) -> HTMLResponse:
    return HTMLResponse(_TEMPLATES.get_template(template).render(values), status)


def page_context(library: Library, store: Store, name: str, query: queries.Query) -> dict[str, Any]:
    """What surrounds every page: the menu, and the choice of book and period."""
    close = store.close_at(query.as_of)
    report = library.views[name].report if name in library.views else None
    default_start = report.default_start if report else None
    dates = [one.date for one in store.closes]
    starts = [day + timedelta(days=1) for day in dates[:-1] if query.as_of is None or day < query.as_of]
    start = getattr(query, "start", None)
    picks = {"book", "as_of", "after", *(["start"] if default_start else [])}
    return {
        "name": name,
        "query": query,
        "book": store.name,
        "books": book_names(store.connection),
        "menu": {
            key: view.title
            for key, view in library.views.items()
            if key not in _REACHED_BY_LINKS and (not view.report or view.report.applies_to(store, close))
        },
        "periods": None if name in _UNDATED_VIEWS else _choices("Latest", dates, query.as_of),
        "starts": _choices(default_start, starts, start) if default_start else None,
        "kept": parse_qsl(queries.address("", query.chosen(*picks))[1:], keep_blank_values=True),
    }


def _choices(default: str, days: list[date], chosen: date | None) -> list[tuple[str, str, bool]]:
    """Each option's value and label, and whether it is the one chosen."""
    offered = sorted({*days, *([chosen] if chosen else [])}, reverse=True)
    return [("", default, chosen is None), *((str(day), short_date(day), day == chosen) for day in offered)]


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
