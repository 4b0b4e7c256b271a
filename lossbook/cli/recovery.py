"""Commands on defaulted loans: recovery curves, the regression, and provisions beside a regulator's."""

from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Literal, TypeVar

import typer

from lossbook.cli.app import (
    BookOption,
    DbOption,
    FormatOption,
    OutputOption,
    PlotOption,
    app,
    file_or_book,
    group,
    names_a_book,
    safe_path,
)
from lossbook.cli.output import emit, emit_charts, note

recovery_app = group("Estimate recoveries on defaulted loans.")
app.add_typer(recovery_app, name="recovery")

_Item = TypeVar("_Item")
_Repeated = list[str] | None

_History = Annotated[
    Path | None,
    typer.Argument(
        metavar="[HISTORY]",
        callback=safe_path,
        help="loan_id month outstanding cash [group]; or the defaults, with --payments. Default: the book.",
    ),
]
_Payments = Annotated[
    Path | None,
    typer.Option(
        metavar="FILE", help="loan_id date cash. HISTORY is then loan_id default_date outstanding rate."
    ),
]
_RecordsEnd = Annotated[
    str | None, typer.Option("--as-of", metavar="DATE", help="When the payments or the book's closes end.")
]
_Columns = Annotated[_Repeated, typer.Option("--column", metavar="OURS=THEIRS", help="A column's own name.")]
_Formats = Annotated[
    _Repeated, typer.Option("--read", metavar="COLUMN=HOW", help="As in rate=percent or date=%d/%m/%Y.")
]
_Costs = Annotated[Literal["refuse", "net", "ignore"], typer.Option(help="For a month of net costs.")]
_Excess = Annotated[Literal["refuse", "cap"], typer.Option(help="For cash above the amount owed.")]
_Cures = Annotated[Literal["recovered", "censored"], typer.Option(help="What a cure counts as.")]
_Months = Annotated[_Repeated, typer.Option(metavar="N,N", help="Only these months after default.")]
_Until = Annotated[int | None, typer.Option(metavar="MONTH", help="Count no cash after this month.")]


@recovery_app.command()
def curve(
    history: _History = None,
    by: Annotated[
        str | None, typer.Option(metavar="COLUMN", help="A curve for each value; or all, for one curve.")
    ] = None,
    groups: Annotated[_Repeated, typer.Option("--group", metavar="NAME", help="Only this group.")] = None,
    start: Annotated[
        int | None,
        typer.Option("--from", metavar="MONTH", min=0, help="Marginal and cumulative rates from this month."),
    ] = None,
    until: _Until = None,
    months: _Months = None,
    by_loan: Annotated[bool, typer.Option("--by-loan", help="Each loan's own recovery.")] = False,
    bootstrap: Annotated[int | None, typer.Option(metavar="DRAWS", help="Add intervals.")] = None,
    seed: Annotated[int, typer.Option(metavar="N", help="Of the bootstrap.")] = 0,
    confidence: Annotated[float, typer.Option(metavar="SHARE", help="Of the intervals.")] = 0.95,
    payments: _Payments = None,
    as_of: _RecordsEnd = None,
    column: _Columns = None,
    read: _Formats = None,
    costs: _Costs = "refuse",
    excess: _Excess = "refuse",
    cures: _Cures = "recovered",
    db: DbOption = None,
    book: BookOption = "main",
    format: FormatOption = None,
    output: OutputOption = None,
    plot: PlotOption = None,
) -> None:
    """What is still to be recovered after each month of default, by the mortality method."""
    from ledger.recovery.curves import Bootstrap
    from lossbook.inputs.recovery.histories import read_workouts
    from reports.recovery.curve import curve_charts, own_recoveries, recovery_curves

    if by_loan and (months or groups or bootstrap):
        raise typer.BadParameter("--by-loan takes no --months, --group or --bootstrap.")
    draws = None if bootstrap is None else Bootstrap(bootstrap, seed, confidence)
    workouts = read_workouts(
        file_or_book(history, db, book),
        payments=payments,
        as_of=as_of,
        by=by,
        columns=_pairs(column),
        formats=_pairs(read),
        costs=costs,
        excess=excess,
        cures=cures,
    )
    if by_loan:
        table = own_recoveries(workouts, start=start or 0, until=until)
    else:
        table = recovery_curves(
            workouts,
            start=start,
            until=until,
            months=_listed(months, int),
            groups=groups or (),
            bootstrap=draws,
        )
    if plot:
        emit_charts(curve_charts(table), plot)
    emit(table, format, output)


@recovery_app.command()
def fit(
    history: _History = None,
    covariates: Annotated[
        _Repeated,
        typer.Option(metavar="NAME,NAME", help="Columns of numbers, and security. Default: past_recovery."),
    ] = None,
    categories: Annotated[_Repeated, typer.Option(metavar="NAME,NAME", help="Columns of text.")] = None,
    link: Annotated[Literal["loglog", "logit"], typer.Option(help="The function G.")] = "loglog",
    months: _Months = None,
    until: _Until = None,
    response: Annotated[
        str | None, typer.Option(metavar="COLUMN", help="HISTORY has a row a loan, with its recovery here.")
    ] = None,
    owed: Annotated[
        str | None, typer.Option(metavar="COLUMN", help="The amount owed. --response is then an amount too.")
    ] = None,
    save: Annotated[
        Path | None, typer.Option(metavar="FILE.toml", help="Save the model for a policy.")
    ] = None,
    payments: _Payments = None,
    as_of: _RecordsEnd = None,
    column: _Columns = None,
    read: _Formats = None,
    costs: _Costs = "refuse",
    excess: _Excess = "refuse",
    cures: _Cures = "recovered",
    db: DbOption = None,
    book: BookOption = "main",
    format: FormatOption = None,
    output: OutputOption = None,
) -> None:
    """Regress the recovery still to come on the loans' covariates, at each of several months."""
    from lossbook.api.recovery import fit_recovery, fit_recovery_rates
    from lossbook.inputs.recovery.histories import read_workouts

    numbers, texts = _listed(covariates, str), _listed(categories, str)
    if response is not None:
        treated = cures != "recovered" or (owed is None and (costs, excess) != ("refuse", "refuse"))
        unused = (months, payments, as_of, column, treated, names_a_book(db, book))
        if history is None or costs == "net" or any(unused):
            raise typer.BadParameter("--response takes a file, and no option that is about histories.")
        fitted = fit_recovery_rates(
            history,
            response,
            numbers,
            categories=texts,
            until=until,
            link=link,
            owed=owed,
            formats=_pairs(read),
            costs=costs,
            excess=excess,
        )
    elif owed is not None:
        raise typer.BadParameter("--owed goes with --response, which names the amount recovered.")
    else:
        numbers = ["past_recovery"] if covariates is None else numbers
        workouts = read_workouts(
            file_or_book(history, db, book),
            payments=payments,
            as_of=as_of,
            by="all",
            covariates=numbers,
            categories=texts,
            columns=_pairs(column),
            formats=_pairs(read),
            costs=costs,
            excess=excess,
            cures=cures,
        )
        fitted = fit_recovery(
            workouts, numbers, categories=texts, months=_listed(months, int), until=until, link=link
        )
    if save:
        fitted.save(save)
    emit(fitted.table, format, output)
    if save:
        note(f"The model is in {save}. A policy can name it as the source under [default].")


@recovery_app.command()
def compare(
    source: Annotated[
        str, typer.Argument(metavar="[SOURCE]", help="A preset, or the file of a curve or a model.")
    ] = "dermine_carvalho_table_3",
    schedule: Annotated[
        str, typer.Option(metavar="NAME|FILE", help="The regulator's schedule.")
    ] = "bank_of_portugal_2003",
    months: _Months = None,
    past_recovery: Annotated[
        _Repeated, typer.Option(metavar="SHARE,SHARE", help="For a model. Default: 0,0.2,0.5.")
    ] = None,
    weighting: Annotated[Literal["weighted", "unweighted"], typer.Option(help="For a curve.")] = "weighted",
    constants: Annotated[
        _Repeated, typer.Option("--set", metavar="NAME=VALUE", help="Fix a covariate, or a curve's group.")
    ] = None,
    format: FormatOption = None,
    output: OutputOption = None,
    plot: PlotOption = None,
) -> None:
    """Estimated provisions beside a regulator's, by month and security."""
    from lossbook.api.recovery import compared

    table, charts = compared(
        source, schedule, _listed(months, int), _listed(past_recovery, float), weighting, _pairs(constants)
    )
    if plot:
        emit_charts(charts, plot)
    emit(table, format, output)


def _listed(options: _Repeated, read: Callable[[str], _Item]) -> list[_Item]:
    """An option may be repeated, or hold several items between commas."""
    items = [item.strip() for option in options or () for item in option.split(",") if item.strip()]
    try:
        return list(map(read, items))
    except ValueError:
        kind = "whole numbers" if read is int else "numbers"
        raise typer.BadParameter(f'"{",".join(items)}" is not a list of {kind}.') from None


def _pairs(options: _Repeated) -> dict[str, str]:
    pairs = [option.partition("=") for option in options or ()]
    if unpaired := [name for name, _, value in pairs if not value]:
        raise typer.BadParameter(f'"{unpaired[0]}" must be a name, = and a value.')
    return {name: value for name, _, value in pairs}
