"""The command line. Importing a module of commands adds them, in the order that --help lists them."""

import sys
from importlib import import_module
from typing import Annotated

import typer

from ledger.version import VERSION
from lossbook.cli.app import app
from lossbook.cli.interrupts import cancellable
from lossbook.cli.output import note, standard_output
from lossbook.cli.process import tune_process
from lossbook.cli.reports import report_app
from lossbook.file_uses import one_command

for _module in (
    "demo",
    "tapes",
    "valuing",
    "closing",
    "explain",
    "audit",
    "year_end",
    "export",
    "estimate",
    "challenge",
    "projection",
    "recovery",
    "fund",
):
    import_module(f"{__name__}.{_module}")
app.add_typer(import_module(f"{__name__}.users").user_app, name="user")
app.add_typer(report_app, name="report")


def _print_version(asked: bool) -> None:
    if asked:
        print(f"lossbook {VERSION}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    pass


def main(arguments: list[str] | None = None) -> None:
    """Exits with 0 when done, 1 when the books refuse or a check fails, and 2 for bad input."""
    if arguments is None:
        tune_process()
    try:
        try:
            with cancellable(), one_command():
                app(arguments, prog_name="lossbook")
        finally:
            with standard_output():
                sys.stdout.flush()
    except Exception as error:
        from ledger.core.errors import BadInput, LossbookError

        if not isinstance(error, LossbookError):
            raise
        note(str(error))
        sys.exit(2 if isinstance(error, BadInput) else 1)
