"""The same loans under other methods and formulas, for comparison."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import polars as pl

from ledger.core.stage import Stage
from ledger.measurement.methods import METHODS, method_of
from ledger.measurement.methods.amortised_cost import unearned_fee
from ledger.measurement.portfolio import Portfolio
from ledger.measurement.rounding import to_minor
from ledger.measurement.values import path_of, valued
from ledger.policy import Policy


@dataclass(frozen=True)
class Variant:
    name: str
    description: str
    method: str
    sections: dict[str, dict[str, Any]] = field(default_factory=dict)  # keys of the policy to change
    least_stage: Stage = Stage.PERFORMING
    scenario: str | None = None

    def of(self, portfolio: Portfolio) -> Portfolio:
        policy = portfolio.policy
        changes = {
            name: getattr(policy, name).model_copy(update=keys) for name, keys in self.sections.items()
        }
        return replace(
            portfolio,
            frame=portfolio.frame.with_columns(pl.col("booked_stage").clip(lower_bound=self.least_stage)),
            policy=policy.model_copy(update={"method": self.method, **changes}),
            scenario=self.scenario,
        )


_FORMULAS = {
    "practice": ("practice formula", "practice", "balance"),
    "weighted_loss_case_1": ("weighted loss, Case I", "weighted_loss", "balance"),
    "weighted_loss_case_2": ("weighted loss, Case II", "weighted_loss", "balance_and_interest"),
    "present_value_case_1": ("present value, Case I", "present_value", "balance"),
    "present_value_case_2": ("present value, Case II", "present_value", "balance_and_interest"),
}
AFTER_A_CREDIT_EVENT = (
    Variant(
        "ias39_specific",
        "IAS 39, specific, were every loan impaired",
        "ias39",
        {"ias39": {"specific_from": 0.0}},
        Stage.UNDERPERFORMING,
    ),
    Variant(
        "ias39_credit_event",
        "IAS 39, general, had every loan defaulted",
        "ias39",
        {"ias39": {"specific_from": None}, "default": {"source": "lgd"}},
        Stage.DEFAULTED,
    ),
)


def every_method(policy: Policy) -> list[Variant]:
    usable = [
        name for name, one in METHODS.items() if not one.at_present_value or policy.risk_free is not None
    ]
    return [Variant(name, METHODS[name].title, name) for name in usable]


def every_variant(policy: Policy) -> Iterator[Variant]:
    yield from every_method(policy)
    other = "competing" if policy.ifrs9.prepayment_model == "conditional" else "conditional"
    for method in ("ifrs9", "cecl"):
        title = METHODS[method].title
        for name, (words, formula, basis) in _FORMULAS.items():
            keys = {"formula": formula, "lgd_basis": basis}
            yield Variant(f"{method}_{name}", f"{title}, {words}", method, {"ifrs9": keys})
        yield Variant(
            f"{method}_{other}",
            f"{title}, {other} prepayment",
            method,
            {"ifrs9": {"prepayment_model": other}},
        )
    yield from AFTER_A_CREDIT_EVENT
    basis = "incurred" if policy.pool.allowance == "expected" else "expected"
    yield Variant(f"pool_{basis}", f"Pool, {basis} loss", "pool", {"pool": {"allowance": basis}})
    for name in policy.scenarios:
        description = f"{method_of(policy).title}, the scenario {name} alone"
        yield Variant(f"scenario_{name}", description, policy.method, scenario=name)


def basel_expected_loss(portfolio: Portfolio) -> int | None:
    """One year's PD × LGD × exposure, before Basel's floors. A defaulted loan's PD is 1."""
    pd = np.where(portfolio.stage == Stage.DEFAULTED, 1, portfolio.pd.within_a_year())
    loss = pd * portfolio.parameter("lgd").values() * portfolio.exposure
    return None if np.isnan(loss).any() else int(to_minor(loss).sum())


def yearly_effects(variant: Variant, today: Portfolio, path: Portfolio) -> pl.DataFrame:
    path = variant.of(path)
    rows = path_of(path, valued(path))
    fees = 0 if METHODS[variant.method].amortised_cost else -int(to_minor(unearned_fee(today)).sum())
    day, as_of = pl.col("date").dt, today.as_of
    past_anniversary = day.month().cast(pl.Int64) * 100 + day.day() > as_of.month * 100 + as_of.day
    year = (day.year() - as_of.year + past_anniversary).cast(pl.Int64)
    sums = rows.group_by(year=year).agg(pl.col("interest").sum(), provisioning=pl.col("total_effect").sum())
    return sums.with_columns(
        pl.col("provisioning") + (pl.col("year") == 0) * fees, method=pl.lit(variant.name)
    )
