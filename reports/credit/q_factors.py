"""What each qualitative factor adds to a close's allowance, and why."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import polars as pl

from ledger.format.batch import Batch
from ledger.measurement.methods.adjustments import q_factor_names
from ledger.measurement.parameters import Q_FACTOR
from ledger.measurement.portfolio import Portfolio
from ledger.measurement.sensitivity import provided
from ledger.policy.stored import policy_of, readable_policy
from ledger.store.book import Store
from reports.credit.sensitivity import BEFORE_OVERLAYS, booked_loans
from reports.dates import long_date, subtitle
from reports.declaration import AsOf, Report
from reports.table import Table

MODELLED = "Before Q-factors"
_SCHEMA = {
    "factor": pl.String,
    "set_in": pl.String,
    "rate": pl.Float64,
    "reason": pl.String,
    "allowance": pl.Int64,
}

Row = tuple[str, str | None, float | None, str | None, int]


def _rows(loans: Portfolio, names: list[str]) -> Iterator[Row]:
    """Adds the factors one at a time, so that their effects sum to the allowance even where it is capped."""
    keys = [Q_FACTOR + name for name in names]
    steps = [
        provided(replace(loans, scaled=dict.fromkeys(keys[added:], 0))) for added in range(len(keys) + 1)
    ]
    yield MODELLED, None, None, None, int(steps[0].sum())
    for name, key, effect in zip(names, keys, np.diff(steps, axis=0), strict=True):
        factor = loans.parameter(key)
        for place, one in enumerate(factor.settings):
            yield (
                name,
                one.place,
                one.figure,
                one.reason or "None given",
                int(effect[factor.choice == place].sum()),
            )
        if of_scenarios := int(effect[factor.choice < 0].sum()):
            yield name, "[scenarios]", None, None, of_scenarios


def q_factors(store: Store, *, as_of: AsOf = None) -> Table:
    close = store.required_close(as_of)
    names = q_factor_names(policy_of(store, close))
    notes = (BEFORE_OVERLAYS,) if names else (BEFORE_OVERLAYS, "The policy has no q_factors under [risk].")
    rows = pl.DataFrame(
        [row for loans in booked_loans(store, close) for row in _rows(loans, names)], _SCHEMA, orient="row"
    )
    frame = rows.group_by(pl.exclude("allowance"), maintain_order=True).sum()
    return Table(
        "Qualitative factors",
        frame.with_columns(store.currency.column("allowance")),
        subtitle(store, f"at {long_date(close.date)}"),
        notes,
        percent=["rate"],
        totals=["allowance"],
    )


def _applies(store: Store, close: Batch) -> bool:
    policy = readable_policy(store, close)
    return bool(policy and q_factor_names(policy))


REPORT = Report(
    "Q-factors", "What each qualitative factor adds to the allowance, and why.", q_factors, applies=_applies
)
