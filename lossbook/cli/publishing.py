"""The close pack and the web site."""

import os
from pathlib import Path
from typing import Annotated

import typer

from lossbook.cli.app import AsOfOption, AsRecordedOption, BookOption, DbOption, app
from lossbook.cli.output import note


@app.command()
def pack(
    output: Annotated[
        Path,
        typer.Option("--output", metavar="FILE", help="A workbook (.xlsx), or a page with charts (.html)."),
    ],
    as_of: AsOfOption = None,
    as_recorded: AsRecordedOption = None,
    db: DbOption = None,
    book: BookOption = "main",
) -> None:
    """Write all the reports on a close to one file."""
    from lossbook.api.book import Book
    from lossbook.api.publishing import write_pack

    written = write_pack(Book(db, book), output, as_of=as_of, as_recorded=as_recorded)
    note(f"Wrote the pack for the close of {written.date} to {output}.")


@app.command()
def serve(
    port: Annotated[int, typer.Option(min=0, max=65535, metavar="N", help="0 takes any free port.")] = 8000,
    host: Annotated[
        str, typer.Option(metavar="ADDRESS", help="Beyond loopback, LOSSBOOK_TOKEN must hold a token.")
    ] = "127.0.0.1",
    db: DbOption = None,
    book: BookOption = "main",
) -> None:
    """Browse the books in a web browser, read-only."""
    from lossbook.api.book import Book
    from lossbook.web.guard import Access
    from lossbook.web.server import serve

    access = Access(host, os.environ.get("LOSSBOOK_TOKEN") or None)
    serve(Book(db, book), access, port, lambda url: note(f"The books are at {url}  Press Ctrl+C to stop."))
