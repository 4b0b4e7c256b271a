"""Puts the site together, and runs it."""

import os
import socket
from collections.abc import Callable
from contextlib import suppress

import uvicorn
from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi.responses import JSONResponse
from pydantic import ValidationError
from starlette.exceptions import HTTPException

from ledger.core.errors import BadInput, LossbookError
from ledger.version import VERSION
from lossbook.api.book import Book, location_of
from lossbook.web import queries
from lossbook.web.api import api_routes
from lossbook.web.guard import Access, Guard
from lossbook.web.pages import page_context, page_routes, render
from lossbook.web.views import Library

_HEADINGS = {
    404: "There is no such page",
    405: "The books are read-only here",
    409: "There is nothing to show",
}


def create_app(book: Book, access: Access) -> FastAPI:
    """Serves every book in the database of `book`, which is the one shown first."""
    library = Library(book)
    # FastAPI's own pages of documentation load their scripts from the internet.
    app = FastAPI(
        title="Lossbook",
        version=VERSION,
        description="The report tables of a loan-loss sub-ledger. Read-only.",
        openapi_url="/api/openapi.json",
        docs_url=None,
        redoc_url=None,
    )
    app.include_router(api_routes(library))
    app.include_router(page_routes(library))
    app.add_middleware(Guard, access=access)
    for kind in (LossbookError, RequestValidationError, HTTPException):
        app.add_exception_handler(kind, lambda request, error: _error_response(library, request, error))
    return app


def _status_and_message(error: Exception) -> tuple[int, str]:
    if isinstance(error, RequestValidationError):
        return 400, "\n".join(f"{fault['loc'][-1]}: {fault['msg']}." for fault in error.errors())
    if isinstance(error, HTTPException):
        reasons = {404: "Nothing is at this address.", 405: "This server answers only GET requests."}
        return error.status_code, reasons.get(error.status_code, error.detail)
    return 400 if isinstance(error, BadInput) else 409, str(error)


def _error_response(library: Library, request: Request, error: Exception) -> Response:
    status, message = _status_and_message(error)
    headers = error.headers if isinstance(error, HTTPException) else None
    if request.url.path.startswith(("/api/", "/download/")):
        return JSONResponse({"error": message}, status, headers)
    values = {"heading": _HEADINGS.get(status, "That cannot be shown"), "message": message, "menu": None}
    asked = {name: request.query_params.get(name) for name in queries.Query.model_fields}
    # The menu stays on the book and period asked for, unless they are what is wrong.
    for choice in (asked, {}):
        with suppress(LossbookError, ValidationError):
            query = queries.Query.model_validate(choice)
            with library.reading(query) as store:
                values |= page_context(library, store, "error", query)
            break
    response = render("error.html", values, status)
    response.headers.update(headers or {})
    return response


def serve(book: Book, access: Access, port: int, announce: Callable[[str], None]) -> None:
    """Runs until interrupted. `announce` is called with the address once the server is listening."""
    with location_of(book).reading():
        app = create_app(book, access)
    with _listening(access.host, port) as listener, suppress(KeyboardInterrupt):
        host = f"[{access.host}]" if ":" in access.host else access.host
        announce(f"http://{host}:{listener.getsockname()[1]}/")
        settings = uvicorn.Config(app, log_level="warning", ws="none", timeout_graceful_shutdown=2)
        uvicorn.Server(settings).run([listener])


def _listening(host: str, port: int) -> socket.socket:
    try:
        listener = socket.create_server(
            (host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET
        )
    except OSError as error:
        cause = os.strerror(error.errno) if error.errno and error.errno > 0 else "No such address"
        raise BadInput(
            f"Cannot listen on {host}, port {port}: {cause}. Try another --port or --host."
        ) from None
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, True)
    return listener
