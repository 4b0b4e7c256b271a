"""The columns that open every period-by-period table."""

import numpy as np
import polars as pl

from valuation.arrays import Floats
from valuation.contracts.loans import Loans
from valuation.contracts.schedule import Schedule


def period_table(loans: Loans, schedule: Schedule, **columns: Floats) -> pl.DataFrame:
    """One loan's periods that have a balance, with the given matrices as further columns."""
    shape = schedule.interest.shape
    table = pl.DataFrame(
        {
            "period": np.arange(1, shape[0] + 1),
            "date": loans.grid.date_at(loans.now + schedule.clock.times)[1:, 0],
            **{name: np.broadcast_to(matrix, shape)[:, 0] for name, matrix in columns.items()},
        }
    )
    return table.filter(schedule.opening[:, 0] > 0)
