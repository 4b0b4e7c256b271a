"""Each loan's time at risk of default, and how that ended."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from ledger.core.errors import BadInput
from ledger.credit.grade_scale import grade_scale_findings
from ledger.credit.history import ALL, NO_AGE, By, Codes, History, State
from ledger.findings import Code, Finding, counted
from valuation.arrays import Bools, Ints
from valuation.credit.survival import Lives, Outcome

DEFAULT_SIGNS = ("days_past_due", "status", "default_date", "stage", "written_off")


@dataclass(frozen=True)
class Spells(Lives):
    """Lives, with their groups as they began. `weight` is the balance then."""

    grade: Codes
    segment: Codes
    loan: Ints

    def group(self, by: By) -> Codes:
        return np.zeros_like(self.grade) if by == "all" else self.grade if by == "grade" else self.segment


@dataclass(frozen=True)
class Sample:
    title: str
    spells: Spells
    names: Mapping[str, Sequence[str]]
    findings: tuple[Finding, ...]

    def group_names(self, by: By) -> Sequence[str]:
        if by != "all" and len(self.names[by]) < 2:
            raise BadInput(f"There is no {by} to estimate by. Map its column, or use --by all.")
        return [ALL] if by == "all" else self.names[by]


def require_default_signs(history: History) -> None:
    if history.columns.isdisjoint(DEFAULT_SIGNS):
        raise BadInput(
            f"{history.name} has no column that could show a default: {', '.join(DEFAULT_SIGNS)}. "
            "Map one under [tape.columns], and give that policy with --policy."
        )


def sample_of(history: History, by: By, *, renewed: bool = False) -> Sample:
    """Each loan from when it is first seen until its first default, in the group that it had then.

    `renewed` gives what a close needs, which looks a loan up by its group of today: every loan starts afresh
    once a year, and after a cure.
    """
    history.require("start_date", "curves by loan age")
    require_default_signs(history)
    found = [*history.findings, *(grade_scale_findings(history) if by == "grade" else ())]
    parts = list(_spells(history, renewed))
    spells = Spells(*(np.concatenate(arrays) for arrays in zip(*parts, strict=True)))
    if undated := len(np.unique(spells.loan[spells.entry == NO_AGE])):
        found.append(
            Finding(
                Code.ASSUMED,
                f"{counted(undated, 'loan')} with no start date, or a later one than the tape's, left out.",
            )
        )
    spells = spells.take(np.flatnonzero((spells.entry != NO_AGE) & (spells.exit > spells.entry)))
    if not len(spells.loan):
        raise BadInput(f"No loan of {history.name} is performing on one date and seen again on a later one.")
    if already := in_default_when_first_seen(history):
        left_out = counted(already, "loan was", "loans were")
        text = f"{left_out} in default when first seen. Those defaults are in no PD or LGD."
        found.append(Finding(Code.ASSUMED, text))
    return Sample(history.span, spells, history.names, tuple(found))


def in_default_when_first_seen(history: History) -> int:
    count, unseen = 0, np.ones(len(history.ids), np.bool_)
    for snapshot in history.snapshots:
        count += int((snapshot.defaulted & unseen).sum())
        unseen = snapshot.state == State.UNSEEN
    return count


def _spells(history: History, renewed: bool) -> Iterator[tuple[np.ndarray, ...]]:
    snapshots = history.snapshots
    first_default = np.full(len(history.ids), len(snapshots), np.int16)
    for place in reversed(range(0 if renewed else len(snapshots))):
        first_default[snapshots[place].defaulted] = place
    until = history.months
    for place, month, outcome in history.ends():
        now, before = snapshots[place], snapshots[max(place - 1, 0)]
        afresh = not place or (renewed and now.month // 12 > before.month // 12)
        begins: Bools = now.performing & (afresh | ~before.performing) & (first_default > place)
        loans = np.flatnonzero(begins)
        entry = now.age[loans].astype(np.int64)
        ended = (outcome[loans] * (month[loans] <= until)).astype(np.int64)
        exit = entry + np.minimum(month[loans], until) - now.month
        yield entry, exit, ended, now.balance[loans], now.grade[loans], now.segment[loans], loans
        if afresh:
            until = now.month


def prepaid(spells: Spells, history: History) -> Bools:
    """Repaid before the term's last two months, since a payment date may fall either side of a tape's."""
    early: Bools = spells.exit < history.terms.term[spells.loan] - max(history.spacing // 2, 1)
    repaid_early: Bools = early & (spells.outcome == Outcome.REPAID)
    return repaid_early
