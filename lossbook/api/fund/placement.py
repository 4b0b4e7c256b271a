"""Whether a dynamic fund is better held in capital or in liabilities."""

from collections.abc import Sequence

import polars as pl

from ledger.capital.book import CapitalBook
from ledger.capital.shock import Figures, book_shock, given_shock
from ledger.core.errors import BadInput
from lossbook.api.book import Book, location_of
from lossbook.inputs.dates import DateLike, to_date
from lossbook.inputs.policy_files import PolicySource, load_policy
from reports.dates import long_date, report_date, subtitle
from reports.fund.placement import QUARTERS, placement_grid
from reports.table import Table


def fund_placement(
    book: Book | None = None,
    *,
    as_of: DateLike | None = None,
    policy: PolicySource | None = None,
    payouts: Sequence[float] = QUARTERS,
    capital_shares: Sequence[float] = QUARTERS,
    capital: float | None = None,
    rwa: float | None = None,
    earnings: float | None = None,
    provisions: float | None = None,
    tax: float | None = None,
    fund: float | None = None,
    average: float | None = None,
    shock: float | None = None,
    cap: float | None = None,
) -> pl.DataFrame:
    """The grid of `dynamic placement`, from a book or from the given figures."""
    given = Figures(capital, rwa, earnings, provisions, tax, fund, average, shock, cap)
    return placement_table(book, given, as_of, policy, payouts, capital_shares).frame


def placement_table(
    book: Book | None,
    given: Figures,
    as_of: DateLike | None,
    policy: PolicySource | None,
    payouts: Sequence[float],
    capital_shares: Sequence[float],
) -> Table:
    grid = (payouts or QUARTERS, capital_shares or QUARTERS)
    if book is None or not given.need_a_book:
        if book is not None or as_of is not None or policy is not None:
            raise BadInput("A book has its own capital and RWA. Leave out --capital and --rwa, or the book.")
        return placement_grid(given_shock(given), *grid, "After a year's provisioning shock")
    if (given.provisions is None) == (given.shock is None):
        raise BadInput(
            "Give the shock to the book in one way: --provisions AMOUNT, or --shock as a share of its loans. "
            "To use no book, give --capital, --rwa, --earnings, --provisions, --tax, --fund and --average."
        )
    other = None if policy is None else load_policy(policy)
    with location_of(book).reading() as store:
        day = report_date(store, to_date(as_of))
        shock = book_shock(CapitalBook(store, other), day, given)
        return placement_grid(shock, *grid, subtitle(store, f"after a year's shock from {long_date(day)}"))
