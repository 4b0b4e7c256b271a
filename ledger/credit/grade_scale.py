"""Whether a grade means the same throughout a history."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from ledger.core.errors import BadInput
from ledger.credit.history import History
from ledger.findings import Code, Finding
from valuation.arrays import Bools

# Fewer loans than this may all be regraded on one day by chance.
_MANY = 10


def grade_scale_findings(history: History) -> Iterator[Finding]:
    """Refuses a history in which loans move from grades that end to grades that begin."""
    names = np.array(history.names["grade"])
    held = np.array(
        [np.bincount(one.grade[one.performing], minlength=len(names)) for one in history.snapshots]
    )
    used = held > 0
    used[:, 0] = True  # no grade is not a grade
    for place, (before, now) in enumerate(pairwise(history.snapshots), start=1):
        ended, begun = used[place - 1] & ~used[place:].any(axis=0), used[place] & ~used[:place].any(axis=0)
        if not (ended.any() or begun.any()):
            continue
        both = before.performing & now.performing & (before.grade > 0) & (now.grade > 0)
        leave: Bools = ended[before.grade[both]]
        join: Bools = begun[now.grade[both]]
        old, new = ", ".join(names[ended]), ", ".join(names[begun])
        remedy = (
            "Map the old grades to the new under [tape.values.grade], "
            f"or leave the earlier tapes out with --from {now.as_of}."
        )
        if (leave & join).sum() >= min(_MANY, max(both.sum(), 2)):
            raise BadInput(
                f"The scale of grades in {history.name} changes on {now.as_of}: loans move from {old}, "
                f"which end, to {new}, which begin. {remedy}"
            )
        if join.sum() >= max(_MANY, both.sum() / 10):
            moved = f"{join.sum():,} loans move on {now.as_of} to grades not seen before: {new}"
            yield Finding(
                Code.GRADES_CHANGED, f"{moved}. If the scale changed, the estimates mix two. {remedy}"
            )
        elif leave.sum() >= _MANY:
            moved = f"{leave.sum():,} loans leave grades on {now.as_of} that are not seen again: {old}"
            yield Finding(
                Code.GRADES_CHANGED, f"{moved}. If the scale changed, the estimates mix two. {remedy}"
            )
