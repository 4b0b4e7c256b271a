"""Describes the bank for a provisioning shock, from given figures or from a book."""

import math
from dataclasses import asdict, dataclass, replace
from datetime import date, timedelta

import polars as pl

from ledger.capital.book import HOW_TO_POST, CapitalBook
from ledger.core.errors import BadInput, Problems, Refused
from ledger.core.stage import Stage
from ledger.format.batch import Batch
from ledger.policy.fund import DynamicSettings
from ledger.policy.stored import policy_of
from valuation.capital.frameworks import TIER2_CAPS
from valuation.capital.placement import Shock
from valuation.capital.provisions import ProvisionsInCapital
from valuation.fund.history import months_between
from valuation.fund.systems import SYSTEMS

_REQUIRED_FIGURES = ("capital", "rwa", "earnings", "provisions", "tax", "fund", "average")
_SHARES = ("tax", "shock", "cap")
_LARGEST = 1e18


@dataclass(frozen=True)
class Figures:
    """What the user gave. Amounts are in whole units of the currency, and flows are those of a year."""

    capital: float | None = None
    rwa: float | None = None
    earnings: float | None = None
    provisions: float | None = None
    tax: float | None = None
    fund: float | None = None
    average: float | None = None
    shock: float | None = None  # the provisions, as a share of the book's loans
    cap: float | None = None  # on the fund in Tier 2, as a share of risk-weighted assets

    def __post_init__(self) -> None:
        problems = Problems()
        for name, figure in asdict(self).items():
            if figure is not None and (fault := _fault(name, figure)):
                problems.add("The placement", f"{figure:g} {fault}", column=f"--{name}")
        problems.raise_if_any()

    @property
    def need_a_book(self) -> bool:
        return self.capital is None and self.rwa is None


def _fault(name: str, figure: float) -> str | None:
    if not math.isfinite(figure) or abs(figure) >= _LARGEST:
        return "is not an amount."
    if name in _SHARES and not 0 <= figure <= 1:
        return "is not between 0 and 1. Write a percentage as a fraction: 0.25 is 25%."
    if name == "rwa" and figure < 1 / _LARGEST:
        return "leaves no ratio to work out. It must be above 0."
    return "is negative." if figure < 0 and name not in ("capital", "earnings") else None


def given_shock(given: Figures) -> Shock:
    figures = {name: getattr(given, name) for name in _REQUIRED_FIGURES}
    if given.shock is not None:
        raise BadInput("--shock is a share of a book's loans. With --capital and --rwa, give --provisions.")
    if missing := [f"--{name}" for name, figure in figures.items() if figure is None]:
        raise BadInput(
            f"The placement lacks {', '.join(missing)}. Give all seven figures, "
            "or leave out --capital and --rwa to take the bank from a book."
        )
    cap = TIER2_CAPS["standardised"] if given.cap is None else given.cap
    return Shock(
        **figures, other_provisions=ProvisionsInCapital(cap * figures["rwa"], general=0, surplus=None)
    )


def book_shock(book: CapitalBook, as_of: date, given: Figures) -> Shock:
    """A figure that is given takes the place of the book's."""
    store = book.store
    close, position, scale = store.required_close(as_of), book.position(as_of), store.currency.scale
    if not position.posted:
        raise Refused(f"No capital was posted by {as_of}, so there is no ratio to compare. {HOW_TO_POST}")
    if not position.rwa:
        raise Refused(f"The book has no risk-weighted assets on {as_of}, and so no ratio to compare.")
    held, settings = position.provisions, policy_of(store, close).dynamic
    fund = (held.fund_liability + held.fund_capital) / scale if given.fund is None else given.fund
    if not fund and given.fund is None:
        raise BadInput(f"The book holds no dynamic fund on {as_of}. To try one, give --fund and --average.")
    if settings is None and given.average is None:
        raise BadInput("The book's policy has no [dynamic] section to take the average from. Give --average.")

    loans = store.positions([close])
    provisions = (given.shock or 0) * int(loans["principal"].sum()) / scale
    shock = Shock(
        capital=position.tiers["total_capital"] / scale,
        rwa=position.rwa / scale,
        earnings=_annual_earnings(book, close) / scale if given.earnings is None else given.earnings,
        provisions=provisions if given.provisions is None else given.provisions,
        tax=position.settings.tax if given.tax is None else given.tax,
        fund=fund,
        average=0,
        other_provisions=ProvisionsInCapital(
            cap=(held.cap if given.cap is None else given.cap * position.credit_rwa) / scale,
            general=held.general / scale,
            surplus=None if held.surplus is None else held.surplus / scale,
        ),
    )
    if settings is not None:
        shock = _under_system(shock, settings, loans, scale)
    return shock if given.average is None else replace(shock, average=given.average)


def _under_system(shock: Shock, settings: DynamicSettings, loans: pl.DataFrame, scale: int) -> Shock:
    """A system with no beta covers provisions from the first unit on. A shock is taken to be a downturn."""
    system = SYSTEMS[settings.system]
    counted = loans.filter((pl.col("stage") < Stage.DEFAULTED) | system.counts_defaulted)
    by_segment = counted.group_by("segment").agg(pl.col("principal").sum()).sort("segment").rows()

    def at(rate: str | None) -> float:
        if rate is None or rate not in system.rates:
            return 0.0
        return float(
            sum((settings.rate_of(segment, rate) or 0) * owed for segment, owed in by_segment) / scale
        )

    drawdown = settings.drawdown if system.has_phases else 1
    return replace(shock, average=at("beta"), locked=at(system.locked_rate), drawdown=drawdown)


def _annual_earnings(book: CapitalBook, close: Batch) -> float:
    """Before provisions and tax, over the latest year of closes. A younger book's are scaled up to a year."""
    first, before = book.store.closes[0], book.store.close_at(close.date - timedelta(days=365))
    # A first close takes loans on at their balances, so it has no earnings on them.
    if before is None and first.closed.figures.taken_on:
        before = first
    since = before.date if before else first.closed.opened - timedelta(days=1)
    accounts = book.accounts.between(since, close.date, book.settings(close))
    months = months_between(since, close.date)
    if months < 1:
        raise BadInput("The book has less than a month of earnings. Give --earnings, for a year.")
    return (accounts["earnings"] - book.unrealised_profit(accounts, close)) * 12 / months
