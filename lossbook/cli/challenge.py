"""Two reports that are also commands of their own.

They are declared again here, because to read their declarations would slow every --help.
"""

from typing import Annotated, Literal

import typer

from lossbook.cli.app import (
    AsOfOption,
    AsRecordedOption,
    BookOption,
    DbOption,
    FormatOption,
    OutputOption,
    PlotOption,
    app,
)
from lossbook.cli.reports import print_report
from reports.catalog import report_named


@app.command()
def backtest(
    by: Annotated[
        Literal["grade", "segment", "stage", "arrears", "close", "all"] | None,
        typer.Option(help="What each row is. Default: grade, else segment."),
    ] = None,
    months: Annotated[int, typer.Option(metavar="N", help="How long each close's loans are followed.")] = 12,
    correlation: Annotated[
        float,
        typer.Option(metavar="RHO", help="An asset correlation, for the binomial test and the verdict."),
    ] = 0.0,
    start: Annotated[
        str | None, typer.Option("--from", metavar="DATE", help="Leave out the closes before this day.")
    ] = None,
    as_of: AsOfOption = None,
    as_recorded: AsRecordedOption = None,
    db: DbOption = None,
    book: BookOption = "main",
    format: FormatOption = None,
    output: OutputOption = None,
    plot: PlotOption = None,
) -> None:
    """Past closes' PDs and expected losses against what followed."""
    print_report(report_named("backtest"), locals())


@app.command()
def sensitivity(
    change: Annotated[
        float, typer.Option(metavar="SHARE", help="The share by which each figure is raised and lowered.")
    ] = 0.1,
    as_of: AsOfOption = None,
    as_recorded: AsRecordedOption = None,
    db: DbOption = None,
    book: BookOption = "main",
    format: FormatOption = None,
    output: OutputOption = None,
) -> None:
    """The allowance under changes to PD, LGD, collateral, scenario weights and staging."""
    print_report(report_named("sensitivity"), locals())
