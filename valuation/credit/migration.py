"""Transition matrices from counts of moves. Rows are the states left, which are also the first columns."""

import numpy as np

from valuation.arrays import Floats, ratio


def cohort_matrix(moves: Floats) -> Floats:
    return ratio(moves, moves.sum(axis=1, keepdims=True))


def generator(moves: Floats, years_at_risk: Floats) -> Floats:
    """Moves a year, by the duration method. It is square: a state with no row absorbs."""
    rates = np.zeros((moves.shape[1], moves.shape[1]))
    rates[: len(moves)] = ratio(moves, years_at_risk[:, None])
    np.fill_diagonal(rates, 0)
    np.fill_diagonal(rates, -rates.sum(axis=1))
    return rates


def duration_matrix(moves: Floats, years_at_risk: Floats, years: float) -> Floats:
    from scipy.linalg import expm  # slow to import

    return np.clip(np.asarray(expm(generator(moves, years_at_risk) * years), np.float64), 0, 1)[: len(moves)]


def lifetime_loss(rolls: Floats, lost: Floats) -> Floats:
    """The share of each bucket's balance that is lost in the end, which is NaN if it never runs off.

    In a period, `rolls` of a bucket's balance is carried to each bucket, `lost` is lost and the rest is paid.
    """
    if np.abs(np.linalg.eigvals(rolls)).max() > 1 - 1e-9:
        return np.full(len(lost), np.nan)
    return np.clip(np.linalg.solve(np.eye(len(lost)) - rolls, lost), 0, 1)
