"""Roll rates and rating matrices."""

import numpy as np
import polars as pl

from ledger.credit.transitions import LEFT, Transitions
from ledger.findings import counted
from reports.chart import Chart, Series
from reports.credit.curves import MOST_LINES
from reports.study import Study
from reports.table import STYLE, Table


def transitions_study(estimate: Transitions) -> Study:
    rows = np.flatnonzero(estimate.counts.any(axis=1))
    # Every grade or bucket that has a row has a column. Any other state has one only if a loan reached it.
    reached = estimate.counts.any(axis=0) | np.isin(np.arange(len(estimate.states)), rows)
    columns = np.flatnonzero(
        reached | (np.arange(len(reached)) < len(estimate.counts) * (estimate.by == "arrears"))
    )
    cells, states = np.ix_(rows, columns), np.array(estimate.states)
    frame = pl.DataFrame(
        {
            "from": np.repeat(states[rows], len(columns)),
            "to": np.tile(states[columns], len(rows)),
            "count": estimate.counts[cells].ravel().astype(np.int64),
            **{name: getattr(estimate, name)[cells].ravel() for name in ("probability", "lower", "upper")},
        }
    )
    wide = {f"to {column}": estimate.probability[rows, column] for column in columns}
    loans = estimate.counts[rows].sum(axis=1).astype(np.int64)
    layout = pl.DataFrame({"from": states[rows], "count": loans, **wide, STYLE: "line"})
    what = "Roll rates" if estimate.by == "arrears" else "Rating transitions"
    title = f"{what} over {counted(estimate.months, 'month')}"
    basis = f"by the {estimate.method} method, by {'balance' if estimate.by_balance else 'number'}"
    headings = {
        f"to {column}": estimate.states[int(column)].replace("written_off", "written off")
        for column in columns
    }
    table = Table(
        f"{title}, {basis}",
        frame,
        estimate.history.span,
        tuple(_notes(estimate, LEFT in states[columns])),
        headings,
        [*wide, "probability", "lower", "upper"],
        layout=layout,
    )
    bars = [
        Series.of(f"to {state}", part, "from", "probability", "bar")
        for (state,), part in frame.group_by("to", maintain_order=True)
    ]
    chart = Chart(title, "From", "Share", bars[:MOST_LINES], y_percent=True)
    return Study({"transitions": table}, [chart], estimate.findings)


def _notes(estimate: Transitions, some_left: bool) -> list[str]:
    notes = ["A loan that left was sold or cancelled, or went with no word of how."] * some_left
    if estimate.method == "duration":
        notes.append("The count is of moves from one date to the next, each taken to come on the later date.")
        if estimate.history.spacing > 3:
            notes.append("With dates this far apart, the duration method understates moves. Prefer cohort.")
    return notes
