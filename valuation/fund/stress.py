"""A bank's minimum provision buffer over random histories of write-offs. Section V."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from valuation.arrays import Floats
from valuation.fund.history import History
from valuation.fund.path import State, advance, signals_of
from valuation.fund.rule import System, Terms


@dataclass(frozen=True)
class MinimumBuffers:
    """For each draw, provisions net of write-offs at their lowest, as a share of loans."""

    without_fund: Floats
    with_fund: Floats


def minimum_buffers(
    system: System,
    terms: Terms,
    bank: History,
    write_offs: Iterator[Floats],
    opening_provisions: float,
    replenish: bool,
) -> MinimumBuffers:
    """Loans, triggers and specific provisions are as in the bank's history, and `write_offs` as drawn.

    A bank that will `replenish` also provides, a period later, for what it wrote off beyond its history.
    """
    assert bank.write_offs is not None
    loans, state = bank.total_loans[:, 0], State.empty(1)
    stock, surprise = np.array([opening_provisions * loans[0]]), np.zeros(1)
    without_fund = with_fund = np.array([np.inf])
    for index, signal in enumerate(signals_of(system, terms, bank)):
        provided = bank.specific_provisions[index].sum() + surprise
        state = advance(system, terms, bank, index, state, signal, provided).state
        if not bank.has_flows[index]:
            continue
        written_off = next(write_offs)
        stock = stock + provided - written_off
        if replenish:
            surprise = written_off - bank.write_offs[index].sum()
        without_fund = np.minimum(without_fund, stock / loans[index])
        with_fund = np.minimum(with_fund, (stock + state.fund) / loans[index])
    return MinimumBuffers(without_fund, with_fund)


def buffer_statistics(buffers: Floats) -> dict[str, float | None]:
    """The statistics of Table 3, and the probability of a shortfall. A normal distribution has kurtosis 3."""
    spread = float(buffers.std())
    standard = (buffers - buffers.mean()) / spread if spread > 1e-12 else None
    return {
        "mean": float(buffers.mean()),
        "median": float(np.median(buffers)),
        "standard_deviation": float(buffers.std(ddof=1)),
        "skewness": None if standard is None else float((standard * standard**2).mean()),
        "kurtosis": None if standard is None else float(((standard**2) ** 2).mean()),
        "var_95": float(np.quantile(buffers, 0.05)),
        "shortfall_probability": float((buffers < 0).mean()),
    }
