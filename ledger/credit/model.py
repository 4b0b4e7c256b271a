"""Every estimate that a policy needs, from one history, and what is weak about them."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from ledger.core.errors import BadInput
from ledger.credit.arrears import ArrearsPds, arrears_pds
from ledger.credit.charge_offs import VintageCurve, roll_rate_losses, vintage_curves
from ledger.credit.figures import Measure
from ledger.credit.history import ALL, STATE_NAMES, By, History
from ledger.credit.lives import sample_of
from ledger.credit.losses import Losses, losses_of
from ledger.credit.pd_curves import FEW, PdCurves, Prudence, pd_curves
from ledger.findings import Code, Finding, counted
from valuation.arrays import Floats
from valuation.credit.survival import Outcome
from valuation.credit.validation import jeffreys_p

Approach = Literal["pd", "warm", "vintage", "roll-rate"]

_FULL_CYCLE_MONTHS = 84
# A group is misfitted if its defaults are this far from the curves', by more than chance.
_MISFIT, _MISFIT_LEVEL = 0.2, 0.005
_MANY_REGRADED = 0.1
_MANY_OLDER = 0.05


@dataclass(frozen=True)
class Model:
    """PDs are by `curves.by`, and the other figures by segment. `overall` and `pooled` are of all loans."""

    history: History
    approach: Approach
    curves: PdCurves
    overall: PdCurves
    arrears: ArrearsPds | None
    losses: Losses
    pooled: Losses
    vintages: Mapping[str, VintageCurve]
    rolls: Mapping[str, Floats]
    findings: tuple[Finding, ...] = ()
    secured: bool = False  # the policy deducts collateral, so its LGD is not the one that the history shows

    @property
    def measures(self) -> tuple[Measure, ...]:
        """Those that the policy takes."""
        rate: tuple[Measure, ...] = () if self.approach == "pd" else ("net_charge_off_rate",)
        lgd: tuple[Measure, ...] = () if self.secured else ("lgd",)
        return (*rate, *lgd, "prepayment", "paydown", "ccf")


def model_of(history: History, approach: Approach, by: By | None, prudence: Prudence, secured: bool) -> Model:
    history.require("balance", "a policy's figures")
    if approach != "pd" and not history.shows_losses:
        raise BadInput(
            f"{history.name} shows no write-offs, and loss rates need them. "
            "Map written_off under [tape.columns]."
        )
    segments: By = "segment" if history.has("segment") else "all"
    by = by or ("grade" if history.has("grade") and approach == "pd" else segments)
    sample = sample_of(history, by, renewed=True)
    curves, losses = (
        pd_curves(sample, by, prudence),
        losses_of(history, segments, prudence.confidence, sample.spells),
    )
    overall = curves if by == ALL else pd_curves(sample, "all", prudence)
    pooled = losses if segments == ALL else losses_of(history, "all", prudence.confidence, sample.spells)
    groupings: Sequence[By] = list(dict.fromkeys([segments, "all"]))
    model = Model(
        history,
        approach,
        curves,
        overall,
        arrears_pds(history, curves) if approach == "pd" and "days_past_due" in history.columns else None,
        losses,
        pooled,
        {
            one.group: one
            for each in groupings
            if approach == "vintage"
            for one in vintage_curves(history, each)
        },
        {
            group: rates
            for each in groupings
            if approach == "roll-rate"
            for group, rates in roll_rate_losses(history, each).items()
        },
        secured=secured,
    )
    found = [*sample.findings, *losses.bounds(*model.measures), *_on_losses(model), *_on_span(history)]
    if approach == "pd":
        found += [
            *curves.findings,
            *_on_arrears(model),
            *_on_fit(model),
            *_on_ages(model),
            *_on_regrading(model),
        ]
    return replace(model, findings=tuple(found))


def _on_span(history: History) -> Iterator[Finding]:
    if history.months < _FULL_CYCLE_MONTHS:
        yield Finding(
            Code.THIN_HISTORY,
            f"{counted(history.months, 'month')} of history cannot show an economic cycle. "
            "The figures are those "
            "of that time, so add scenarios or Q-factors for what you expect.",
        )


def _on_losses(model: Model) -> Iterator[Finding]:
    if model.secured:
        yield Finding(
            Code.WEAK_MODEL,
            "past losses are net of collateral, and a policy with [collateral] would deduct it again. "
            "So no LGD is written: give that of an unsecured loan, or leave [collateral] out.",
        )
    elif not model.pooled.figure(ALL, "lgd"):
        why = (
            "has no default" if model.history.shows_losses else "has no written_off column, and no write-off"
        )
        yield Finding(Code.THIN_HISTORY, f"the history {why}, so it gives no LGD.")
    elif model.losses.by != ALL:
        groups = dict.fromkeys(period.group for period in model.losses.periods)
        if lacking := [group for group in groups if not model.losses.figure(group, "lgd")]:
            text = f"no loan defaulted in the segment {', '.join(lacking)}, so it takes the LGD of all loans."
            yield Finding(Code.THIN_HISTORY, text)
    if (
        model.history.shows_losses
        and model.history.losses.height
        and "recovered" not in model.history.columns
    ):
        yield Finding(
            Code.ASSUMED, "There is no recovered column, so nothing is recovered after a write-off."
        )
    for curve in model.vintages.values():
        if curve.years_seen < len(curve.losses) and (curve.group != ALL or model.losses.by == ALL):
            seen = f"{curve.years_seen} of its {len(curve.losses)} years of life"
            text = f"the vintage curve of {curve.group} saw {seen}. The rest repeat the nearest year's rates."
            yield Finding(Code.THIN_HISTORY, text)


def _on_arrears(model: Model) -> Iterator[Finding]:
    if model.arrears is None or not model.arrears.buckets:
        yield Finding(Code.THIN_HISTORY, "no late loan was followed, so there is no PD by arrears.")
    elif bounds := [one for one in model.arrears.buckets if one.is_bound]:
        listed = ", ".join(
            f"{STATE_NAMES[one.bucket]} days ({counted(one.defaults, 'default')})" for one in bounds
        )
        yield Finding(Code.THIN_HISTORY, f"the PD of late loans is an upper bound for: {listed}.")
    if "pd" in model.history.columns:
        yield Finding(Code.ASSUMED, "The tape has a pd column, and a close takes that before these curves.")


def _on_fit(model: Model) -> Iterator[Finding]:
    """Whether the curves fit the grouping that they were not estimated by."""
    curves, history, spells = model.curves, model.history, model.curves.sample.spells
    names, groups, expected = (
        history.group_names(curves.by),
        spells.group(curves.by),
        np.zeros(len(spells.loan)),
    )
    for curve in curves.curves:
        rows = np.flatnonzero(groups == names.index(curve.group))
        expected[rows] = curve.expected(spells.entry[rows], spells.exit[rows])
    observed = spells.outcome == Outcome.DEFAULT
    expected *= observed.sum() / expected.sum()  # a bound is meant to be too high
    others: tuple[By, ...] = ("grade", "segment")
    for by in (one for one in others if one != curves.by and history.has(one)):
        sums = (
            np.bincount(spells.group(by), each) for each in (observed, expected, spells.exit - spells.entry)
        )
        misfits = [
            f"{name} had {seen:,.0f} defaults against {due:,.0f}"
            for name, seen, due, months in zip(history.names[by], *sums, strict=False)
            if max(seen, due) >= FEW
            and abs(seen - due) > _MISFIT * due
            and not _MISFIT_LEVEL < jeffreys_p(seen, months, min(due / months, 1)) < 1 - _MISFIT_LEVEL
        ]
        if misfits:
            yield Finding(
                Code.WEAK_MODEL, f"the PDs do not fit every {by}: {', '.join(misfits)}. Try --by {by}."
            )


def _on_ages(model: Model) -> Iterator[Finding]:
    last, oldest = model.history.snapshots[-1], len(model.overall.curves[0].counts.at_risk)
    terms = model.history.terms
    outlives = last.performing & ~terms.revolving & (terms.term > oldest + 12)
    if (share := last.balance[outlives].sum() / max(last.balance.sum(), 1)) > _MANY_OLDER:
        yield Finding(
            Code.THIN_HISTORY,
            f"no loan was seen beyond the age of {oldest} months, "
            f"but {share:.0%} of the balance runs for over a "
            "year longer. Its last PD is held, and the risk of a balloon payment is not seen.",
        )


def _on_regrading(model: Model) -> Iterator[Finding]:
    if model.curves.by == "grade":
        last = model.history.snapshots[-1]
        first = next(one for one in model.history.snapshots if one.month >= last.month - 12)
        both = first.performing & last.performing
        if (share := (first.grade != last.grade)[both].sum() / max(both.sum(), 1)) > _MANY_REGRADED:
            yield Finding(
                Code.WEAK_MODEL,
                f"{share:.0%} of loans changed grade in the last year. "
                "The curves allow for that within a year, "
                "but not later, so the lifetime PDs of good grades are too low and those of bad "
                "ones too high. "
                "`estimate transitions --save` writes a matrix that a policy can use in their place.",
            )
