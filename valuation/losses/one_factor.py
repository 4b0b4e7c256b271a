"""Vasicek's one-factor model: default probabilities given the state of the economy."""

from collections.abc import Sequence

import numpy as np

from valuation.losses.curves import Curve, Steps


def shifted_pd(pd: Steps, factor: Sequence[float], correlation: float) -> Steps:
    """Each year's PD given that year's factor, in standard deviations. Below zero is a downturn.

    Past the end of the path the PD is the unshifted one, which is its mean over all factors.
    """
    from scipy.special import ndtr, ndtri  # slow to import, and only scenarios need it

    path = Curve.by_year([*factor, np.nan])
    pd = pd.split_at(path.ends)
    state = path.on(pd.ends)[:, None]
    shifted = ndtr((ndtri(pd.values) - np.sqrt(correlation) * state) / np.sqrt(1 - correlation))
    return pd.map(lambda values: np.where(np.isnan(state), values, shifted))
