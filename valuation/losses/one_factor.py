"""Vasicek's one-factor model: default probabilities given the state of the economy."""

from collections.abc import Sequence

import numpy as np

from valuation.losses.curves import Curve, Steps


def shifted_pd(
    pd: Steps,
    factor: Sequence[float],
    correlation: float,
    reversion_years: int = 0,
    unexplained: float = 0,
    elapsed: int = 0,
) -> Steps:
    """Each year's PD given that year's factor, in standard deviations. Below zero is a downturn.

    Past the end of the path the PD returns in a straight line to the unshifted one, which is its mean over
    all factors. `unexplained` is the standard deviation of the true factor about the path, of which
    `elapsed` years are past.
    """
    from scipy.special import ndtr, ndtri  # slow to import, and only scenarios need it

    path = Curve.by_year([*factor, *[factor[-1]] * reversion_years, 0.0]).after(elapsed)
    fading = [1 - (year + 0.5) / reversion_years for year in range(reversion_years)]
    is_flat, pd = not pd.ends, pd.split_at(path.ends)
    state = path.on(pd.ends)[:, None]
    weight = Curve.by_year([*[1.0] * len(factor), *fading, 0.0]).after(elapsed).on(pd.ends)[:, None]
    spread = np.sqrt(1 - correlation + correlation * unexplained**2)
    moved = int((weight > 0).sum())
    own, weight = pd.values[:moved], weight[:moved]
    threshold = ndtri(own[:1] if is_flat else own)
    shifted = ndtr((threshold - np.sqrt(correlation) * state[:moved]) / spread)
    pd.values[:moved] = weight * shifted + (1 - weight) * own
    return pd
