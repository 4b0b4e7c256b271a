"""How much likelier a late loan is to default within a year, and how much less one that is up to date."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ledger.credit.history import BUCKET_DAYS, NO_AGE, Ends, History, State, batched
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
    """Every date on which a loan is late starts a life, so arrears count for as long as they last."""
    soon = min(-(-history.default_days // 30), _YEAR - 1)
    parts, counts, next_cohort = [], np.zeros((2, 2, _YEAR)), history.months
    for place, month, outcome in history.ends():
        now = history.snapshots[place]
        loans = np.flatnonzero(now.performing & (now.state > State.UP_TO_DATE.value))
        lasted = month[loans].astype(np.int64) - now.month
        defaulted = (outcome[loans] == Outcome.DEFAULT) & (lasted <= _YEAR)
        parts.append(np.array([loans, now.state[loans], np.minimum(lasted, _YEAR), defaulted]))
        if now.month <= next_cohort:
            counts += _observed_and_expected(history, Ends(place, month, outcome), curves)
            next_cohort = now.month - _COHORT_MONTHS
    loans, bucket, lasted, defaulted = np.hstack(parts)
    buckets: list[LatePd] = []
    for one in range(1, len(BUCKET_DAYS)):
        if (rows := (bucket == one) & (lasted > 0)).any():
            ends = batched(loans[rows], defaulted[rows] * _YEAR + lasted[rows] - 1, (2, _YEAR))
            seen, lost = len(np.unique(loans[rows])), len(np.unique(loans[rows & (defaulted > 0)]))
            buckets.append(_late_pd(one, seen, lost, ends, soon, curves.prudence.confidence, buckets))
    return ArrearsPds(buckets, soon, _up_to_date(*counts))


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


def _observed_and_expected(history: History, ends: Ends, curves: PdCurves) -> Floats:
    """Defaults, and a multiple of those that the curves expect. Indexed [whether late, months ahead]."""
    now, names = history.snapshots[ends.place], history.group_names(curves.by)
    loans = np.flatnonzero(now.performing & (now.age != NO_AGE))
    age, lasted = now.age[loans].astype(np.int64), ends.month[loans].astype(np.int64) - now.month
    pds = np.zeros((len(names), age.max(initial=0) + 1))
    for curve in curves.curves:
        pds[names.index(curve.group)] = curve.pd_in(np.arange(pds.shape[1]) + _YEAR // 2)
    cells = (now.state[loans] > 0) * (_YEAR + 1) + np.minimum(lasted, _YEAR)
    defaults, leaving = (
        np.bincount(cells, each, 2 * (_YEAR + 1)).reshape(2, -1)[:, 1:]
        for each in (
            (ends.outcome[loans] == Outcome.DEFAULT) & (lasted <= _YEAR),
            pds[now.group(curves.by)[loans], age],
        )
    )
    return np.array([defaults, np.cumsum(leaving[:, ::-1], axis=1)[:, ::-1]])


def _up_to_date(observed: Floats, expected: Floats) -> float:
    """Against all loans in each month ahead, so the economy drops out. An unseen month counts in full."""
    if observed[0].sum() < FEW:
        return 1.0
    of_defaults, of_risk = (ratio(each[0], each.sum(axis=0)) for each in (observed, expected))
    seen = observed.any(axis=0) & (of_risk > 0)
    return min(float(np.where(seen, ratio(of_defaults, of_risk), 1).mean()), 1.0)
