"""Commands that value a tape and post nothing."""

from typing import Annotated

import typer

from lossbook.cli.app import (
    AsOfOption,
    FormatOption,
    OutputOption,
    PlotOption,
    PolicyOption,
    TapeArgument,
    WithOption,
    app,
)
from lossbook.cli.output import emit, emit_charts, note


@app.command()
def value(
    tape: TapeArgument,
    policy: PolicyOption,
    as_of: AsOfOption = None,
    with_: WithOption = None,
    schedule: Annotated[bool, typer.Option("--schedule", help="Show each loan period by period.")] = False,
    db: Annotated[
        str | None,
        typer.Option("--db", metavar="PATH|URL", help="Take each loan's history from this database."),
    ] = None,
    book: Annotated[
        str | None, typer.Option("--book", metavar="NAME", help="Or from this book. By default, from none.")
    ] = None,
    format: FormatOption = None,
    output: OutputOption = None,
) -> None:
    """Value a tape's loans, and post nothing."""
    from lossbook.api.book import Book
    from lossbook.api.history import history_in
    from lossbook.api.valuing import tape_on
    from reports.methods import valuation

    loans, rules, findings = tape_on(tape, policy, as_of, with_)
    history = None if db is None and book is None else history_in(Book(db, book or "main"), loans, rules)
    emit((valuation.schedule if schedule else valuation.valuation)(loans, rules, history), format, output)
    for finding in findings:
        note(str(finding))


@app.command()
def compare(
    tape: TapeArgument,
    policy: PolicyOption,
    as_of: AsOfOption = None,
    with_: WithOption = None,
    profit: Annotated[
        bool, typer.Option("--profit", help="Show each method's profit, year by year.")
    ] = False,
    plot: PlotOption = None,
    format: FormatOption = None,
    output: OutputOption = None,
) -> None:
    """Value a tape under every method and formula. --plot draws profit by method."""
    from ledger.findings import Code
    from lossbook.api.valuing import tape_on
    from reports.methods.comparison import comparison, profit_by_method, profit_charts

    loans, rules, findings = tape_on(tape, policy, as_of, with_)
    table = (profit_by_method if profit else comparison)(loans, rules)
    if plot:
        emit_charts(profit_charts(table if profit else profit_by_method(loans, rules)), plot)
    emit(table, format, output)
    for finding in findings:
        if finding.code != Code.NO_METHOD:
            note(str(finding))


@app.command()
def correction(
    tape: TapeArgument,
    policy: PolicyOption,
    as_of: AsOfOption = None,
    with_: WithOption = None,
    fons: Annotated[bool, typer.Option("--fons", help="Reprice each loan at the Fons rate.")] = False,
    plot: PlotOption = None,
    format: FormatOption = None,
    output: OutputOption = None,
) -> None:
    """Show the correction factor F against the write-off probability."""
    from lossbook.api.valuing import tape_on
    from reports.methods.correction import correction_charts, correction_curve

    table = correction_curve(*tape_on(tape, policy, as_of, with_)[:2], at_fons_rate=fons)
    if plot:
        emit_charts(correction_charts(table), plot)
    emit(table, format, output)
