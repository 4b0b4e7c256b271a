"""The regulator's loss function for choosing a fund's ceiling. Annex II."""

import math
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from valuation.arrays import Bools, Floats, ratio
from valuation.fund.history import History
from valuation.fund.path import fund_path
from valuation.fund.rule import System, Terms

Basis = Literal["latent_loss", "loans"]

_STEPS: dict[Basis, float] = {"latent_loss": 0.05, "loans": 0.0005}  # those of the paper's results
_MOST_LIMITS = 200
_NO_LIMIT = 1e9


@dataclass(frozen=True)
class Miscalibration:
    """At each limit, the banks' mean surplus and deficit, as shares of their loans."""

    limits: Floats
    surplus: Floats
    deficit: Floats

    def loss(self, aversion: float) -> Floats:
        """An aversion near 1 penalises an unused fund, and one near 0 penalises an exhausted fund."""
        return aversion * self.surplus + (1 - aversion) * self.deficit


def _capped(terms: Terms, basis: Basis, limit: float) -> Terms:
    return replace(
        terms,
        cap_latent_loss=limit if basis == "latent_loss" else None,
        cap_loans=limit if basis == "loans" else None,
    )


def _limits_to_try(system: System, terms: Terms, history: History, basis: Basis) -> Floats:
    """From zero to just past the limit that never binds, beyond which the loss is flat."""
    free = fund_path(system, _capped(terms, basis, _NO_LIMIT), history)
    highest = ratio(free.fund, free.ceiling / _NO_LIMIT).max()
    steps = math.ceil(highest / _STEPS[basis]) + 4
    stride = math.ceil(steps / _MOST_LIMITS)
    return (np.arange(0, steps + stride, stride) * _STEPS[basis]).round(6)


def miscalibration(
    system: System, terms: Terms, history: History, downturn: Bools, basis: Basis
) -> Miscalibration:
    """A bank whose fund runs out in the downturn has a deficit. Otherwise its closing fund is a surplus."""
    limits = _limits_to_try(system, terms, history, basis)
    loans, surpluses, deficits = history.total_loans, [], []
    for limit in limits.tolist():
        path = fund_path(system, _capped(terms, basis, limit), history)
        deficit = ratio(path.unabsorbed, loans)[downturn].sum(axis=0)
        surpluses.append(np.where(deficit > 0, 0, ratio(path.fund[-1], loans[-1])).mean())
        deficits.append(deficit.mean())
    return Miscalibration(limits, np.array(surpluses), np.array(deficits))
