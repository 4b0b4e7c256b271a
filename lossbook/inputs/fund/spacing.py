"""Checks that a file's dates are evenly spaced."""

from collections import Counter
from collections.abc import Sequence
from datetime import date
from itertools import pairwise

from ledger.core.errors import Problems
from ledger.findings import counted


def month_number(day: date) -> int:
    return 12 * day.year + day.month - 1


def step_months(dates: Sequence[date], file: str, column: str, problems: Problems) -> int:
    """The usual distance between two or more sorted dates. Any other is a problem."""
    distances = [month_number(later) - month_number(earlier) for earlier, later in pairwise(dates)]
    seen = Counter(distance for distance in distances if distance)
    step = min(seen, key=lambda distance: (-seen[distance], distance), default=1)
    for (earlier, later), distance in zip(pairwise(dates), distances, strict=True):
        if distance == step:
            continue
        if distance == 0:
            fault = f"{earlier} and {later} are in the same month."
        elif distance > step:
            year, month = divmod(month_number(earlier) + step, 12)
            fault = f"There is a gap between {earlier} and {later}, from {year}-{month + 1:02}."
        else:
            fault = f"{earlier} and {later} are only {counted(distance, 'month')} apart."
        problems.add(file, f"{fault} Dates must be {counted(step, 'month')} apart throughout.", column=column)
    return step
