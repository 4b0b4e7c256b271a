"""Commands that publish a book: exports of the journal, the close pack and the web site."""

import os
from pathlib import Path
from typing import Annotated

import typer

from lossbook.cli.app import (
    STANDARD_OUTPUT,
    AsOfOption,
    AsRecordedOption,
    BookOption,
    DbOption,
    FromOption,
    app,
)
from lossbook.cli.output import note, standard_output


@app.command()
def export(
    to: Annotated[
        str,
        typer.Option(
            "--to", metavar="LAYOUT", help="gl, audit, fec, xero, quickbooks, hledger or beancount."
        ),
    ],
    start: FromOption = None,
    as_of: Annotated[str | None, typer.Option(metavar="DATE", help="The last day of the span.")] = None,
    batch: Annotated[int | None, typer.Option(metavar="N", help="Only this batch.")] = None,
    after: Annotated[
        int | None,
        typer.Option(metavar="N", help="Only batches recorded after this one, whatever their date."),
    ] = None,
    standing: Annotated[
        bool, typer.Option("--standing", help="Leave out a reversed close together with its reversal.")
    ] = False,
    as_recorded: AsRecordedOption = None,
    policy: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Take the accounts' codes and names from this policy.")
    ] = None,
    year_end: Annotated[
        int | None, typer.Option(metavar="MONTH", help="audit: the fiscal year's last month. Default: 12.")
    ] = None,
    siren: Annotated[
        str | None, typer.Option(metavar="NUMBER", help="fec: the company's number, which names the file.")
    ] = None,
    tax_rate: Annotated[
        str | None, typer.Option(metavar="NAME", help="xero: your 0% tax rate. Default: Tax Exempt.")
    ] = None,
    day_first: Annotated[bool, typer.Option("--day-first", help="quickbooks: dates as DD/MM/YYYY.")] = False,
    db: DbOption = None,
    book: BookOption = "main",
    output: Annotated[
        Path | None, typer.Option(metavar="FILE|FOLDER", help="Write here, not to standard output.")
    ] = None,
) -> None:
    """Write the journal for a general ledger, an auditor or another program."""
    from ledger.findings import counted
    from lossbook.api import exporting
    from lossbook.api.book import Book
    from lossbook.files import check_output

    if output == STANDARD_OUTPUT:
        output = None
    if output and policy and not output.is_dir():
        check_output(output, [policy])
    options = {"year_end": year_end, "siren": siren, "tax_rate": tax_rate, "day_first": day_first or None}
    with standard_output() as printed:
        result = exporting.export(
            Book(db, book),
            to,
            output or printed,
            start=start,
            as_of=as_of,
            batch=batch,
            after=after,
            standing=standing,
            as_recorded=as_recorded,
            policy=policy,
            **{name: value for name, value in options.items() if value is not None},
        )
        printed.flush()  # so that a failed write is not reported as an export
        if result.files:
            names = ", ".join(map(str, result.files))
            note(f"Exported {counted(len(result.batches), 'batch', 'batches')} to {names}.")
        for text in result.notes:
            note(text)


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
    from lossbook.api.exporting import write_pack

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
