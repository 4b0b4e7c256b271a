"""The attributes of a loan, other than its amount, that decide its risk weight."""

from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from valuation.arrays import Bools, Columns, Floats, Ints


class ExposureClass(IntEnum):
    CORPORATE = 0
    MORTGAGE = 1
    REVOLVING_RETAIL = 2
    OTHER_RETAIL = 3
    SOVEREIGN = 4
    BANK = 5
    COMMERCIAL_REAL_ESTATE = 6
    DEVELOPMENT = 7  # land acquisition, development and construction (ADC)


RETAIL = (ExposureClass.MORTGAGE, ExposureClass.REVOLVING_RETAIL, ExposureClass.OTHER_RETAIL)


class Collateral(IntEnum):
    NONE = 0
    FINANCIAL = 1
    RECEIVABLES = 2
    REAL_ESTATE = 3
    OTHER_PHYSICAL = 4


# Of a bank that has no rating (CRE20.21).
BANK_GRADES = ("A", "B", "C")

# In capitals and from the best, on the scale of S&P and Fitch, and then on Moody's.
_SCALES = (
    "AAA AA+ AA AA- A+ A A- BBB+ BBB BBB- BB+ BB BB- B+ B B- CCC+ CCC CCC- CC C RD SD D",
    "AAA AA1 AA2 AA3 A1 A2 A3 BAA1 BAA2 BAA3 BA1 BA2 BA3 B1 B2 B3 CAA1 CAA2 CAA3 CA",
)
NO_RATING = 99
NOTCHES = {symbol: notch for scale in _SCALES for notch, symbol in enumerate(scale.split())}
NOTCHES |= dict.fromkeys(("NR", "UNRATED"), NO_RATING)
_LAST_OF_BAND = [NOTCHES[symbol] for symbol in ("AA-", "A-", "BBB-", "BB-", "B-", "D")]


def band_of(notch: Ints) -> Ints:
    """The place of each rating among a framework's weights."""
    return np.searchsorted(_LAST_OF_BAND, notch)


# The highest annual sales of a small or medium-sized firm (SME), in millions of euros.
SME_TURNOVER = 50


@dataclass(frozen=True)
class Exposures(Columns):
    """An unknown figure is NaN."""

    exposure_class: Ints
    defaulted: Bools
    notch: Ints
    bank_grade: Ints  # the place in BANK_GRADES
    ltv: Floats
    turnover: Floats
    transactor: Bools  # a card that is repaid in full every month
    income_producing: Bools  # a loan on property that is repaid from the property's own cash flows
    individual: Bools  # the borrower of a loan on commercial property is a person
    presold: Bools  # a residential development that is largely sold or let in advance
    large_financial: Bools  # a financial institution that is large or unregulated
    currency_mismatch: Bools  # the borrower's income is in another currency, with no hedge
    revolving: Bools
    cancellable: Bools  # the lender may withdraw the undrawn amount at any time, without notice
    short_term: Bools  # lent for a year or less
    three_months: Bools  # lent for three months or less

    def of_class(self, *classes: ExposureClass) -> Bools:
        return np.isin(self.exposure_class, classes)
