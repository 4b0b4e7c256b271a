"""Commands that simulate, calibrate and stress a dynamic fund, and compare its placements."""

from pathlib import Path
from typing import Annotated, Any, Literal

import typer

from lossbook.cli.app import (
    AsOfOption,
    BookOption,
    DbOption,
    FormatOption,
    FromOption,
    OutputOption,
    PlotOption,
    ToOption,
    app,
    file_or_book,
    group,
    names_a_book,
    safe_path,
)
from lossbook.cli.output import emit, emit_charts, emit_study

fund_app = group("Simulate, calibrate and stress a dynamic provision fund.")
app.add_typer(fund_app, name="dynamic")

Pooling = Literal["weighted", "unweighted", "bank"]
HistoryArgument = Annotated[
    Path | None,
    typer.Argument(
        metavar="[HISTORY]",
        callback=safe_path,
        help="A file with date, category, loans, specific_provisions, and maybe write_offs and bank. "
        "Default: the closes of the book.",
        show_default=False,
    ),
]
PolicyOption = Annotated[
    Path | None,
    typer.Option("--policy", metavar="FILE", help="A policy with a [dynamic] section. Default: the book's."),
]
CalibrateOption = Annotated[
    Pooling | None, typer.Option(help="Take alpha and beta from the history, and not from the policy.")
]
SystemOption = Annotated[str | None, typer.Option(metavar="NAME", help="In place of the policy's system.")]


@fund_app.command()
def simulate(
    history: HistoryArgument = None,
    policy: PolicyOption = None,
    system: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="In place of the policy's. Repeat it, or say all."),
    ] = None,
    calibrate: CalibrateOption = None,
    total: Annotated[bool, typer.Option("--total", help="Add the banks up.")] = False,
    summary: Annotated[bool, typer.Option("--summary", help="Show how far the cost is smoothed.")] = False,
    start: FromOption = None,
    end: ToOption = None,
    db: DbOption = None,
    book: BookOption = "main",
    format: FormatOption = None,
    output: OutputOption = None,
    plot: PlotOption = None,
) -> None:
    """The paths of a fund and of the provisioning cost, over a history."""
    from lossbook.api.fund import simulate_fund

    source = file_or_book(history, db, book)
    study = simulate_fund(
        source, policy, system=system, calibrate=calibrate, total=total, start=start, end=end
    )
    emit_study(study, "smoothing" if summary else "paths", format, output, plot)


@fund_app.command()
def calibrate(
    history: HistoryArgument = None,
    pooling: Annotated[
        Pooling, typer.Option(help="One rate for all banks, weighted by size or not, or one for each.")
    ] = "weighted",
    rolling: Annotated[int | None, typer.Option(metavar="MONTHS", help="Over a moving window.")] = None,
    neutral_year: Annotated[
        int | None, typer.Option(metavar="YEAR", help="Take alpha from this year.")
    ] = None,
    peru: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE",
            help="Peru's rates, from category, median_pd, stress_pd, median_lgd and stress_lgd. "
            "With a HISTORY, the PDs come from that.",
        ),
    ] = None,
    policy: PolicyOption = None,
    start: FromOption = None,
    end: ToOption = None,
    db: DbOption = None,
    book: BookOption = "main",
    format: FormatOption = None,
    output: OutputOption = None,
    plot: PlotOption = None,
) -> None:
    """Alpha and beta from a history, or Peru's rates from PD and LGD."""
    from ledger.core.errors import BadInput
    from lossbook.api.fund import calibrate_fund, calibrate_peru

    if peru is None:
        source = file_or_book(history, db, book)
        study = calibrate_fund(
            source,
            policy,
            pooling=pooling,
            rolling_months=rolling,
            neutral_year=neutral_year,
            start=start,
            end=end,
        )
    elif (pooling, rolling, neutral_year) == ("weighted", None, None) and not names_a_book(db, book):
        study = calibrate_peru(peru, history, policy, start=start, end=end)
    else:
        raise BadInput(
            "--pooling, --rolling, --neutral-year and a book are for alpha and beta, not for --peru."
        )
    emit_study(study, "rates", format, output, plot)


@fund_app.command()
def limit(
    history: HistoryArgument = None,
    policy: PolicyOption = None,
    downturn_from: Annotated[
        str | None, typer.Option(metavar="DATE", help="Its first day. Default: by the policy's trigger.")
    ] = None,
    downturn_to: Annotated[str | None, typer.Option(metavar="DATE", help="Its last day.")] = None,
    aversion: Annotated[
        list[float] | None,
        typer.Option(
            metavar="P", help="From 0 (risk only) to 1 (cost only). Repeat it. Default: five from 1/8 to 7/8."
        ),
    ] = None,
    curve: Annotated[bool, typer.Option("--curve", help="Show the loss at every ceiling.")] = False,
    system: SystemOption = None,
    calibrate: CalibrateOption = None,
    start: FromOption = None,
    end: ToOption = None,
    db: DbOption = None,
    book: BookOption = "main",
    format: FormatOption = None,
    output: OutputOption = None,
    plot: PlotOption = None,
) -> None:
    """The ceiling that best trades an unused fund against an empty one."""
    from lossbook.api.fund import PAPER_AVERSIONS, best_fund_limit

    study = best_fund_limit(
        file_or_book(history, db, book),
        policy,
        downturn_start=downturn_from,
        downturn_end=downturn_to,
        aversions=aversion or PAPER_AVERSIONS,
        system=system,
        calibrate=calibrate,
        start=start,
        end=end,
    )
    emit_study(study, "losses" if curve else "best", format, output, plot)


@fund_app.command()
def stress(
    history: HistoryArgument = None,
    policy: PolicyOption = None,
    draws: Annotated[int, typer.Option(metavar="N", help="Random histories for each bank.")] = 20_000,
    seed: Annotated[int, typer.Option(metavar="N", help="The same seed gives the same draws.")] = 0,
    opening_provisions: Annotated[float, typer.Option(metavar="SHARE", help="As a share of loans.")] = 0.015,
    form: Annotated[
        Literal["maximum", "minimum"] | None,
        typer.Option(help="Of the shocks' Gumbel distribution. Default: the likelier."),
    ] = None,
    centre: Annotated[bool, typer.Option("--centre", help="Give the shocks the residuals' mean.")] = False,
    replenish: Annotated[bool, typer.Option(help="Provide for unexpected write-offs a period later.")] = True,
    processes: Annotated[
        bool, typer.Option("--processes", help="Show what was fitted to write-offs.")
    ] = False,
    system: SystemOption = None,
    calibrate: CalibrateOption = None,
    start: FromOption = None,
    end: ToOption = None,
    db: DbOption = None,
    book: BookOption = "main",
    format: FormatOption = None,
    output: OutputOption = None,
    plot: PlotOption = None,
) -> None:
    """The lowest that provisions fall under random write-offs, with and without a fund."""
    from lossbook.api.fund import stress_fund

    study = stress_fund(
        file_or_book(history, db, book),
        policy,
        draws=draws,
        seed=seed,
        opening_provisions=opening_provisions,
        form=form,
        centre=centre,
        replenish=replenish,
        system=system,
        calibrate=calibrate,
        start=start,
        end=end,
    )
    emit_study(study, "processes" if processes else "buffers", format, output, plot)


def _amount(help_text: str) -> Any:
    return typer.Option(metavar="AMOUNT", help=help_text, show_default=False)


def _share(help_text: str) -> Any:
    return typer.Option(metavar="FRACTION", help=help_text, show_default=False)


@fund_app.command()
def placement(
    capital: Annotated[float | None, _amount("Total capital before the shock.")] = None,
    rwa: Annotated[float | None, _amount("Risk-weighted assets.")] = None,
    earnings: Annotated[float | None, _amount("A year's earnings before provisions and tax.")] = None,
    provisions: Annotated[float | None, _amount("A year's specific provisions under the shock.")] = None,
    tax: Annotated[float | None, _share("The tax rate.")] = None,
    fund: Annotated[float | None, _amount("The dynamic fund before the shock.")] = None,
    average: Annotated[float | None, _amount("The provisions that the fund leaves to profit.")] = None,
    shock: Annotated[float | None, _share("For a book: the provisions as a share of its loans.")] = None,
    cap: Annotated[float | None, _share("The Tier 2 cap. Default: 0.0125, or the book's.")] = None,
    payout: Annotated[list[float] | None, _share("A dividend payout to show. Repeat for more.")] = None,
    capital_share: Annotated[list[float] | None, _share("A capital share to show. Repeat for more.")] = None,
    as_of: AsOfOption = None,
    policy: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Use this policy's [capital] section, not the book's own."),
    ] = None,
    db: DbOption = None,
    book: BookOption = "main",
    format: FormatOption = None,
    output: OutputOption = None,
    plot: PlotOption = None,
) -> None:
    """The capital ratio after a shock, with the fund in capital or in liabilities.

    Give the first seven figures, or a book and its shock. Any other figure then replaces the book's own.
    """
    from ledger.capital.shock import Figures
    from lossbook.api.book import Book
    from lossbook.api.fund import placement_table
    from reports.fund.placement import placement_chart

    given = Figures(capital, rwa, earnings, provisions, tax, fund, average, shock, cap)
    named = Book(db, book) if given.need_a_book or names_a_book(db, book) else None
    table = placement_table(named, given, as_of, policy, payout or (), capital_share or ())
    if plot:
        emit_charts([placement_chart(table.frame)], plot)
    emit(table, format, output)
