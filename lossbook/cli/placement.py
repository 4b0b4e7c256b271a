"""The command that compares a dynamic fund held in capital with one held in liabilities."""

from pathlib import Path
from typing import Annotated, Any

import typer

from lossbook.cli.app import (
    AsOfOption,
    BookOption,
    DbOption,
    FormatOption,
    OutputOption,
    PlotOption,
)
from lossbook.cli.fund import dynamic_app
from lossbook.cli.histories import names_a_book
from lossbook.cli.output import emit, emit_charts

OtherPolicyOption = Annotated[
    Path | None,
    typer.Option("--policy", metavar="FILE", help="Use this policy's [capital] section, not the book's own."),
]


def _amount(help_text: str) -> Any:
    return typer.Option(metavar="AMOUNT", help=help_text, show_default=False)


def _share(help_text: str) -> Any:
    return typer.Option(metavar="FRACTION", help=help_text, show_default=False)


@dynamic_app.command()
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
    policy: OtherPolicyOption = None,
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
    from lossbook.api.fund.placement import placement_table
    from reports.fund.placement import placement_chart

    given = Figures(capital, rwa, earnings, provisions, tax, fund, average, shock, cap)
    named = Book(db, book) if given.need_a_book or names_a_book(db, book) else None
    table = placement_table(named, given, as_of, policy, payout or (), capital_share or ())
    if plot:
        emit_charts([placement_chart(table.frame)], plot)
    emit(table, format, output)
