"""The attributes of a loan, other than its amount, that decide its risk weight."""

from dataclasses import dataclass
from enum import IntEnum

from valuation.arrays import Bools, Columns, Floats, Ints


class ExposureClass(IntEnum):
    CORPORATE = 0
    MORTGAGE = 1
    REVOLVING_RETAIL = 2
    OTHER_RETAIL = 3


class Rating(IntEnum):
    """The bands of external ratings that the standardised weights tell apart."""

    AAA_TO_AA = 0
    A = 1
    BBB = 2
    BB = 3
    BELOW_BB = 4
    UNRATED = 5


class Collateral(IntEnum):
    NONE = 0
    FINANCIAL = 1
    RECEIVABLES = 2
    REAL_ESTATE = 3
    OTHER_PHYSICAL = 4


# In capitals, on the scale of S&P and Fitch, and then on Moody's.
RATINGS = {
    symbol: band
    for band, symbols in {
        Rating.AAA_TO_AA: "AAA AA+ AA AA- AA1 AA2 AA3",
        Rating.A: "A+ A A- A1 A2 A3",
        Rating.BBB: "BBB+ BBB BBB- BAA1 BAA2 BAA3",
        Rating.BB: "BB+ BB BB- BA1 BA2 BA3",
        Rating.BELOW_BB: "B+ B B- CCC+ CCC CCC- CC C RD SD D B1 B2 B3 CAA1 CAA2 CAA3 CA",
        Rating.UNRATED: "NR UNRATED",
    }.items()
    for symbol in symbols.split()
}

# The highest annual sales of a small or medium-sized firm (SME), in millions of euros.
SME_TURNOVER = 50


@dataclass(frozen=True)
class Exposures(Columns):
    """An unknown figure is NaN."""

    exposure_class: Ints
    defaulted: Bools
    rating: Ints
    ltv: Floats
    turnover: Floats
    collateral: Ints
    transactor: Bools  # a card that is repaid in full every month
    income_producing: Bools  # a mortgage that is repaid from the property's own cash flows
    revolving: Bools
    cancellable: Bools  # the lender may withdraw the undrawn amount at any time, without notice
    short_term: Bools  # lent for a year or less
