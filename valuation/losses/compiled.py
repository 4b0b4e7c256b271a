"""Values loans in the compiled loop, which repays the time that it takes to load only on a large book."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from valuation.arrays import Bools, Floats, Ints
from valuation.contracts.dated_schedule import DatedOutline
from valuation.contracts.grid import Grid
from valuation.contracts.level_schedule import Outline
from valuation.contracts.loans import Loans
from valuation.contracts.schedules import kinds_of_schedule
from valuation.losses.curves import Risk, Steps
from valuation.losses.ecl import Formula, LgdBasis
from valuation.losses.kernel_inputs import (
    Discounting,
    Loss,
    Repayments,
    curves_of,
    dated_repayments,
    level_repayments,
)

ECONOMIC_LOSS = Loss(lgd_on_balance=1.0, lgd_on_interest=1.0)


def ecl_loss(formula: Formula, lgd_basis: LgdBasis) -> Loss | None:
    """`EclTerms.discounted_loss` as weights, which equation 10 does not have."""
    with_interest = float(lgd_basis != "balance")
    if formula == "practice":
        return Loss(lgd_on_balance=1.0)
    if formula == "weighted_loss":
        return None if with_interest else Loss(on_interest=1.0, lgd_on_balance=1.0)
    return Loss(1.0, -1.0, -with_interest, 1.0, with_interest)


class Sums(NamedTuple):
    """0 for a loan that is not `covered`."""

    present_value: Floats
    loss: Floats


@dataclass(frozen=True)
class CompiledLoans:
    loans: Loans

    @cached_property
    def covered(self) -> Bools:
        """All but the loans at a flat rate or on a custom schedule."""
        level, dated, _ = kinds_of_schedule(self.loans)
        return level | dated

    @cached_property
    def _groups(self) -> list[tuple[Ints | slice, Repayments]]:
        (level, dated, _), groups = kinds_of_schedule(self.loans), list[tuple[Ints | slice, Repayments]]()
        for chosen in (one for one in (level, dated) if one.any()):
            rows = slice(None) if chosen.all() else np.flatnonzero(chosen)
            loans = self.loans if chosen.all() else self.loans.take(rows)
            terms = (
                level_repayments(Outline.of(loans))
                if chosen is level
                else dated_repayments(DatedOutline.of(loans))
            )
            groups.append((rows, _uniform(terms)))
        return groups

    def at_contract_rate(
        self, spread: Floats, risk: Risk, loss: Loss, twelve_months: Bools | None = None
    ) -> Sums:
        force = self.loans.period_force
        if spread.any():
            force = np.log1p(self.loans.period_rate + spread * self.loans.period_share)
        return self._sums(Discounting(-force, spread, by_period=True), risk, loss, twelve_months)

    def at_flat_yield(self, rate: float, risk: Risk, loss: Loss) -> Sums:
        force = -np.log1p(rate) * self.loans.period_years
        return self._sums(Discounting(force, np.zeros_like(force), by_period=False), risk, loss)

    def _sums(
        self, discounting: Discounting, risk: Risk, loss: Loss, twelve_months: Bools | None = None
    ) -> Sums:
        from valuation.losses.kernel import sums  # slow to import

        found, (force, spread, by_period) = np.zeros((2, len(self.loans))), discounting
        for rows, loans in self._groups:
            curves = _uniform(
                curves_of(risk.take(rows), None if twelve_months is None else twelve_months[rows])
            )
            own = _uniform(Discounting(force[rows], spread[rows], by_period and loans.dated))
            if isinstance(rows, slice):
                sums(loans, curves, own, loss, found)
            else:
                sums(loans, curves, own, loss, part := np.empty((2, len(rows))))
                found[:, rows] = part
        return Sums(*found)


def load_kernel() -> None:
    """Valuing one loan imports Numba, and reads the compiled loop from its cache."""
    one, day = np.ones(1), np.array(["2000-01-01"], "datetime64[D]")
    loan = Loans(
        one, one, np.zeros(1, np.int64), one, one, Grid.of(day, day, day, one), one, one, one, one < 0
    )
    nothing = Steps.flat(0 * one)
    CompiledLoans(loan).at_flat_yield(0, Risk(nothing, nothing, nothing), Loss())


def _uniform(record: Any) -> Any:
    """Numba would compile the loop again for an array that is read-only, or that has gaps."""
    fields = (
        np.require(one, requirements=["C", "W"]) if isinstance(one, np.ndarray) else one for one in record
    )
    return type(record)(*fields)
