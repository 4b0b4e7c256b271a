"""The definition of a dynamic provisioning system: a rule that moves the fund through one period."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from enum import IntEnum

import numpy as np

from valuation.arrays import Bools, Floats, Ints
from valuation.fund.history import History


class Phase(IntEnum):
    """As a trigger's signal, `NEUTRAL` leaves the phase as it was."""

    NEUTRAL = 0
    UPSWING = 1
    DOWNTURN = 2


@dataclass(frozen=True)
class BankThresholds:
    """For the triggers that read a bank's own figures. Section III.B and footnote 23."""

    consecutive_months: int | None = None
    provision_growth: float = 0.09
    cost_to_income: float = 0.23
    cost_to_margin: float = 0.45
    credit_growth: float = 0.23


@dataclass(frozen=True)
class Terms:
    """A system's parameters. Each rate is indexed [category, bank]; `None` is the system's own value."""

    rates: Mapping[str, Floats]
    cap_latent_loss: float | None = None
    cap_loans: float | None = None
    phase_in_months: float | None = None
    drawdown: float = 1.0
    early_drawdown: float = 0.0
    opening_balance: float | None = None
    thresholds: BankThresholds = field(default_factory=BankThresholds)
    cycle: Ints | None = None  # the `Phase` at each date, where GDP or the supervisor sets it

    def on(self, rate: str, amounts: Floats) -> Floats:
        """The rate times amounts by [category, bank], summed over the categories."""
        total: Floats = (self.rates[rate] * amounts).sum(axis=0)
        return total


@dataclass(frozen=True)
class Period:
    """Loans are indexed [category, bank], and all else by bank, or by draw where there is one bank."""

    months: float
    loans: Floats
    growth: Floats
    defaulted_loans: Floats
    observed_loans: Floats  # the base of the build-up; see `History.observed_loans`
    specific_provisions: Floats
    phase: Ints
    once_full: Bools  # whether the fund has ever reached its ceiling

    @property
    def downturn(self) -> Bools:
        in_downturn: Bools = self.phase == Phase.DOWNTURN
        return in_downturn


@dataclass(frozen=True)
class Steps:
    """The fund's balance after each step. Flows are differences of rounded balances, so they add up."""

    after_growth: Floats
    after_build_up: Floats
    after_offset: Floats
    fund: Floats
    ceiling: Floats
    unabsorbed: Floats  # what the rule would have drawn, had the fund not run out


def bounded(
    after_growth: Floats,
    after_build_up: Floats,
    after_offset: Floats,
    ceiling: Floats,
    wanted: Floats | None = None,
) -> Steps:
    """Keeps the fund between zero and its ceiling. A rule that limits the change passes `wanted`."""
    wanted = after_offset if wanted is None else wanted
    fund, unabsorbed = np.clip(wanted, 0, ceiling), np.maximum(-wanted, 0)
    return Steps(after_growth, after_build_up, after_offset, fund, ceiling, unabsorbed)


@dataclass(frozen=True)
class System:
    title: str
    formula: str
    rule: Callable[[Floats, Period, Terms], Steps]
    rates: tuple[str, ...]
    options: tuple[str, ...]  # the other `Terms` that the rule reads
    presets: Mapping[str, tuple[float, ...]] = field(default_factory=dict)  # in the order of `rates`
    follows_cycle: bool = False  # needs GDP, or dates that the supervisor declares
    own_trigger: Callable[[History, BankThresholds], Ints] | None = None  # signals, by [period, bank]
    reads_income: bool = False
    counts_defaulted: bool = False
    opening_rate: str | None = None  # the provision that loans already carry when they are taken on
    locked_rate: str | None = None  # the part that is never drawn

    @property
    def has_phases(self) -> bool:
        return self.follows_cycle or self.own_trigger is not None
