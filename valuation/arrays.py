"""Array types, and records whose fields are columns."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]
Dates = NDArray[np.datetime64]


@dataclass(frozen=True)
class Columns:
    """A record of arrays whose last axis runs over loans."""

    def take(self, loans: Ints | slice) -> Self:
        """The same record for the given loans only."""

        def part(value: Any) -> Any:
            if isinstance(value, np.ndarray):
                return value[..., loans] if isinstance(loans, slice) else value.take(loans, axis=-1)
            return value.take(loans) if isinstance(value, Columns) else value

        return type(self)(*(part(getattr(self, name)) for name in self.__dataclass_fields__))


def round_half_up(amounts: Floats | Ints) -> Floats:
    """Round to whole numbers, halves away from zero, as lenders do."""
    return np.trunc(amounts + np.copysign(0.5, amounts))


def either(chosen: Bools, special: Floats | float, usual: Floats) -> Floats:
    """`np.where`, which costs nothing if no loan is chosen. It may give `usual` itself."""
    return np.where(chosen, special, usual) if chosen.any() else usual


def ratio(numerator: Floats | Ints, denominator: Floats | Ints, otherwise: float = 0.0) -> Floats:
    """Divide, giving `otherwise` where the denominator is zero."""
    result = np.full(np.broadcast_shapes(numerator.shape, denominator.shape), otherwise, dtype=np.float64)
    np.divide(numerator, denominator, out=result, where=denominator != 0)
    return result


def sum_from_each_period(terms: Floats) -> Floats:
    """Row k of the result is the sum of rows k and later."""
    return np.cumsum(terms[::-1], axis=0)[::-1]


def sum_of_products(one: Floats, other: Floats) -> Floats:
    """Down each column, with no matrix of the products."""
    loans = max(one.shape[1], other.shape[1])
    if loans == 1:
        # NumPy adds a lone column in another order, and a loan's last digit must not depend on its company.
        one, other = np.repeat(one, 2, axis=1), np.repeat(other, 2, axis=1)
    sums: Floats = np.einsum("ij,ij->j", one, other)
    return sums[:loans]


def column_sums(terms: Floats) -> Floats:
    return sum_of_products(terms, np.ones((1, terms.shape[1])))


def annuity(rate: Floats, payments: Floats) -> Floats:
    """The present value of 1 at the end of each of so many periods."""
    return np.where(rate == 0, payments, ratio(-np.expm1(-payments * np.log1p(rate)), rate))
