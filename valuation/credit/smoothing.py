"""From monthly default rates, which are noisy, to the steps of a PD curve by age."""

import numpy as np

from valuation.arrays import Floats, Ints

# With 30 defaults a rate is known to about a fifth of its size.
DEFAULTS_IN_A_BAND = 30
MONTHS_IN_A_BAND = 3


def age_bands(defaults: Floats) -> Ints:
    """The last month of each band. Months too thin to make a band of their own join the last one."""
    ends, start = [], 0
    for month in range(1, len(defaults) + 1):
        if month - start >= MONTHS_IN_A_BAND and defaults[start:month].sum() >= DEFAULTS_IN_A_BAND:
            ends.append(month)
            start = month
    return np.array([*ends[:-1], len(defaults)])


def band_sums(monthly: Floats, ends: Ints) -> Floats:
    return np.add.reduceat(monthly, np.concatenate([[0], ends[:-1]]))


def annual(monthly: Floats) -> Floats:
    return 1 - (1 - monthly) ** 12
