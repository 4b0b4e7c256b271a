"""Risk weights of the standardised approach: CRE20 of the Basel Framework, and its forerunner in Basel II."""

import numpy as np

from valuation.arrays import Bools, Floats
from valuation.capital.exposures import SME_TURNOVER, ExposureClass, Exposures, Rating
from valuation.capital.frameworks import StandardisedRules

_COVERAGE_FOR_LOWER_WEIGHT = 0.20
# Keeps a ratio on a band's edge inside the band, despite floating-point error.
_ROUNDING = 1e-12


def risk_weight(loans: Exposures, coverage: Floats, rules: StandardisedRules) -> Floats:
    """`coverage` is each loan's specific provision as a share of what it owes."""
    mortgage = loans.exposure_class == ExposureClass.MORTGAGE
    income_producing = mortgage & loans.income_producing & (rules.income_producing is not None)
    lighter_default = (coverage + _ROUNDING >= _COVERAGE_FOR_LOWER_WEIGHT) | (mortgage & ~income_producing)
    ltv = np.where(np.isnan(loans.ltv), rules.ltv_when_unknown, loans.ltv)
    band = np.searchsorted(rules.ltv_bands, ltv - _ROUNDING)
    weights: list[tuple[Bools, Floats | float]] = [
        (loans.defaulted, np.where(lighter_default, 1.0, 1.5)),
        (loans.exposure_class == ExposureClass.CORPORATE, _corporate(loans, rules)),
        (income_producing, np.take(rules.income_producing or rules.mortgage, band)),
        (mortgage, np.take(rules.mortgage, band)),
        (loans.transactor, rules.transactor),
    ]
    return np.select([test for test, _ in weights], [weight for _, weight in weights], rules.retail)


def _corporate(loans: Exposures, rules: StandardisedRules) -> Floats:
    by_rating = np.array([rules.corporate[band] for band in Rating])[loans.rating]
    return np.where(
        (loans.rating == Rating.UNRATED) & (loans.turnover <= SME_TURNOVER), rules.unrated_sme, by_rating
    )


def conversion_factor(loans: Exposures, rules: StandardisedRules) -> Floats:
    """The share of an undrawn amount that counts as exposure."""
    return np.select(
        [loans.cancellable, loans.short_term], [rules.ccf_cancellable, rules.ccf_short_term], rules.ccf
    )
