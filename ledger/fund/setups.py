"""Sets a fund system up to run on a history, with the policy's rates or calibrated ones."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import date
from typing import get_args

import numpy as np
import polars as pl

from ledger.core.dates import check_span
from ledger.core.errors import BadInput, Problems
from ledger.core.money import LARGEST_AMOUNT, Currency
from ledger.fund.terms import check_rates, cycle_of, rates_of, terms_of, with_income
from ledger.policy import Policy
from ledger.policy.fund import DynamicSettings
from valuation.arrays import Bools, Floats
from valuation.fund.calibration import Pooling, annual_rate
from valuation.fund.history import History
from valuation.fund.limit import Basis
from valuation.fund.rule import Phase, System, Terms
from valuation.fund.systems import SYSTEMS

POOLINGS = {
    "weighted": "for all banks together, weighted by size",
    "unweighted": "as the plain mean of the banks' rates",
    "bank": "for each bank alone",
}


@dataclass(frozen=True)
class Sample:
    """The history that a study runs on. Its amounts are in minor units."""

    history: History
    units: Currency  # has no code if the history came from a file
    name: str
    notes: tuple[str, ...] = ()

    @property
    def names_banks(self) -> bool:
        return any(self.history.banks)

    def notes_with(self, notes: Iterable[str]) -> tuple[str, ...]:
        return tuple(dict.fromkeys([*notes, *self.notes]))

    def by_bank(self, frame: pl.DataFrame) -> pl.DataFrame:
        """The frame, without its column `bank` where the history names none."""
        return frame if self.names_banks else frame.drop("bank")


@dataclass(frozen=True)
class Setup:
    system: System
    terms: Terms
    history: History
    notes: tuple[str, ...]


def check_pooling(pooling: str) -> None:
    if pooling not in get_args(Pooling):
        raise BadInput(f'"{pooling}" is not a way to calibrate. The ways are: {", ".join(POOLINGS)}.')


def check_calibrated(systems: Sequence[System], calibrate: Pooling | None) -> None:
    if calibrate and not any("beta" in system.rates for system in systems):
        raise BadInput("--calibrate sets alpha and beta, which this system does not use.")


def write_offs_of(sample: Sample, purpose: str) -> Floats:
    if sample.history.write_offs is None:
        raise BadInput(f'{sample.name} has no column "write_offs", which {purpose} needs.')
    return sample.history.write_offs


def settings_under(policy: Policy, system: str | None) -> DynamicSettings:
    settings = policy.dynamic or DynamicSettings()
    if system is not None and system not in SYSTEMS:
        raise BadInput(f'"{system}" is not a system. The systems are: {", ".join(SYSTEMS)}.')
    return settings.model_copy(update={"system": system or settings.system})


def set_up(sample: Sample, policy: Policy, name: str | None, calibrate: Pooling | None) -> Setup:
    """`name` replaces the policy's system, and `calibrate` its alpha and beta."""
    settings, problems, history = settings_under(policy, name), Problems(), sample.history
    system, notes = SYSTEMS[settings.system], []
    if (settings.opening_balance or 0) * sample.units.scale >= 1000 * LARGEST_AMOUNT:
        raise BadInput(
            f"{policy.name} gives the fund an opening_balance out of all scale with {sample.name}."
        )
    if calibrate and "beta" in system.rates:
        rates = _calibrated(sample, system, calibrate)
        notes.append(
            f"Alpha and beta are calibrated on this same history, {POOLINGS[calibrate]}: "
            "a fund set in advance would do less well."
        )
    else:
        lent = (np.abs(history.growth) + history.loans + history.defaulted_loans).any(axis=(0, 2))
        check_rates(settings, np.array(history.categories, dtype=object)[lent], policy.name, problems)
        rates = rates_of(settings, history.categories)
    cycle = cycle_of(settings, history.dates, policy.name, problems)
    history = with_income(history, settings, policy.name, problems)
    problems.raise_if_any()

    if system.own_trigger and cycle is None and history.specific_allowance is None:
        notes.append(
            "With no specific_allowance column, a bank's own trigger watches the flow of provisions."
        )
    if settings.opening_balance and len(history.banks) > 1:
        notes.append("Every bank opens with the policy's opening_balance.")
    return Setup(system, terms_of(settings, rates, cycle, sample.units.scale), history, tuple(notes))


def _calibrated(sample: Sample, system: System, pooling: Pooling) -> dict[str, Floats]:
    """A rate below zero, from a category that released more than it provided, counts as zero."""
    check_pooling(pooling)
    history = sample.history
    flows = {"beta": history.specific_provisions}
    if "alpha" in system.rates:
        flows["alpha"] = write_offs_of(sample, "the calibration of alpha")
    return {
        name: np.fmax(annual_rate(history, flow, history.has_flows, pooling, system.counts_defaulted), 0)
        for name, flow in flows.items()
    }


def ceiling_bases(setup: Setup) -> list[Basis]:
    if "beta" not in setup.system.rates:
        raise BadInput(f"{setup.system.title} has no ceiling to choose: its rates set the fund's size.")
    return ["latent_loss", "loans"] if "alpha" in setup.system.rates else ["loans"]


def downturn_periods(history: History, policy: Policy, start: date | None, end: date | None) -> Bools:
    check_span(start, end)
    # Spain's fund has no phases, so take them from the hybrid, which is Spain's fund with a trigger.
    settings, problems = settings_under(policy, "hybrid"), Problems()
    if start or end:
        downturn = history.within(start, end)
    elif settings.trigger.gdp or settings.trigger.downturns:
        cycle = cycle_of(settings, history.dates, policy.name, problems)
        problems.raise_if_any()
        downturn = history.has_flows & (cycle == Phase.DOWNTURN)
    else:
        raise BadInput(
            "The loss function needs a downturn. Give --downturn-from and --downturn-to, "
            "or a policy with gdp or downturns in [dynamic.trigger]."
        )
    if not downturn.any():
        raise BadInput(f"No period from {history.dates[0]} to {history.dates[-1]} ends in the downturn.")
    return downturn


def every_system(
    sample: Sample, policy: Policy, calibrate: Pooling | None
) -> tuple[dict[str, Setup], list[str]]:
    """Skips, with a note, each system that the policy has no terms for. An error in a file is raised."""
    setups, notes, refusals = {}, [], []
    for name, system in SYSTEMS.items():
        try:
            setups[name] = set_up(sample, policy, name, calibrate)
        except BadInput as error:
            if set(error.problems["file"]) != {policy.name}:
                raise
            refusals.append(error)
            notes.append(f"{system.title} is left out. {error.problems['message'][0]}")
    if not setups:
        raise refusals[0]
    return setups, notes
