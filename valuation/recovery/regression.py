"""Fractional regression by Bernoulli quasi-likelihood (Papke and Wooldridge), as the paper applies it."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import scipy  # loads scipy.stats, which is slow, only on first use

from valuation.arrays import Floats
from valuation.recovery.sources import Link, expected_recovery

FEWEST_LOANS = 10
FEWEST_LOANS_A_COEFFICIENT = 3
_MOST_ITERATIONS = 200
_SINGULAR = 1e-9


class NoFit(ValueError):
    """The data determine no estimate. The message says why."""


class Test(NamedTuple):
    statistic: float
    p_value: float


@dataclass(frozen=True)
class Fit:
    terms: Sequence[str]
    loans: int
    coefficients: Floats
    errors: Floats  # robust: the sandwich, times n / (n − 1)
    p_values: Floats
    pseudo_r2: float  # 1 − residual / total sum of squares
    wald: Test | None  # χ², that every slope is zero
    reset: Test | None  # z of the squared index when it is added; None where that adds nothing


def fit_fractions(recovery: Floats, design: Floats, terms: Sequence[str], link: Link) -> Fit:
    """`design` has a row for each loan and a column for each of `terms`, the first being the constant."""
    needed = max(FEWEST_LOANS, FEWEST_LOANS_A_COEFFICIENT * len(terms))
    if len(recovery) < needed:
        raise NoFit(f"too few loans: {len(recovery)}, where this model needs at least {needed}")
    if np.ptp(recovery) < _SINGULAR:
        raise NoFit(f"every loan recovers {recovery[0]:.0%}, so there is nothing to explain")
    coefficients, covariance = _estimate(recovery, design, terms, link)
    errors, index = np.sqrt(covariance.diagonal()), design @ coefficients
    residuals = recovery - expected_recovery(index, link)
    if np.abs(residuals).max() < _SINGULAR:
        raise NoFit("the covariates give every recovery exactly, so the errors are undefined")
    return Fit(
        terms,
        len(recovery),
        coefficients,
        errors,
        2 * scipy.stats.norm.sf(np.abs(coefficients / errors)),
        float(1 - (residuals**2).mean() / recovery.var()),
        _wald(coefficients[1:] / errors[1:], (covariance / np.outer(errors, errors))[1:, 1:]),
        _reset(recovery, design, index, link),
    )


def _estimate(recovery: Floats, design: Floats, terms: Sequence[str], link: Link) -> tuple[Floats, Floats]:
    """Fits on an orthonormal basis of the covariates, so that their units cannot upset the solver."""
    from statsmodels.genmod import families  # slow to import, and only a fit needs it
    from statsmodels.genmod.generalized_linear_model import GLM

    scale = np.maximum(np.linalg.norm(design, axis=0), np.finfo(np.float64).tiny)
    basis, spread, directions = np.linalg.svd(design / scale, full_matrices=False)
    if spread[-1] < 1e-7:
        tied = _involved(directions[-1], terms)
        if len(tied) == 1:
            raise NoFit(f"{tied[0]} is the same for every loan, and so collinear with the constant")
        raise NoFit(f"the covariates are collinear: {', '.join(tied)}")
    to_terms = directions.T / spread

    links = {"loglog": families.links.LogLog, "logit": families.links.Logit}
    model = GLM(recovery, basis, family=families.Binomial(links[link]()))
    # statsmodels only warns of separation and overflow; both are judged from the result instead.
    with warnings.catch_warnings(action="ignore"):
        try:
            result = model.fit(
                maxiter=_MOST_ITERATIONS, tol_criterion="params", atol=1e-9, rtol=1e-10, cov_type="HC0"
            )
        except (ValueError, np.linalg.LinAlgError):
            raise NoFit("the fit does not converge: its weights overflow") from None
        covariance = result.cov_params() * len(recovery) / (len(recovery) - 1)

    fitted = expected_recovery(basis @ result.params, link)
    information, along = np.linalg.eigh((basis.T * (fitted * (1 - fitted))) @ basis)
    if information[0] < _SINGULAR:
        separating = ", ".join(_involved(to_terms @ along[:, 0], terms))
        raise NoFit(f"the fit does not converge: {separating} singles out loans that recover all, or nothing")
    if not result.converged or not (covariance.diagonal() > 0).all():
        raise NoFit(f"the fit does not converge in {_MOST_ITERATIONS} iterations")
    to_terms = to_terms / scale[:, None]
    return to_terms @ result.params, to_terms @ covariance @ to_terms.T


def _involved(direction: Floats, terms: Sequence[str]) -> list[str]:
    """The terms, other than the constant, that contribute to a direction."""
    parts = np.abs(direction) / np.abs(direction).max()
    return [term for term, part in zip(terms[1:], parts[1:], strict=True) if part > 1e-3] or [terms[0]]


def _wald(z: Floats, correlation: Floats) -> Test | None:
    if not len(z) or np.linalg.matrix_rank(correlation) < len(z):
        return None
    statistic = float(z @ np.linalg.solve(correlation, z))
    return Test(statistic, float(scipy.stats.chi2.sf(statistic, len(z))))


def _reset(recovery: Floats, design: Floats, index: Floats, link: Link) -> Test | None:
    wider = np.column_stack([design, index**2])
    try:
        coefficients, covariance = _estimate(recovery, wider, [""] * wider.shape[1], link)
    except NoFit:
        return None
    z = float(coefficients[-1] / np.sqrt(covariance[-1, -1]))
    return Test(z, float(2 * scipy.stats.norm.sf(abs(z))))
