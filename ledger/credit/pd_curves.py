"""A PD curve by loan age for each group: as observed, and as smoothed for a policy."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ledger.core.errors import BadInput
from ledger.credit.history import ALL, By, in_order
from ledger.credit.lives import Sample
from ledger.findings import Code, Finding, counted
from valuation.arrays import Floats, Ints
from valuation.credit.low_default import most_prudent
from valuation.credit.smoothing import age_bands, annual, band_sums
from valuation.credit.survival import LifeTable, Lives, default_interval

# With fewer events than this, a figure is an upper bound and not an estimate.
FEW = 20


@dataclass(frozen=True)
class Prudence:
    """How a bound is set."""

    confidence: float = 0.75
    correlation: float = 0.0
    grades: Sequence[str] = ()  # from best to worst

    def __post_init__(self) -> None:
        if not 0.5 <= self.confidence < 1:
            raise BadInput(f"The confidence is {self.confidence}, but must be from 0.5 to below 1.")
        if not 0 <= self.correlation < 1:
            raise BadInput(f"The correlation is {self.correlation}, but must be from 0 to below 1.")


@dataclass(frozen=True)
class PdCurve:
    group: str
    loans: int
    counts: LifeTable
    table: LifeTable  # by number or by balance, as was asked
    lower: Floats
    upper: Floats
    ends: Ints  # the last month of each band of age
    pd: Floats  # a year, in each band. The last holds at every later age
    is_bound: bool = False

    @property
    def defaults(self) -> int:
        return int(self.counts.defaults.sum())

    @property
    def loan_years(self) -> float:
        return float(self.counts.at_risk.sum() / 12)

    def pd_in(self, months: Ints) -> Floats:
        return self.pd[np.searchsorted(self.ends[:-1], months)]

    def expected(self, entry: Ints, exit: Ints) -> Floats:
        """The defaults that the smoothed curve expects of each life."""
        monthly = 1 - (1 - self.pd_in(np.arange(1, exit.max(initial=0) + 1))) ** (1 / 12)
        total = np.concatenate([[0.0], np.cumsum(monthly)])
        expected: Floats = total[exit] - total[entry]
        return expected


@dataclass(frozen=True)
class PdCurves:
    sample: Sample
    by: By
    by_balance: bool
    prudence: Prudence
    curves: Sequence[PdCurve]
    findings: tuple[Finding, ...]


def pd_curves(sample: Sample, by: By, prudence: Prudence, by_balance: bool = False) -> PdCurves:
    names, spells = sample.group_names(by), sample.spells
    if by_balance:
        spells = spells.take(np.flatnonzero(spells.weight > 0))
        if not len(spells.loan):
            raise BadInput("No loan has a balance or a principal to weight it by.")
    groups, curves = spells.group(by), []
    for code in in_order(names, prudence.grades if by == "grade" else ()):
        if len(rows := np.flatnonzero(groups == code)):
            lives = Lives(spells.entry[rows], spells.exit[rows], spells.outcome[rows], spells.weight[rows])
            loans = int(np.count_nonzero(np.bincount(spells.loan[rows])))
            curves.append(_curve(names[code], loans, lives, by_balance))
    curves = _with_bounds(curves, prudence if by == "grade" else replace(prudence, grades=()))
    found = tuple(_findings(curves, by, [*names[1:], *(prudence.grades if by == "grade" else ())], prudence))
    return PdCurves(sample, by, by_balance, prudence, curves, found)


def _curve(group: str, loans: int, lives: Lives, by_balance: bool) -> PdCurve:
    counts = LifeTable.of(lives)
    table = squares = counts
    if by_balance:
        # Adding and taking off large weights leaves a little dust where no loan is at risk.
        table, squares = (
            replace(one, at_risk=one.at_risk * (counts.at_risk > 0))
            for one in (LifeTable.of(lives, 1), LifeTable.of(lives, 2))
        )
    ends = age_bands(counts.defaults)
    pd = annual(band_sums(table.defaults, ends) / band_sums(table.at_risk, ends))
    return PdCurve(group, loans, counts, table, *default_interval(table, squares), ends, pd)


def _with_bounds(curves: list[PdCurve], prudence: Prudence) -> list[PdCurve]:
    """Grades with few defaults are pooled if they are neighbours on a stated scale."""
    runs: list[list[PdCurve]] = []
    for curve in curves:
        poolable = [
            one.defaults < FEW and one.group in prudence.grades for one in (curve, *(runs or [[]])[-1])
        ]
        if runs and all(poolable):
            runs[-1].append(curve)
        else:
            runs.append([curve])
    return [curve for run in runs for curve in (run if run[0].defaults >= FEW else _bounded(run, prudence))]


def _bounded(run: list[PdCurve], prudence: Prudence) -> Iterator[PdCurve]:
    defaults = np.array([float(curve.defaults) for curve in run])
    # A loan-year is one trial. A default would on average have had 5.5 more months of its year.
    trials = np.array([curve.loan_years for curve in run]) + defaults * 5.5 / 12
    bounds = most_prudent(defaults, trials, prudence.confidence, prudence.correlation)
    # Pooling with a worse grade that happened to do better must not take a grade below its own record.
    for curve, bound in zip(run, bounds, strict=True):
        yield replace(curve, pd=np.maximum(curve.pd, bound), is_bound=True)


def _findings(
    curves: Sequence[PdCurve], by: By, known: Sequence[str], prudence: Prudence
) -> Iterator[Finding]:
    if bounds := [curve for curve in curves if curve.is_bound]:
        groups = ", ".join(f"{curve.group} ({counted(curve.defaults, 'default')})" for curve in bounds)
        yield Finding(
            Code.THIN_HISTORY,
            f"with under {FEW} defaults, the PD is Pluto and Tasche's upper bound at "
            f"{prudence.confidence:.0%} "
            "confidence, and is the same at every age: "
            f"{groups if by != ALL else groups.replace(ALL, 'all loans')}.",
        )
    if empty := [name for name in dict.fromkeys(known) if name not in {curve.group for curve in curves}]:
        yield Finding(
            Code.THIN_HISTORY, f"no loan was at risk in the {by} {', '.join(empty)}, so it has no curve."
        )
