"""Recovery curves, and provisions beside a regulator's, for the Python API."""

import os
from collections.abc import Mapping, Sequence
from os import PathLike
from typing import Literal

import polars as pl

from ledger.core.errors import BadInput
from ledger.policy.default import DefaultSettings, is_curve_file
from ledger.recovery.workouts import Workouts
from lossbook.api.book import Book
from lossbook.inputs.policy_files import load_policy
from lossbook.inputs.recovery.histories import read_workouts
from lossbook.reading import Data
from reports.chart import Chart
from reports.recovery.comparison import comparison, comparison_charts
from reports.recovery.curve import Bootstrap, recovery_curves
from reports.table import Table
from valuation.recovery import presets
from valuation.recovery.sources import SECURITIES


def recovery_curve(
    history: "Data | Book | Workouts",
    *,
    start: int | None = None,
    until: int | None = None,
    months: Sequence[int] = (),
    groups: Sequence[str] = (),
    draws: int | None = None,
    seed: int = 0,
    confidence: float = 0.95,
) -> pl.DataFrame:
    """`group month weighted unweighted loans until`: what is still to be recovered after each month.

    With `start`, the marginal, unpaid and cumulative rates of each later month instead. With `draws`,
    bootstrap intervals too. `read_workouts` reads other layouts, and has the notes on what it assumed.
    """
    bootstrap = None if draws is None else Bootstrap(draws, seed, confidence)
    workouts = history if isinstance(history, Workouts) else read_workouts(history)
    return recovery_curves(
        workouts, start=start, until=until, months=months, groups=groups, bootstrap=bootstrap
    ).frame


def compare_provisions(
    source: str | PathLike[str] = presets.TABLE_3_NAME,
    schedule: str | PathLike[str] = presets.TABLE_4_NAME,
    *,
    months: Sequence[int] = (),
    past_recoveries: Sequence[float] = (),
    weighting: Literal["weighted", "unweighted"] = "weighted",
    constants: Mapping[str, float | str] | None = None,
) -> pl.DataFrame:
    """`security month past_recovery estimated regulator difference`. Sources are named as in a policy."""
    table, _ = compared(
        os.fspath(source), os.fspath(schedule), months, past_recoveries, weighting, constants or {}
    )
    return table.frame


def compared(
    source: str,
    schedule: str,
    months: Sequence[int],
    past_recoveries: Sequence[float],
    weighting: str,
    constants: Mapping[str, float | str],
) -> tuple[Table, list[Chart]]:
    """Reads the sources as a policy would, so that the figures are those that a close would book."""
    if source == presets.TABLE_5_NAME:
        if "loan_size" not in constants:
            months = months or presets.PAPER_MONTHS[1:]
            if min(months) < presets.PAPER_MONTHS[1]:
                raise BadInput("Table 5 needs a value of loan_size before month 4. Give it with --set.")
        constants = {**presets.TABLE_6_LOAN, **constants}

    keys = {"source": source, "floor": schedule, "weighting": weighting}
    if is_curve_file(source) or source == presets.TABLE_3_NAME:
        keys["curves_by"] = "group"
    provisions = _settings(keys).provisions
    inputs = provisions.inputs if provisions else {}
    if "group" not in constants and set(inputs.get("group", ())) <= set(SECURITIES):
        keys["curves_by"] = "security"
    typed = {name: value if inputs.get(name) else _number(value) for name, value in constants.items()}
    settings = _settings({**keys, "constants": typed})
    table = comparison(settings, months=months, past_recoveries=past_recoveries)
    return table, comparison_charts(settings, table)


def _number(value: float | str) -> float | str:
    """Text that is no number is left for the policy to refuse."""
    try:
        return float(value)
    except ValueError:
        return value


def _settings(keys: Mapping[str, object]) -> DefaultSettings:
    try:
        return load_policy({"default": keys}).default
    except BadInput as error:
        if set(error.problems["file"]) != {"the policy"}:
            raise
        # The policy was made here, so its lines mean nothing to the user.
        labels = {"default": "", "default.floor": "schedule: "}
        faults = error.problems.select("column", "message").iter_rows()
        lines = [labels.get(key, f"{key.rpartition('.')[2]}: ") + fault for key, fault in faults]
        raise BadInput("\n".join(lines)) from None
