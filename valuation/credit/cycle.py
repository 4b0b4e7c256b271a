"""The one factor Z of past periods: from default rates, or from migrations (Belkin, Suchower and Forest)."""

from collections.abc import Sequence

import numpy as np
from scipy.optimize import brentq, minimize_scalar
from scipy.special import ndtr, ndtri

from valuation.arrays import Floats, ratio

_WIDEST_FACTOR = 8
_CORRELATIONS = (1e-4, 0.6)


def factors_of_rates(rates: Floats, noise: Floats) -> tuple[Floats, float]:
    """Each period's Z, and the asset correlation, which is 0 if the rates vary by no more than chance.

    In the model the probit of a period's rate has a variance of r / (1 − r), for a correlation r.
    `noise` is each rate's sampling
    variance, which adds to what is seen and is taken off.
    """
    probits = ndtri(rates)
    spread = probits.var(ddof=1) - (noise * 2 * np.pi * np.exp(probits**2)).mean()
    if spread < 1e-12:
        return np.zeros(len(rates)), 0.0
    return (probits.mean() - probits) / np.sqrt(spread), float(spread / (1 + spread))


def conditional_matrix(average: Floats, factor: float, correlation: float) -> Floats:
    """Columns run from the best grade to default."""
    or_worse = np.cumsum(ratio(average, average.sum(axis=1, keepdims=True))[:, ::-1], axis=1)[:, ::-1]
    limits = ndtri(np.minimum(or_worse, 1))
    limits[:, 0] = np.inf
    shifted = ndtr((limits - np.sqrt(correlation) * factor) / np.sqrt(1 - correlation))
    matrix: Floats = -np.diff(shifted, axis=1, append=0)
    return matrix


def factor_of_matrix(average: Floats, observed: Floats, loans: Floats, correlation: float) -> float:
    """The Z whose matrix is nearest to the one observed, each cell weighted by its precision."""

    def misfit(factor: float) -> float:
        fitted = conditional_matrix(average, factor, correlation)
        return float((loans[:, None] * ratio((observed - fitted) ** 2, fitted * (1 - fitted))).sum())

    return float(minimize_scalar(misfit, bounds=(-_WIDEST_FACTOR, _WIDEST_FACTOR), method="bounded").x)


def factors_of_migrations(moves: Sequence[Floats]) -> tuple[Floats, float]:
    """As `factors_of_rates`, from each period's counts. The correlation gives Z a variance of 1."""
    average = np.sum(moves, axis=0)

    def factors(correlation: float) -> Floats:
        shares = ((ratio(one, one.sum(axis=1, keepdims=True)), one.sum(axis=1)) for one in moves)
        return np.array([factor_of_matrix(average, *period, correlation) for period in shares])

    def excess(correlation: float) -> float:
        return float(factors(correlation).var(ddof=1)) - 1

    low, high = _CORRELATIONS
    if excess(low) <= 0:
        return np.zeros(len(moves)), 0.0
    correlation = high if excess(high) >= 0 else float(brentq(excess, low, high, xtol=1e-6))
    return factors(correlation), correlation
