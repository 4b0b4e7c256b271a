"""Financial years. The one loan earns 100 a month, and has no allowance."""

import polars as pl
import pytest

from tests.small_books import journal
from tests.support import balances, loan, policy, tape

LOAN = loan(principal=10_000, rate=0.12, frequency="monthly", start_date="2020-12-31")
CAPITAL = {"exposure_class": "corporate", "tax": 0.25}


def closed(book, *days, **changes):
    rules = policy(method="ifrs9", risk={"pd": 0, "lgd": 0}, opened="2020-12-01", **changes)
    book.close(tape(*(LOAN | {"as_of": day} for day in days)), rules)


def test_a_finished_years_profit_is_in_retained_earnings(quick_book):
    closed(quick_book, "2021-03-31", "2021-08-31", "2022-03-31", "2022-07-31", "2022-08-31", year_end_month=3)
    spans = ("amount", "year_to_date", "prior_year_to_date", "to_date")
    assert quick_book.report("income").select(spans).rows() == [(100, 500, 500, 2000)]
    equity = quick_book.report("balance-sheet").filter(section="equity")
    assert equity.select("line", "amount", "prior_year").rows() == [
        ("Retained earnings", 1500, 300),
        ("Profit or loss for the year", 500, 1200),
    ]
    found = balances(quick_book)
    assert (found["interest_revenue"], found["retained_earnings"], sum(found.values())) == (-500, -1500, 0)


@pytest.mark.parametrize("year_end", [{}, {"year_end_month": 12}])
def test_a_closing_journal_by_hand_changes_neither_januarys_revenue_nor_its_tax(quick_book, year_end):
    closed(quick_book, "2021-12-31", capital=CAPITAL, **year_end)
    lines = journal("2022-01-01", ("interest_revenue", 1200, None), ("retained_earnings", None, 1200))
    quick_book.post(lines, "Close the year")
    closed(quick_book, "2022-01-31", capital=CAPITAL, **year_end)
    assert quick_book.report("income")["amount"].to_list() == [100]
    assert quick_book.report("closes")["total_profit"].to_list() == [1200, 100]
    found = balances(quick_book)
    assert (found["interest_revenue"], found["retained_earnings"]) == (-100, -1200)
    assert quick_book.report("capital").filter(item="tax")["value"].item() == 1300 / 4


def test_dividends_follow_the_policys_year(quick_book):
    """April's loss is of a new year, so it cannot undo the dividend on the 300 earned by March."""
    closed(quick_book, "2021-03-31", capital=CAPITAL | {"tax": 0, "payout": 0.5}, year_end_month=3)
    quick_book.post(journal("2021-04-10", ("loan_loss_provision", 300, None), ("cash", None, 300)), "A loss")
    items = quick_book.report("capital", as_of="2021-04-10")
    assert items.filter(pl.col("item") == "dividends")["value"].item() == 150
