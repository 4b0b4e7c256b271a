"""The allowance on defaulted loans, whatever the method."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np
import polars as pl

from ledger.core.columns import TAPE_FIELDS, covariate
from ledger.core.fields import Holds
from ledger.core.stage import Stage
from ledger.format.currencies import to_book
from ledger.measurement.frames import ints
from ledger.measurement.methods.method import Working
from ledger.measurement.portfolio import Portfolio
from ledger.policy import Policy
from valuation.arrays import Bools, Floats
from valuation.contracts.calendar import periods_between
from valuation.recovery.sources import PAST_RECOVERY, ProvisionSource, Schedule

# Stands among the parameters that loans lack, for any input of the source or the floor.
INPUTS = "inputs of the source"


class Input(NamedTuple):
    """What a source reads of each loan."""

    name: str
    levels: tuple[str, ...]
    cells: pl.Series

    @property
    def values(self) -> Floats:
        """The number, or the place of the level. NaN where the cell is empty or no level."""
        cells = self.cells
        if self.levels:
            cells = cells.cast(pl.String).cast(pl.Enum(self.levels), strict=False).to_physical()
        return cells.cast(pl.Float64, strict=False).to_numpy()


def needs(policy: Policy) -> tuple[str, ...]:
    """The parameters without which a defaulted loan cannot be valued."""
    return ("lgd",) if policy.default.provisions is None else ()


def all_inputs(loans: Portfolio) -> Iterator[tuple[ProvisionSource, Input]]:
    """Those of the source, and then those of the floor."""
    settings = loans.policy.default
    for source, constants in ((settings.provisions, settings.constants), (settings.floor_schedule, {})):
        if source is not None:
            yield from ((source, one) for one in _inputs(source, loans, constants))


def lacks_inputs(portfolio: Portfolio, unmodelled: Bools) -> Bools:
    lacking, in_default = np.zeros(len(portfolio), dtype=np.bool_), portfolio.stage == Stage.DEFAULTED
    if in_default.any():
        for source, one in all_inputs(portfolio):
            is_floor = source is portfolio.policy.default.floor_schedule
            lacking |= np.isnan(one.values) & in_default & (~unmodelled | is_floor)
    return lacking


def loss_rate(defaulted: Portfolio) -> Floats:
    """The share of the exposure that will not be recovered."""
    settings = defaulted.policy.default
    if settings.provisions is None:
        return defaulted.parameter("lgd").values()
    rate = _provision(settings.provisions, defaulted, settings.constants)
    return np.minimum(rate * defaulted.parameter("lgd").scale, 1)


def at_risk(defaulted: Portfolio) -> Floats:
    """What the loss rate applies to. A recovery curve or a schedule already allows for collateral."""
    if defaulted.policy.default.provisions is None:
        return defaulted.uncovered(defaulted.exposure)
    return np.maximum(defaulted.exposure, 0)


def floor(portfolio: Portfolio) -> Floats:
    """The least allowance that a regulator accepts on each loan, performing or not."""
    settings, in_default = portfolio.policy.default, portfolio.stage == Stage.DEFAULTED
    rate = np.full(len(portfolio), settings.performing_floor)
    if settings.floor_schedule is not None and in_default.any():
        scheduled = _provision(settings.floor_schedule, portfolio.where(in_default), {})
        rate[in_default] = np.maximum(scheduled, settings.performing_floor)
    return rate * np.maximum(portfolio.exposure, 0) if rate.any() else rate


def working(loan: Portfolio) -> Working:
    settings, rate = loan.policy.default, loss_rate(loan)
    source, money = settings.provisions, ("exposure", "allowance")
    if source is None:
        table = pl.DataFrame({"exposure": loan.exposure, "lgd": rate, "allowance": at_risk(loan) * rate})
        if loan.cover is None or not loan.cover[0]:
            return Working("In default: LGD × exposure", table, money)
        table = table.insert_column(1, pl.Series("collateral", loan.cover))
        return Working("In default: LGD × the exposure less the collateral", table, (*money, "collateral"))
    terms = {
        **{one.name: one.cells for one in _inputs(source, loan, settings.constants)},
        "months": _months(source, loan),
        "exposure": loan.exposure,
        "loss_rate": rate,
        "allowance": loan.exposure * rate,
    }
    what = "the rate" if isinstance(source, Schedule) else "1 − the recovery still to come"
    return Working(f"In default: exposure × ({what}, from {source.title})", pl.DataFrame(terms), money)


def _provision(source: ProvisionSource, loans: Portfolio, constants: Mapping[str, float | str]) -> Floats:
    values = {one.name: one.values for one in _inputs(source, loans, constants)}
    return source.provision(_months(source, loans), values)


def _months(source: ProvisionSource, loans: Portfolio) -> Floats:
    since = loans.frame["defaulted_on"].to_numpy()
    if isinstance(source, Schedule) and loans.policy.default.schedule_from == "missed_payment":
        since = np.minimum(since, loans.on - ints(loans.frame, "days_past_due").astype("timedelta64[D]"))
    return np.maximum(periods_between(since, loans.on, np.ones(len(loans), dtype=np.int64)), 0)


def _inputs(source: ProvisionSource, loans: Portfolio, constants: Mapping[str, float | str]) -> list[Input]:
    found = []
    for name, levels in source.inputs.items():
        column = "recovered_share" if name == PAST_RECOVERY else covariate(name)
        if name in constants or column not in loans.frame:
            cells = pl.repeat(constants.get(name), len(loans), eager=True)
        elif name in TAPE_FIELDS and TAPE_FIELDS[name].holds == Holds.MONEY:
            cells = loans.frame[column] * pl.Series(to_book(loans.frame)) / loans.policy.money.scale
        else:
            cells = loans.frame[column]
        found.append(Input(name, levels, cells))
    return found
