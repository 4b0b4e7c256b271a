"""The export command."""

from pathlib import Path
from typing import Annotated

import typer

from lossbook.cli.app import STANDARD_OUTPUT, AsRecordedOption, BookOption, DbOption, FromOption, app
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
        printed.flush()  # or the notes would tell of an export that then fails
        if result.files:
            names = ", ".join(map(str, result.files))
            note(f"Exported {counted(len(result.batches), 'batch', 'batches')} to {names}.")
        for text in result.notes:
            note(text)
