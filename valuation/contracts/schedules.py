"""Gives each loan the kind of schedule that its contract needs, a block of loans at a time."""

from collections.abc import Iterator

import numpy as np

from valuation.arrays import Bools, Ints
from valuation.contracts.dated_schedule import dated_schedule, flat_schedule, is_dated, solves_instalment
from valuation.contracts.level_schedule import Outline
from valuation.contracts.loans import Loans
from valuation.contracts.plans import planned_schedule
from valuation.contracts.schedule import Schedule

# Small enough for a block's matrices to stay in the processor's cache.
BLOCK_CELLS = 65_536

# glibc keeps freed memory for reuse only up to the size of the largest array freed so far. Without this
# one, every block's matrices would be fetched from the system again, which adds half to the time.
np.empty(24 * 2**20, dtype=np.uint8)


def schedules(loans: Loans, most_periods: Ints | None = None) -> Iterator[tuple[Ints, Schedule]]:
    """Blocks of loans of similar length, each with its places in `loans` and its schedule.

    `most_periods` may cut the schedules short, for a caller that needs only their start.
    """
    flat = loans.at_flat_rate & ~(loans.planned | loans.matured)
    dated = is_dated(loans) & ~(flat | loans.planned)
    left = loans.payments_left
    if most_periods is not None:
        left = np.where(dated & solves_instalment(loans), left, np.minimum(left, most_periods))
    if len(level := _longest_first(left, ~(loans.planned | flat | dated))):
        outlines = Outline.of(loans).take(level)
        for block, periods in _blocks(left[level]):
            yield level[block], outlines.take(block).schedule(periods)
    for chosen, fill in ((dated, dated_schedule), (flat, flat_schedule)):
        if len(rows := _longest_first(left, chosen)):
            ordered = loans.take(rows)
            for block, periods in _blocks(left[rows]):
                yield rows[block], fill(ordered.take(block), periods)
    if loans.plans is not None:
        planned = _longest_first(loans.plans.count, loans.planned)
        for block, _ in _blocks(loans.plans.count[planned]):
            yield planned[block], planned_schedule(loans.take(planned[block]))


def _longest_first(lengths: Ints, chosen: Bools) -> Ints:
    rows = np.flatnonzero(chosen)
    return rows[np.argsort(~lengths[rows].astype(np.uint16), kind="stable")]


def _blocks(lengths: Ints) -> Iterator[tuple[slice, int]]:
    start = 0
    while start < len(lengths):
        width = max(BLOCK_CELLS // int(lengths[start]), 1)
        yield slice(start, start + width), int(lengths[start])
        start += width
