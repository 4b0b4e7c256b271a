"""Tests of a PD against the defaults that followed."""

from bisect import bisect_left

import numpy as np
from scipy.special import betainc, chdtri

from valuation.arrays import Floats
from valuation.credit.low_default import chance_of_at_least


def jeffreys_p(defaults: float, loans: float, pd: float) -> float:
    """The ECB's test of calibration. A small value says that the PD is too low."""
    return float(betainc(defaults + 0.5, loans - defaults + 0.5, pd))


def critical_defaults(loans: int, pd: float, confidence: float, correlation: float = 0.0) -> int:
    """The fewest defaults that reject the PD in the binomial test (BCBS Working Paper 14)."""
    return bisect_left(
        range(loans + 1),
        True,
        key=lambda defaults: chance_of_at_least(defaults, loans, pd, correlation) <= 1 - confidence,
    )


def auc(good: Floats, bad: Floats) -> tuple[float, float]:
    """The area under the ROC curve and DeLong's standard error, from counts by rising score.

    It needs two good loans and two bad ones. A tie counts a half.
    """
    goods, bads = good.sum(), bad.sum()
    safer = (np.cumsum(good) - good / 2) / goods
    riskier = 1 - (np.cumsum(bad) - bad / 2) / bads
    area = float(bad @ safer / bads)
    variance = bad @ (safer - area) ** 2 / (bads * (bads - 1)) + good @ (riskier - area) ** 2 / (
        goods * (goods - 1)
    )
    return area, float(np.sqrt(variance))


def stability_index(before: Floats, after: Floats) -> float:
    """The population stability index (PSI), from counts by bin. An empty bin counts half a loan."""
    used = before + after > 0
    old, new = (np.maximum(counts[used], 0.5) / counts.sum() for counts in (before, after))
    return float((new - old) @ np.log(new / old))


def critical_stability(before: float, after: float, bins: int, level: float = 0.05) -> float:
    """The PSI that two samples of one population exceed with this chance (Yurdakul and Naranjo)."""
    return float((1 / before + 1 / after) * chdtri(bins - 1, level))
