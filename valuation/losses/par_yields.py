"""Zero rates from par yields."""

from collections.abc import Sequence

import numpy as np

from valuation.losses.curves import ZeroCurve


def bootstrap_par_yields(years: Sequence[float], yields: Sequence[float]) -> ZeroCurve:
    """The curve on which a bond with half-yearly coupons at each par yield is worth par.

    Yields are bond-equivalent, as the US Treasury quotes them, and linear between the given terms.
    A term under half a year is a bill: one payment, with simple interest.
    Raises ValueError where no positive discount factors fit.
    """
    terms = [term for term in years if term < 0.5]
    discounts = [1 / (1 + float(np.interp(term, years, yields)) * term) for term in terms]
    annuity = 0.0
    for half_years in range(1, int(np.ceil(2 * years[-1])) + 1):
        coupon = float(np.interp(half_years / 2, years, yields)) / 2
        discount = (1 - coupon * annuity) / (1 + coupon)
        if discount <= 0:
            raise ValueError(f"no zero rate fits the par yield at {half_years / 2:g} years")
        annuity += discount
        terms.append(half_years / 2)
        discounts.append(discount)
    return ZeroCurve(tuple(terms), tuple(d ** (-1 / t) - 1 for t, d in zip(terms, discounts, strict=True)))
