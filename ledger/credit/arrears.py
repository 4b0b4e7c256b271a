"""How much likelier a late loan is to default within a year, and how much less one that is up to date."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ledger.credit.history import BUCKET_DAYS, NO_AGE, History, State, batched
from ledger.credit.pd_curves import FEW, PdCurves
from valuation.arrays import Floats, ratio
from valuation.credit.intervals import Estimate, jackknife
from valuation.credit.low_default import upper_bound
from valuation.credit.survival import Outcome

_YEAR = 12
_COHORT_MONTHS = 3  # cohorts that are closer than this add time, and little else


@dataclass(frozen=True)
class LatePd:
    bucket: int
    loans: int
    defaults: int
    observed: Estimate  # within a year, were no loan to be repaid
    soon: float  # the PDs for a policy: within the months that it takes to reach default, and within a year
    in_a_year: float

    @property
    def is_bound(self) -> bool:
        return self.defaults < FEW


@dataclass(frozen=True)
class ArrearsPds:
    buckets: Sequence[LatePd]
    soon_months: int
    up_to_date: float


def arrears_pds(history: History, curves: PdCurves) -> ArrearsPds:
    """Every date on which a loan is late starts a life, so that long arrears count for as long as they last."""
    soon = min(-(-history.default_days // 30), _YEAR - 1)
    parts, counts = [], np.zeros((2, 2))
    horizon = min(history.months, _YEAR)
    next_cohort = history.months - horizon
    for place, month, outcome in history.ends():
        now = history.snapshots[place]
        loans = np.flatnonzero(now.performing & (now.state > State.UP_TO_DATE.value))
        lasted = month[loans].astype(np.int64) - now.month
        defaulted = (outcome[loans] == Outcome.DEFAULT) & (lasted <= _YEAR)
        parts.append(np.array([loans, now.state[loans], np.minimum(lasted, _YEAR), defaulted]))
        if now.month <= next_cohort:
            counts += _observed_and_expected(history, place, month, outcome, curves, horizon)
            next_cohort = now.month - _COHORT_MONTHS
    loans, bucket, lasted, defaulted = np.hstack(parts)
    buckets: list[LatePd] = []
    for one in range(1, len(BUCKET_DAYS)):
        if (rows := (bucket == one) & (lasted > 0)).any():
            ends = batched(loans[rows], defaulted[rows] * _YEAR + lasted[rows] - 1, (2, _YEAR))
            seen, lost = len(np.unique(loans[rows])), len(np.unique(loans[rows & (defaulted > 0)]))
            buckets.append(_late_pd(one, seen, lost, ends, soon, curves.prudence.confidence, buckets))
    return ArrearsPds(buckets, soon, _up_to_date(counts, horizon))


def _by_month(ends: Floats) -> Floats:
    """Kaplan-Meier, from [sample, whether it defaulted, month] of the lives that ended."""
    at_risk = np.cumsum(ends.sum(axis=1)[:, ::-1], axis=1)[:, ::-1]
    return 1 - np.cumprod(1 - ratio(ends[:, 1], at_risk), axis=1)


def _late_pd(
    bucket: int, loans: int, defaults: int, ends: Floats, soon: int, confidence: float, earlier: list[LatePd]
) -> LatePd:
    observed = jackknife(lambda sums: _by_month(sums)[:, -1], ends)
    early, year = float(_by_month(ends.sum(axis=0, keepdims=True))[0, soon - 1]), observed.value
    if defaults < FEW:
        year = upper_bound(observed.value * loans, loans, confidence)
        early = early * year / observed.value if observed.value else year
    if earlier:  # a later loan is never taken to be safer
        early, year = max(early, earlier[-1].soon), max(year, earlier[-1].in_a_year)
    return LatePd(bucket, loans, defaults, observed, min(early, year), year)


def _observed_and_expected(
    history: History, place: int, month: np.ndarray, outcome: np.ndarray, curves: PdCurves, horizon: int
) -> Floats:
    """Defaults within the horizon, in two rows: of the loans that are up to date, and of the late ones."""
    now, names = history.snapshots[place], history.group_names(curves.by)
    counts, followed, groups = np.zeros((2, 2)), now.performing & (now.age != NO_AGE), now.group(curves.by)
    for curve in curves.curves:
        loans = np.flatnonzero(followed & (groups == names.index(curve.group)))
        lasted, age, late = month[loans] - now.month, now.age[loans].astype(np.int64), now.state[loans] > 0
        defaulted = (outcome[loans] == Outcome.DEFAULT) & (lasted <= horizon)
        for column, each in enumerate((defaulted, curve.expected(age, age + np.minimum(lasted, horizon)))):
            counts[:, column] += np.bincount(late, each, 2)
    return counts


def _up_to_date(counts: Floats, horizon: int) -> float:
    """Against all loans over the same months, so that the economy drops out. Months not seen count in full."""
    (observed, expected), (all_observed, all_expected) = counts[0], counts.sum(axis=0)
    if observed < FEW:
        return 1.0
    seen = min(observed / expected / (all_observed / all_expected), 1)
    return float((seen * horizon + _YEAR - horizon) / _YEAR)
