"""Commands that get a tape ready to be closed."""

import shlex
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from lossbook.cli.app import (
    STANDARD_OUTPUT,
    AsOfOption,
    DbOption,
    Format,
    FormatOption,
    OutputOption,
    TapeArgument,
    TransactionsOption,
    WithOption,
    app,
    require_table_ending,
)
from lossbook.cli.output import chosen_format, emit, note, say

if TYPE_CHECKING:
    import polars as pl

    from lossbook.api.book import Book
    from lossbook.api.checking import TapeCheck


@app.command()
def init(
    tape: Annotated[
        list[Path] | None,
        typer.Argument(metavar="[TAPE]...", help="A tape to map: files or a folder.", show_default=False),
    ] = None,
    with_: Annotated[
        Path | None, typer.Option("--with", metavar="FILE", help="A second file of the loans' terms.")
    ] = None,
    output: Annotated[Path, typer.Option(metavar="FILE", help="Where to write it; - prints it.")] = Path(
        "policy.toml"
    ),
    method: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="ifrs9, cecl, ias39, pool or economic. Default: left to fill in."),
    ] = None,
    currency: Annotated[
        str | None, typer.Option(metavar="CODE", help="Default: as the tape shows, else USD.")
    ] = None,
    sheet: Annotated[str | None, typer.Option(metavar="NAME", help="The workbook's sheet.")] = None,
    encoding: Annotated[str | None, typer.Option(metavar="NAME", help="A code page, such as cp1250.")] = None,
    force: Annotated[bool, typer.Option("--force", help="Replace the file if it exists.")] = False,
) -> None:
    """Write a starter policy, with a tape's columns mapped."""
    from ledger.core.errors import BadInput
    from lossbook.files import check_output, require_ending, written_whole
    from lossbook.inputs.starter import starter_policy

    printing = output == STANDARD_OUTPUT
    if not printing:
        check_output(output, filter(None, [*(tape or ()), with_]))
        require_ending(output, "a policy", ["toml"])
        if output.is_file() and output.stat().st_size and not force:
            raise BadInput(f"{output} exists. Name another file with --output, or replace it with --force.")
    starter = starter_policy(
        tape or None, with_=with_, method=method, currency=currency, sheet=sheet, encoding=encoding
    )
    if printing:
        say(starter.text.rstrip())
    else:
        with written_whole(output) as out:
            out.write(starter.text.encode())
    for text in starter.notes:
        note(text)
    if not printing:
        inputs = [*(tape or [Path("TAPE")]), *(["--with", str(with_)] if with_ else [])]
        command = shlex.join(map(str, ["lossbook", "check", *inputs, "--policy", output]))
        note(f"Wrote {output}. Fill in each line that has a question mark, then run: {command}")


@app.command()
def check(
    tape: TapeArgument,
    policy: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Default: the book's last policy.")
    ] = None,
    as_of: AsOfOption = None,
    with_: WithOption = None,
    transactions: TransactionsOption = None,
    problems: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write every problem and warning to this file.")
    ] = None,
    totals: Annotated[bool, typer.Option("--totals", help="Show the control totals alone.")] = False,
    db: DbOption = None,
    book: Annotated[
        str | None, typer.Option(metavar="NAME", help="Compare with this book. Default: main, if it exists.")
    ] = None,
    format: FormatOption = None,
    output: OutputOption = None,
) -> None:
    """Say how a tape is read, and everything wrong with it. Nothing is posted."""
    from ledger.core.errors import BadInput, Problems
    from ledger.findings import Severity, counted
    from lossbook.api import checking
    from lossbook.files import check_output

    if problems:
        if problems == STANDARD_OUTPUT:
            raise BadInput("--problems needs a file's name: standard output has the tables.")
        check_output(problems, filter(None, [*tape, policy, with_, transactions]))
        require_table_ending(problems, None)
    against = _book_to_compare(db, book)
    try:
        result = checking.check(tape, policy, as_of, book=against, with_=with_, transactions=transactions)
    except BadInput as error:
        stopped = Problems()
        stopped.add(tape[0].name, str(error))
        _write_findings(problems, error.problems if error.problems.height else stopped.frame())
        raise
    _show_tables(result, totals, format, output)
    _show_findings(result)
    _write_findings(problems, result.problems, result.warnings)
    found = Problems(findings=[one for one in result.findings if one.severity == Severity.ERROR])
    found.raise_if_any(f"All are in {problems}." if problems else "")
    note(f"{result._file} has no problems, and {counted(result.warnings.height, 'warning')}.")  # noqa: SLF001


def _book_to_compare(db: str | None, name: str | None) -> "Book | None":
    from lossbook.api.book import Book, location_of

    if name is not None:
        return Book(db, name)
    with location_of(Book(db)).peeking() as store:
        return Book(db) if store else None


def _show_tables(result: "TapeCheck", only_totals: bool, format: Format | None, output: Path | None) -> None:
    from reports.problems import totals_table
    from reports.table import Table

    if not only_totals:
        file, form = result._file, result._form  # noqa: SLF001
        emit(Table(f"How {file} is read", result.columns, form[:1].upper() + form[1:]), format, output)
        # Only a terminal table can be followed by a second one.
        if not result.totals.height or output or chosen_format(format, output) != Format.table:
            return
        say()
    emit(totals_table(result.totals), format, output)


def _show_findings(result: "TapeCheck") -> None:
    from ledger.findings import Severity

    note("")
    if result.ignored:
        note("Ignored: " + ", ".join(f'"{header}"' for header in result.ignored) + ".")
    for text in result.notes:
        note(text)
    for finding in result.findings:
        if finding.severity == Severity.WARNING:
            note(str(finding) + " --problems FILE lists them all." * (finding.rows.height > 1))


def _write_findings(
    path: Path | None, problems: "pl.DataFrame", warnings: "pl.DataFrame | None" = None
) -> None:
    from reports.problems import each_problem

    if path is not None:
        format = chosen_format(None, path)
        emit(each_problem(problems, warnings), Format.csv if format == Format.table else format, path)
