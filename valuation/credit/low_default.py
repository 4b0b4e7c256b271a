"""Pluto and Tasche (2011), Estimating Probabilities of Default for Low Default Portfolios."""

import numpy as np
from scipy.special import betainc, betaincinv, ndtr, ndtri

from valuation.arrays import Floats

_FACTORS = np.linspace(-8, 8, 3201)
_DENSITY = np.exp(-(_FACTORS**2) / 2) / np.exp(-(_FACTORS**2) / 2).sum()


def chance_of_at_least(defaults: float, loans: float, pd: float, correlation: float = 0.0) -> float:
    """The binomial tail. With an asset correlation, its mean over the one factor."""
    if defaults <= 0 or defaults > loans:
        return float(defaults <= 0)
    if not correlation:
        return float(betainc(defaults, loans - defaults + 1, pd))
    given_factor = ndtr((ndtri(pd) - np.sqrt(correlation) * _FACTORS) / np.sqrt(1 - correlation))
    return float(betainc(defaults, loans - defaults + 1, given_factor) @ _DENSITY)


def upper_bound(defaults: float, loans: float, confidence: float, correlation: float = 0.0) -> float:
    """The highest PD under which so few defaults still have a chance of 1 − `confidence`."""
    from scipy.optimize import brentq  # slow to import

    if defaults + 1 > loans:
        return 1.0 if defaults else float(1 - (1 - confidence) ** (1 / loans))
    if not correlation:
        return float(betaincinv(defaults + 1, loans - defaults, confidence))
    return float(
        brentq(lambda pd: chance_of_at_least(defaults + 1, loans, pd, correlation) - confidence, 0, 1)
    )


def most_prudent(defaults: Floats, loans: Floats, confidence: float, correlation: float = 0.0) -> Floats:
    """Grades run from best to worst. None is riskier than a worse one, so each is pooled with those."""
    pooled = zip(np.cumsum(defaults[::-1])[::-1], np.cumsum(loans[::-1])[::-1], strict=True)
    return np.array([upper_bound(*pool, confidence, correlation) for pool in pooled])
