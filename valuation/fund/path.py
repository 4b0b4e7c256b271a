"""Runs a fund over a history. A close runs one period, and a simulation runs them all."""

from dataclasses import dataclass

import numpy as np

from valuation.arrays import Bools, Floats, Ints
from valuation.fund.history import History
from valuation.fund.rule import Period, Phase, Steps, System, Terms


@dataclass(frozen=True)
class State:
    """What a fund carries from one period to the next, by bank."""

    fund: Floats
    phase: Ints
    once_full: Bools

    @classmethod
    def empty(cls, banks: int) -> "State":
        return cls(np.zeros(banks), np.full(banks, Phase.NEUTRAL), np.zeros(banks, dtype=np.bool_))


@dataclass(frozen=True)
class Outcome:
    brought_in: Floats  # the fund before the period's flows: the last balance and what was taken on
    steps: Steps
    state: State


def signals_of(system: System, terms: Terms, history: History) -> Ints:
    """By [period, bank]. Declared dates take the place of a bank's own trigger."""
    shape = (len(history.dates), len(history.banks))
    if system.has_phases and terms.cycle is not None:
        return np.broadcast_to(terms.cycle[:, None], shape)
    if system.own_trigger:
        return system.own_trigger(history, terms.thresholds)
    return np.full(shape, Phase.NEUTRAL)


def advance(
    system: System,
    terms: Terms,
    history: History,
    index: int,
    state: State,
    signal: Ints,
    specific_provisions: Floats | None = None,
) -> Outcome:
    """One period. `specific_provisions` replaces the history's own, as in a random draw."""
    if specific_provisions is None:
        specific_provisions = history.specific_provisions[index].sum(axis=0)
    period = Period(
        float(history.months[index]),
        history.loans[index],
        history.growth[index],
        history.defaulted_loans[index],
        history.observed_loans(system.counts_defaulted, index),
        specific_provisions,
        np.where(signal == Phase.NEUTRAL, state.phase, signal),
        state.once_full,
    )
    fund = state.fund + _taken_on(system, terms, history, index)
    steps = system.rule(fund, period, terms)
    if not period.months:
        steps = Steps(fund, fund, fund, fund, steps.ceiling, np.zeros_like(fund))
    full = (steps.ceiling > 0) & (steps.fund >= steps.ceiling * (1 - 1e-9))
    return Outcome(fund, steps, State(steps.fund, period.phase, state.once_full | full))


def _taken_on(system: System, terms: Terms, history: History, index: int) -> Floats | float:
    """What is added without a charge to profit: the opening balance, or the provision on loans taken on."""
    if index == 0 and terms.opening_balance is not None:
        return terms.opening_balance
    if system.opening_rate is None:
        return 0.0
    return terms.on(system.opening_rate, history.taken_on[index])


@dataclass(frozen=True)
class FundPath:
    """Each is indexed [period, bank]."""

    brought_in: Floats
    fund: Floats
    ceiling: Floats
    unabsorbed: Floats
    phase: Ints


def fund_path(system: System, terms: Terms, history: History) -> FundPath:
    state, periods = State.empty(len(history.banks)), []
    for index, signal in enumerate(signals_of(system, terms, history)):
        periods.append(advance(system, terms, history, index, state, signal))
        state = periods[-1].state
    return FundPath(
        np.array([period.brought_in for period in periods]),
        np.array([period.steps.fund for period in periods]),
        np.array([period.steps.ceiling for period in periods]),
        np.array([period.steps.unabsorbed for period in periods]),
        np.array([period.state.phase for period in periods]),
    )
