"""Spain's formula, with the fund locked until a trigger signals a downturn. Section VI.B and footnote 36."""

import numpy as np

from valuation.arrays import Floats
from valuation.fund.rule import Period, Steps, System, Terms
from valuation.fund.systems.spain import SPAIN, through_the_cycle


def _rule(fund: Floats, period: Period, terms: Terms) -> Steps:
    drawable = np.where(period.downturn, terms.drawdown, terms.early_drawdown)
    return through_the_cycle(fund, period, terms, lambda change: np.maximum(change, drawable * change))


HYBRID = System(
    "Hybrid",
    "The fund changes by alpha × growth + beta × loans × months / 12 − specific provisions, "
    "and stays between zero and its ceiling. It is drawn only in a downturn.",
    _rule,
    SPAIN.rates,
    (*SPAIN.options, "drawdown", "early_drawdown"),
    SPAIN.presets,
    follows_cycle=True,
)
