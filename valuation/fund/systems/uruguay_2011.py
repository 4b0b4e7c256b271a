"""Uruguay's fund of 2011: Spain's formula, but nothing is added while credit shrinks. Section VI.F."""

import numpy as np

from valuation.arrays import Floats
from valuation.fund.rule import Period, Steps, System, Terms
from valuation.fund.systems.spain import through_the_cycle


def _rule(fund: Floats, period: Period, terms: Terms) -> Steps:
    shrinking = period.growth.sum(axis=0) < 0
    return through_the_cycle(
        fund, period, terms, lambda change: np.where(shrinking, np.minimum(change, 0), change)
    )


URUGUAY_2011 = System(
    "Uruguay (2011)",
    "The fund changes by alpha × growth + beta × loans × months / 12 − specific provisions, "
    "stays between zero and its ceiling, and does not grow in a period when loans fall.",
    _rule,
    rates=("alpha", "beta"),
    options=("cap_latent_loss", "cap_loans"),
)
