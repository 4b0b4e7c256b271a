"""Confidence intervals that several estimators share."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.special import betaincinv, gammaincinv, stdtrit

from valuation.arrays import Floats

CONFIDENCE = 0.95
_TAIL = (1 - CONFIDENCE) / 2
# The jackknife leaves out one batch of loans at a time, so its cost does not grow with the book.
BATCHES = 100


class Estimate(NamedTuple):
    value: float
    lower: float
    upper: float


def share_interval(share: Floats, trials: Floats) -> tuple[Floats, Floats]:
    """Jeffreys' interval. `trials` may be an effective number, and need not be whole."""
    hits, misses = share * trials + 0.5, np.maximum(1 - share, 0) * trials + 0.5
    lower, upper = betaincinv(hits, misses, _TAIL), betaincinv(hits, misses, 1 - _TAIL)
    return np.minimum(lower, share), np.maximum(upper, share)


def jackknife(statistic: Callable[[Floats], Floats], sums: Floats) -> Estimate:
    """Of a share. `sums` has a row for each batch, and `statistic` gives a figure for each total."""
    sums = sums[np.abs(sums).reshape(len(sums), -1).any(axis=1)]
    total, count = sums.sum(axis=0, keepdims=True), len(sums)
    value = float(np.clip(statistic(total)[0], 0, 1))
    if count < 2:
        return Estimate(value, 0.0, 1.0)
    error = np.sqrt((count - 1) * statistic(total - sums).var())
    if error < 1e-12:  # loans that all agree do not prove that the next one will
        lower, upper = share_interval(np.array(value), np.array(float(count)))
        return Estimate(value, float(lower), float(upper))
    reach = float(stdtrit(count - 1, 1 - _TAIL) * error)
    return Estimate(value, max(value - reach, 0.0), min(value + reach, 1.0))


def sum_of_losses(losses: Floats, typical: float, level: float = 1 - _TAIL) -> Estimate:
    """Of a sum of rare amounts, by a gamma distribution with the same mean and variance.

    The upper limit, which is one-sided at `level`, allows for one more loss of the `typical` size.
    """

    def quantile(mean: float, variance: float, at: float) -> float:
        return float(gammaincinv(mean**2 / variance, at) * variance / mean) if mean > 0 else mean

    total, variance = float(losses.sum()), float(losses @ losses)
    upper = quantile(max(total, 0) + typical, variance + typical**2, level)
    return Estimate(total, quantile(total, variance, 1 - level), upper)
