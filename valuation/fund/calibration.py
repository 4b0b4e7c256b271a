"""Rates from a past credit cycle. Sections IV.A and VI.C."""

from typing import Literal

import numpy as np

from valuation.arrays import Bools, Floats, ratio
from valuation.fund.history import History

# One rate for all banks, weighted by their size or not, or a rate for each.
Pooling = Literal["weighted", "unweighted", "bank"]


def annual_rate(
    history: History, flows: Floats, periods: Bools, pooling: Pooling, with_defaulted: bool = False
) -> Floats:
    """Flows as a share of loans a year, by [category, bank]. NaN where there were no loans."""
    lost = flows[periods].sum(axis=0)
    loan_years = (
        history.observed_loans(with_defaulted, periods) * history.months[periods, None, None] / 12
    ).sum(axis=0)
    if pooling == "weighted":
        return ratio(lost.sum(axis=1, keepdims=True), loan_years.sum(axis=1, keepdims=True), np.nan)
    by_bank = ratio(lost, loan_years, np.nan)
    if pooling == "bank":
        return by_bank
    lenders = (loan_years > 0).sum(axis=1, keepdims=True).astype(np.float64)
    return ratio(np.nansum(by_bank, axis=1, keepdims=True), lenders, np.nan)


def rolling_windows(history: History, months: int) -> list[tuple[int, Bools]]:
    """For each period with this many months of history: its index, and a mask of the window."""
    periods = np.arange(len(history.dates))
    return [
        (last, (periods > before) & (periods <= last))
        for last, before in enumerate(history.months_before(months).tolist())
        if before >= 0
    ]


def median_and_stress(rates: Floats) -> tuple[float, float]:
    """The median and the stressed loss rate. As in the paper, the stress is the second highest rate."""
    return float(np.median(rates)), float(np.sort(rates)[-2])


def fixed_and_variable(
    median_pd: Floats, stress_pd: Floats, median_lgd: Floats, stress_lgd: Floats
) -> tuple[Floats, Floats]:
    """Peru's rates, as in Table 1."""
    fixed = median_pd * median_lgd
    return fixed, stress_pd * stress_lgd - fixed
