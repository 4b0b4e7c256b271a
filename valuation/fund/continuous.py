"""The formula that Spain, Uruguay and the hybrid share. Section III.A."""

from collections.abc import Callable

import numpy as np

from valuation.arrays import Floats
from valuation.fund.rule import Period, Steps, Terms, bounded

_CAP_LATENT_LOSS = 1.25


def latent_loss_ceiling(period: Period, terms: Terms) -> Floats:
    """A multiple of Σ alpha × loans. A cap on loans replaces it; where both are set, the lower binds."""
    multiple = _CAP_LATENT_LOSS if terms.cap_latent_loss is None else terms.cap_latent_loss
    by_loss = multiple * terms.on("alpha", period.loans)
    if terms.cap_loans is None:
        return by_loss
    by_loans: Floats = terms.cap_loans * period.loans.sum(axis=0)
    return by_loans if terms.cap_latent_loss is None else np.minimum(by_loss, by_loans)


def through_the_cycle(
    fund: Floats, period: Period, terms: Terms, allowed: Callable[[Floats], Floats] | None = None
) -> Steps:
    """Σ (alpha × growth + beta × loans) − specific provisions, as far as that change is `allowed`."""
    after_growth = fund + terms.on("alpha", period.growth)
    after_build_up = after_growth + terms.on("beta", period.seen_loans) * period.months / 12
    after_offset = after_build_up - period.specific_provisions
    wanted = after_offset if allowed is None else fund + allowed(after_offset - fund)
    ceiling = latent_loss_ceiling(period, terms)
    return bounded(after_growth, after_build_up, after_offset, ceiling, wanted)
