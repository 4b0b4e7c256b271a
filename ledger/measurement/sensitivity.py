"""The same loans with one assumption changed at a time (IAS 1.125 and 1.129)."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial

import polars as pl

from ledger.core.accounts import Balance
from ledger.core.stage import Stage
from ledger.measurement.measure import measure
from ledger.measurement.portfolio import Portfolio
from ledger.policy import Policy
from ledger.policy.risk import LOSS_RATE_KEYS
from valuation.arrays import Ints

_WEIGHT_MOVED = 0.1
_COLLATERAL = "collateral_cover"


@dataclass(frozen=True)
class Change:
    assumption: str
    words: str
    applied: Callable[[Portfolio], Portfolio]


def provided(portfolio: Portfolio) -> Ints:
    """The allowance and the provision on undrawn amounts, before any regulatory floor."""
    balances = measure(portfolio).balances
    return balances[Balance.ALLOWANCE] + balances[Balance.UNDRAWN_PROVISION]


def changes(loans: Portfolio, size: float) -> Iterator[Change]:
    """`size` is the share by which a figure is raised and lowered."""
    policy, names = loans.policy, {"pd": "PD", "lgd": "LGD"}
    if any(getattr(level, key) for risk in policy.risks for level in risk.levels for key in LOSS_RATE_KEYS):
        names["loss_rate"] = "Loss rate"
    for name, label in names.items():
        for factor, words in _both_ways(size):
            yield Change(name, f"{label} {words}", partial(replace, scaled={name: factor}))
    if policy.collateral is not None:
        for factor, words in _both_ways(size):
            yield Change("collateral", f"Collateral {words}", partial(_with_collateral, factor=factor))
    yield from _of_scenarios(policy)
    if policy.method == "ifrs9":
        for stage in (Stage.UNDERPERFORMING, Stage.PERFORMING):
            yield Change(
                "staging", f"Every performing loan in stage {stage}", partial(_in_stage, stage=stage)
            )
        yield Change("staging", "Every loan in arrears in stage 2", _late_in_stage_2)


def _both_ways(size: float) -> Iterator[tuple[float, str]]:
    yield 1 + size, f"{size * 100:g}% higher"
    yield 1 - size, f"{size * 100:g}% lower"


def _with_collateral(portfolio: Portfolio, factor: float) -> Portfolio:
    return portfolio.with_columns(pl.col(_COLLATERAL) * factor)


def _of_scenarios(policy: Policy) -> Iterator[Change]:
    several = policy.scenarios if len(policy.scenarios) > 1 else {}
    for name in several:
        yield Change("scenarios", f"All weight on {name}", partial(replace, scenario=name))
    for name, scenario in several.items():
        if scenario.weight + _WEIGHT_MOVED < 1:
            rest = 1 - _WEIGHT_MOVED / (1 - scenario.weight)
            weights = {other: one.weight * rest for other, one in several.items()} | {
                name: scenario.weight + _WEIGHT_MOVED
            }
            cases = {
                other: one.model_copy(update={"weight": weights[other]}) for other, one in several.items()
            }
            words = f"{_WEIGHT_MOVED * 100:g} points more weight on {name}"
            yield Change(
                "scenarios", words, partial(replace, policy=policy.model_copy(update={"scenarios": cases}))
            )
    if policy.scenarios:
        yield Change(
            "scenarios", "No scenarios", partial(replace, policy=policy.model_copy(update={"scenarios": {}}))
        )


def _in_stage(portfolio: Portfolio, stage: Stage, among: pl.Expr | bool = True) -> Portfolio:
    moves = (pl.col("booked_stage") != Stage.DEFAULTED) & among
    return portfolio.with_columns(booked_stage=pl.when(moves).then(stage.value).otherwise("booked_stage"))


def _late_in_stage_2(portfolio: Portfolio) -> Portfolio:
    return _in_stage(portfolio, Stage.UNDERPERFORMING, pl.col("days_past_due") > 0)
