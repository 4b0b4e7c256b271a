"""Roll rates between arrears buckets, and rating matrices."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Literal

import numpy as np

from ledger.core.errors import BadInput
from ledger.credit.grade_scale import grade_scale_findings
from ledger.credit.history import BUCKET_DAYS, STATE_NAMES, History, State, batched, in_order
from ledger.findings import Code, Finding, counted
from valuation.arrays import Floats, Ints, ratio
from valuation.credit.intervals import share_interval
from valuation.credit.migration import cohort_matrix, duration_matrix

Between = Literal["arrears", "grade"]
Estimator = Literal["cohort", "duration"]
DEFAULT, REPAID, LEFT = "default", STATE_NAMES[State.REPAID], STATE_NAMES[State.LEFT]
_MOST_GRADES = 60


@dataclass(frozen=True)
class Transitions:
    """Each matrix has a row for each of the first states, and a column for every state."""

    history: History
    by: Between
    method: Estimator
    months: int
    by_balance: bool
    states: Sequence[str]
    counts: Floats
    probability: Floats
    lower: Floats
    upper: Floats
    findings: tuple[Finding, ...]


class Moves:
    """Counts the moves between states, from one snapshot to a later one."""

    def __init__(self, history: History, by: Between, grades: Sequence[str]) -> None:
        self.history, self.by = history, by
        if by == "arrears":
            history.require("days_past_due", "roll rates")
            self.states, self.rows = list(STATE_NAMES), len(BUCKET_DAYS)
            return
        names = history.group_names("grade")
        if len(names) > _MOST_GRADES:
            raise BadInput(
                f"{len(names) - 1} grades are too many for a matrix. Group them under [tape.values.grade]."
            )
        order = in_order(names, grades)
        self.rank, self.rows = np.argsort(order), len(names)
        self.states = [*(names[code] for code in order), DEFAULT, REPAID, LEFT]

    def between(self, first: int, last: int, by_balance: bool = False) -> Floats:
        """Indexed [batch, from, to]."""
        start = self.history.snapshots[first]
        loans = np.flatnonzero(start.live if self.by == "arrears" else start.performing)
        was, now = self._states(loans, first, last)
        shape = (self.rows, len(self.states))
        return batched(loans, was * shape[1] + now, shape, start.balance[loans] if by_balance else None)

    def _states(self, loans: Ints, first: int, last: int) -> tuple[Ints, Ints]:
        start, *later = self.history.snapshots[first : last + 1]
        state = later[-1].state[loans].astype(np.int64)
        if self.by == "arrears":
            return start.state[loans].astype(np.int64), state
        defaulted = np.any([one.defaulted[loans] for one in later], axis=0)
        exits = [defaulted, state == State.REPAID, state > State.REPAID]
        now = np.select(exits, [self.rows + exit for exit in range(3)], self.rank[later[-1].grade[loans]])
        return self.rank[start.grade[loans]], now


def transitions(
    history: History,
    by: Between,
    method: Estimator,
    months: int | None,
    by_balance: bool,
    grades: Sequence[str],
) -> Transitions:
    if by_balance:
        history.require("balance", "transitions by balance")
    if method == "duration" and by == "arrears":
        raise BadInput(
            "The duration method is for grades. Arrears move by the calendar, and not at random times."
        )
    if months is None:
        months = 12 if by == "grade" and (method == "duration" or history.windows(12)) else history.spacing
    if months < 1:
        raise BadInput(f"--months is {months}, but must be at least 1.")
    moves = Moves(history, by, grades)
    found = [*history.findings, *(grade_scale_findings(history) if by == "grade" else ())]
    windows = history.windows(months) if method == "cohort" else list(pairwise(range(len(history.snapshots))))
    if not windows:
        raise BadInput(
            f"No two dates of {history.name} are {counted(months, 'month')} apart. It spans "
            f"{counted(history.months, 'month')}, and most of its dates are {history.spacing} apart. "
            f"Choose another --months{', or --method duration' * (by == 'grade')}."
        )
    counts = np.array([moves.between(*window) for window in windows])
    weighted = np.array([moves.between(*window, True) for window in windows]) if by_balance else counts.copy()
    if method == "duration":
        counts[..., -1] = weighted[..., -1] = 0  # a loan that left is censored
    if not weighted.any():
        raise BadInput(f"No loan of {history.name} is seen at both ends of {counted(months, 'month')}.")
    lengths = np.array([history.snapshots[b].month - history.snapshots[a].month for a, b in windows]) / 12
    sums, years = weighted.sum(axis=0), np.tensordot(lengths, weighted.sum(axis=3), 1)

    def matrix(moved: Floats, at_risk: Floats) -> Floats:
        return cohort_matrix(moved) if method == "cohort" else duration_matrix(moved, at_risk, months / 12)

    total, all_years, numbers = sums.sum(axis=0), years.sum(axis=0), counts.sum(axis=(0, 1))
    probability = matrix(total, all_years)
    trials = numbers.sum(axis=1, keepdims=True) * (lengths.mean() * 12 / months) + 0 * probability
    if by_balance or method == "duration":
        left_out = np.array(
            [matrix(total - one, all_years - time) for one, time in zip(sums, years, strict=True)]
        )
        variance = (len(left_out) - 1) * left_out.var(axis=0)
        trials = np.where(variance > 1e-24, ratio(probability * (1 - probability), variance), trials)
    found += _on_empty_rows(moves, numbers, grades)
    interval = share_interval(probability, trials)
    return Transitions(
        history, by, method, months, by_balance, moves.states, numbers, probability, *interval, tuple(found)
    )


def _on_empty_rows(moves: Moves, counts: Floats, grades: Sequence[str]) -> list[Finding]:
    held = {state for state, row in zip(moves.states, counts, strict=False) if row.any()}
    known = (
        moves.states[: moves.rows] if moves.by == "arrears" else [*grades, *moves.history.names["grade"][1:]]
    )
    empty = [state for state in dict.fromkeys(known) if state not in held]
    text = f"No loan starts in {', '.join(empty)}, so there is no row for it."
    return [Finding(Code.ASSUMED, text)] if empty else []


def without_exits(estimate: Transitions) -> tuple[list[str], Floats]:
    """The grades and their one-year matrix as a policy takes it: of loans that stay, with default last.

    A default is never impossible: a grade with none has the top of its interval.
    """
    if estimate.by != "grade" or estimate.months != 12:
        raise BadInput("A policy takes a matrix by grade over 12 months. Add --by grade --months 12.")
    rows = np.flatnonzero(estimate.counts.any(axis=1)).tolist()
    default = estimate.states.index(DEFAULT)
    matrix = estimate.probability[np.ix_(rows, [*rows, default])]
    matrix[:, -1] = np.where(matrix[:, -1] > 1e-12, matrix[:, -1], estimate.upper[rows, default])
    return [estimate.states[row] for row in rows], cohort_matrix(matrix)
