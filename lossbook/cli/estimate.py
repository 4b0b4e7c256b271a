"""Commands that estimate PDs and loss rates from a history."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from lossbook.cli.app import (
    BookOption,
    DbOption,
    Format,
    FormatOption,
    OutputOption,
    PlotOption,
    WithOption,
    app,
    file_or_book,
    group,
    safe_path,
)
from lossbook.cli.output import emit_study, note

if TYPE_CHECKING:
    from reports.study import Study

estimate_app = group("Estimate PDs and loss rates from your own history.")
app.add_typer(estimate_app, name="estimate")

_By = Literal["grade", "segment", "all"]
_History = Annotated[
    list[Path] | None,
    typer.Argument(
        metavar="[HISTORY]...",
        callback=safe_path,
        help="Tapes of several dates, or a folder. Default: the book.",
    ),
]
_Policy = Annotated[
    Path | None,
    typer.Option("--policy", metavar="FILE", callback=safe_path, help="Says how to read the tapes."),
]
_From = Annotated[str | None, typer.Option("--from", metavar="DATE", help="Leave out the dates before this.")]
_Until = Annotated[
    str | None, typer.Option("--as-of", metavar="DATE", help="Leave out the dates after this.")
]
_Grades = Annotated[
    str,
    typer.Option(
        metavar="A,B,C", help="From best to worst. Default: as under [staging].", show_default=False
    ),
]
_ByBalance = Annotated[bool, typer.Option("--by-balance", help="Weight each loan by its balance.")]
_Confidence = Annotated[float, typer.Option(metavar="SHARE", help="Of the upper bounds on thin data.")]
_Names = list[str] | None


def _listed(text: str) -> list[str]:
    return [item.strip() for item in text.split(",") if item.strip()]


def _show(study: "Study", name: str, format: Format | None, output: Path | None, plot: Path | None) -> None:
    from ledger.core.errors import BadInput

    if name not in study.tables:
        raise BadInput(f"This history lacks the columns for {name}. It gives: {', '.join(study.tables)}.")
    emit_study(study, name, format, output, plot)
    for finding in study.findings:
        note(str(finding))


@estimate_app.command("pd")
def default_curves(
    history: _History = None,
    by: Annotated[_By, typer.Option(help="A curve for each, as the loan had it when first seen.")] = "all",
    by_balance: _ByBalance = False,
    show: Annotated[
        Literal["curves", "bands"], typer.Option(help="Each month, or the smoothed steps.")
    ] = "curves",
    grades: _Grades = "",
    confidence: _Confidence = 0.75,
    correlation: Annotated[
        float, typer.Option(metavar="RHO", help="An asset correlation, for bounds.")
    ] = 0.0,
    policy: _Policy = None,
    with_: WithOption = None,
    start: _From = None,
    as_of: _Until = None,
    db: DbOption = None,
    book: BookOption = "main",
    format: FormatOption = None,
    output: OutputOption = None,
    plot: PlotOption = None,
) -> None:
    """Default and repayment by loan age, as competing risks. HISTORY may also be a file of lives."""
    from lossbook.api.credit import estimate_pd

    study = estimate_pd(
        file_or_book(history, db, book),
        policy,
        by=by,
        by_balance=by_balance,
        grades=_listed(grades),
        confidence=confidence,
        correlation=correlation,
        start=start,
        as_of=as_of,
        with_=with_,
    )
    _show(study, show, format, output, plot)


@estimate_app.command()
def transitions(
    history: _History = None,
    by: Annotated[
        Literal["arrears", "grade"], typer.Option(help="Roll rates, or a rating matrix.")
    ] = "arrears",
    months: Annotated[
        int | None, typer.Option(metavar="N", help="Default: 12 for grades, else from one date to the next.")
    ] = None,
    method: Annotated[Literal["cohort", "duration"], typer.Option(help="Duration is for grades.")] = "cohort",
    by_balance: _ByBalance = False,
    grades: _Grades = "",
    save: Annotated[
        Path | None, typer.Option(metavar="FILE.csv", help="Save the matrix for a policy.")
    ] = None,
    policy: _Policy = None,
    with_: WithOption = None,
    start: _From = None,
    as_of: _Until = None,
    db: DbOption = None,
    book: BookOption = "main",
    format: FormatOption = None,
    output: OutputOption = None,
    plot: PlotOption = None,
) -> None:
    """Roll rates between arrears buckets, or moves between grades."""
    from lossbook.api.credit import estimate_transitions

    study = estimate_transitions(
        file_or_book(history, db, book),
        policy,
        by=by,
        months=months,
        method=method,
        by_balance=by_balance,
        grades=_listed(grades),
        save=save,
        start=start,
        as_of=as_of,
        with_=with_,
    )
    _show(study, "transitions", format, output, plot)


@estimate_app.command()
def losses(
    history: _History = None,
    by: Annotated[_By | None, typer.Option(help="Default: segment, if there is one.")] = None,
    show: Annotated[
        Literal["summary", "years", "vintages", "workouts", "buckets"], typer.Option(help="Which table.")
    ] = "summary",
    confidence: _Confidence = 0.75,
    policy: _Policy = None,
    with_: WithOption = None,
    start: _From = None,
    as_of: _Until = None,
    db: DbOption = None,
    book: BookOption = "main",
    format: FormatOption = None,
    output: OutputOption = None,
    plot: PlotOption = None,
) -> None:
    """Net charge-off rates, vintage curves, LGDs, cure rates, prepayment, paydown and conversion factors."""
    from lossbook.api.credit import estimate_losses

    source = file_or_book(history, db, book)
    study = estimate_losses(
        source, policy, by=by, confidence=confidence, start=start, as_of=as_of, with_=with_
    )
    _show(study, show, format, output, plot)


@estimate_app.command()
def macro(
    series: Annotated[list[Path], typer.Option(metavar="FILE", help="A date, and a column for each series.")],
    history: _History = None,
    use: Annotated[_Names, typer.Option(metavar="COLUMN", help="A series as it is. Default: all.")] = None,
    growth: Annotated[
        _Names, typer.Option(metavar="COLUMN", help="Its growth over a year, in percent.")
    ] = None,
    change: Annotated[_Names, typer.Option(metavar="COLUMN", help="Its change over a year.")] = None,
    lag: Annotated[int, typer.Option(metavar="MONTHS", help="By which defaults follow the series.")] = 0,
    months: Annotated[int, typer.Option(metavar="N", help="The length of a period.")] = 3,
    migrations: Annotated[bool, typer.Option("--migrations", help="Fit Z to moves between grades.")] = False,
    grades: _Grades = "",
    show: Annotated[Literal["regression", "periods"], typer.Option(help="Which table.")] = "regression",
    save: Annotated[Path | None, typer.Option(metavar="FILE.toml", help="Save [macro] for a policy.")] = None,
    policy: _Policy = None,
    with_: WithOption = None,
    start: _From = None,
    as_of: _Until = None,
    db: DbOption = None,
    book: BookOption = "main",
    format: FormatOption = None,
    output: OutputOption = None,
    plot: PlotOption = None,
) -> None:
    """Each period's factor Z, regressed on economic series. HISTORY may also be a file of default rates."""
    from lossbook.api.credit import estimate_macro
    from lossbook.files import check_output

    if output:
        check_output(output, series)
    study = estimate_macro(
        file_or_book(history, db, book),
        series,
        policy,
        use=use or (),
        growth=growth or (),
        change=change or (),
        lag=lag,
        months=months,
        migrations=migrations,
        grades=_listed(grades),
        save=save,
        start=start,
        as_of=as_of,
        with_=with_,
    )
    _show(study, show, format, output, plot)


@estimate_app.command("policy")
def whole_policy(
    output: Annotated[
        Path, typer.Option(metavar="FILE", help="The policy to write. Its files go beside it.")
    ],
    history: Annotated[
        list[Path] | None,
        typer.Argument(
            metavar="[HISTORY]...", help="Tapes of several dates, or a folder. Default: the book."
        ),
    ] = None,
    policy: Annotated[
        Path | None, typer.Option(metavar="FILE", help="All of it is kept but its risk figures.")
    ] = None,
    method: Annotated[
        Literal["ifrs9", "cecl", "ias39", "pool", "economic"] | None,
        typer.Option(help="Default: the policy's."),
    ] = None,
    approach: Annotated[
        Literal["pd", "warm", "vintage", "roll-rate"],
        typer.Option(help="PD and LGD, or a kind of loss rate."),
    ] = "pd",
    by: Annotated[_By | None, typer.Option(help="For PDs. Default: grade, else segment.")] = None,
    grades: _Grades = "",
    confidence: _Confidence = 0.75,
    force: Annotated[bool, typer.Option("--force", help="Replace the files if they exist.")] = False,
    start: _From = None,
    with_: WithOption = None,
    as_of: _Until = None,
    db: DbOption = None,
    book: BookOption = "main",
) -> None:
    """Write a policy with every risk figure that the history supports, and its model document."""
    from lossbook.api.credit_policy import estimate_policy

    result = estimate_policy(
        file_or_book(history, db, book),
        output,
        policy,
        method=method,
        approach=approach,
        by=by,
        grades=_listed(grades),
        confidence=confidence,
        force=force,
        start=start,
        as_of=as_of,
        with_=with_,
    )
    for text in result.notes:
        note(text)
    note(f"Wrote {', '.join(map(str, result.files))}. Read the last before you adopt the policy.")
    if result.questions:
        note(f"Fill in the lines that have a question mark: {', '.join(result.questions)}.")
