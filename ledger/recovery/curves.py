"""Estimates one group's recovery curve by the mortality method, with bootstrap intervals."""

import zlib
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import polars as pl

from ledger.core.errors import BadInput
from valuation.arrays import Floats
from valuation.recovery.mortality import Recoveries, Sample

FEWEST_DRAWS = 100
_MOST_DRAWS = 100_000
WEIGHTINGS = Recoveries._fields


@dataclass(frozen=True)
class Bootstrap:
    draws: int
    seed: int = 0
    confidence: float = 0.95

    def __post_init__(self) -> None:
        if not FEWEST_DRAWS <= self.draws <= _MOST_DRAWS:
            raise BadInput(
                f"A bootstrap takes from {FEWEST_DRAWS} to {_MOST_DRAWS:,} draws, not {self.draws}."
            )
        if not 0 < self.confidence < 1:
            raise BadInput(f"The confidence must be between 0 and 1, such as 0.95, not {self.confidence:g}.")
        if self.seed < 0:
            raise BadInput(f"The seed must be 0 or more, not {self.seed}.")


def remaining_recovery(sample: Sample, group: str, bootstrap: Bootstrap | None) -> pl.DataFrame:
    months = np.flatnonzero(sample.loans)

    def by_last_month(recovered: Floats) -> Floats:
        return recovered[:, -1].take(months)

    estimates = zip(WEIGHTINGS, map(by_last_month, sample.recoveries()), strict=True)
    rows = pl.DataFrame({"month": months, **dict(estimates), "loans": sample.loans[months]})
    return rows.with_columns(
        until=pl.lit(sample.last_month, pl.Int64),
        **_bounds(sample, by_last_month, pl.col("loans"), group, bootstrap),
    )


def recovery_path(sample: Sample, start: int, group: str, bootstrap: Bootstrap | None) -> pl.DataFrame:
    observed = start + np.flatnonzero(sample.loans[start:])

    def from_start(recovered: Floats) -> Floats:
        return recovered[start, 1:].take(observed)

    columns = {"month": observed + 1, "loans": sample.loans[observed]}
    rates = {}
    for weighting, recovered in zip(WEIGHTINGS, sample.recoveries(), strict=True):
        marginal = recovered[observed, observed + 1]
        rates[f"{weighting}_marginal"] = marginal
        rates[f"{weighting}_unpaid"] = 1 - marginal
        rates[f"{weighting}_cumulative"] = from_start(recovered)
    bounds = _bounds(sample, from_start, pl.col("loans").first(), group, bootstrap)
    return pl.DataFrame({**columns, **rates}).with_columns(**bounds)


def _bounds(
    sample: Sample, pick: Callable[[Floats], Floats], loans: pl.Expr, group: str, bootstrap: Bootstrap | None
) -> dict[str, pl.Expr]:
    """Empty where the estimate is based on one loan, because every draw would be the same."""
    if bootstrap is None:
        return {}
    # A group's draws do not depend on which other groups there are.
    random = np.random.default_rng([bootstrap.seed, zlib.crc32(group.encode())])
    intervals = sample.intervals(pick, bootstrap.draws, bootstrap.confidence, random)
    return {
        f"{weighting}_{side}": pl.when(loans > 1).then(pl.Series(bound))
        for weighting, bounds in zip(WEIGHTINGS, intervals, strict=True)
        for side, bound in zip(("low", "high"), bounds, strict=True)
    }
