"""Default curves from a one-year rating transition matrix."""

import numpy as np

from valuation.arrays import Floats
from valuation.losses.curves import Curve


def default_curves(matrix: Floats, years: int) -> list[Curve]:
    """One curve a row, by powers of the matrix. The last state is default, and absorbs.

    Published rows sum to 1 only within rounding, so each is scaled to 1 first.
    """
    one_year = matrix / matrix.sum(axis=1, keepdims=True)
    in_default = np.eye(len(matrix))[-1]
    cumulative = []
    for _ in range(years):
        in_default = one_year @ in_default
        cumulative.append(np.minimum(in_default, 1))
    terms = [float(year + 1) for year in range(years)]
    return [Curve.from_cumulative(terms, row.tolist()) for row in np.transpose(cumulative)]
