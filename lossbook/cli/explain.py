"""The command that explains a loan, or rebuilds the allowances of a sample."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from lossbook.cli.app import (
    AsOfOption,
    AsRecordedOption,
    BookOption,
    DbOption,
    Format,
    FormatOption,
    OutputOption,
    app,
    open_book,
    safe_path,
)
from lossbook.cli.output import (
    chosen_format,
    destination,
    emit,
    note,
)

if TYPE_CHECKING:
    from reports.table import Table

Part = Literal[
    "summary", "inputs", "balances", "scenarios", "terms", "fund", "closes", "movements", "entries"
]


@app.command()
def explain(
    loan_id: Annotated[
        str | None, typer.Argument(metavar="[LOAN_ID]", help="The loan, as the tape names it.")
    ] = None,
    file: Annotated[
        Path | None,
        typer.Option(
            "--sample",
            metavar="FILE",
            callback=safe_path,
            help="Or the loans in this file's loan_id column, to a workbook.",
        ),
    ] = None,
    as_of: AsOfOption = None,
    part: Annotated[Part | None, typer.Option(help="Only this table.")] = None,
    as_recorded: AsRecordedOption = None,
    db: DbOption = None,
    book: BookOption = "main",
    format: FormatOption = None,
    output: OutputOption = None,
) -> None:
    """Explain a loan's stage, allowance and history. A workbook rebuilds the allowance in formulas."""
    from ledger.core.errors import BadInput
    from ledger.findings import counted
    from lossbook.api.book import Book
    from lossbook.api.exporting import write_workings
    from lossbook.inputs.dates import to_date
    from lossbook.inputs.samples import read_loan_ids
    from reports.explain import explanation

    if file is not None and loan_id is None:
        if output is None or part is not None:
            raise BadInput("A sample is explained in a workbook. Give --output FILE.xlsx, and no --part.")
        loans = read_loan_ids(file)
        write_workings(Book(db, book), loans, output, as_of=as_of, as_recorded=as_recorded)
        note(f"Wrote the workings of {counted(len(set(loans)), 'loan')} to {output}.")
        return
    if loan_id is None or file is not None:
        raise BadInput("Give either a loan's id, or a file of them with --sample.")
    with open_book(db, book, as_recorded) as store:
        parts = explanation(store, loan_id, as_of=to_date(as_of))
        if part is None and output and chosen_format(format, output) == Format.xlsx:
            from reports.explain.loan import loan_at
            from reports.formats.xlsx import new_workbook
            from reports.workings.workbook import add_workings

            with destination(output) as out, new_workbook(out, list(parts.values())) as workbook:
                add_workings(
                    workbook, loan_at(store, store.required_close(to_date(as_of)), loan_id), "Workings"
                )
            return
    if part is None:
        _emit_parts(parts, chosen_format(format, output), output)
    elif part in parts:
        emit(parts[part], format, output)
    else:
        raise BadInput(f"Loan {loan_id} has no {part} at this close. Its parts are: {', '.join(parts)}.")


def _emit_parts(parts: dict[str, "Table"], format: Format, output: Path | None) -> None:
    from reports.explain import cell_by_cell
    from reports.formats.text import write_text

    if format == Format.table:
        with destination(output) as out:
            for place, table in enumerate(parts.values()):
                out.write(b"\n" if place else b"")
                write_text(table, out)
    else:
        emit(cell_by_cell(parts, tidy=format in (Format.csv, Format.json)), format, output)
