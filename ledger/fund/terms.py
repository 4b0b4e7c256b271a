"""Builds a fund's terms from the policy's [dynamic] section, and reports what the section lacks."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from datetime import date

import numpy as np

from ledger.core.errors import Problems
from ledger.findings import Code, Finding, counted
from ledger.policy.fund import DynamicSettings, TriggerSettings
from valuation.arrays import Floats, Ints
from valuation.fund.cycle import (
    LEVEL_MONTHS,
    GdpReadings,
    GdpRule,
    declared_phases,
    growth_on_a_year,
    read_gdp_rule,
)
from valuation.fund.history import History
from valuation.fund.rule import BankThresholds, System, Terms
from valuation.fund.systems import SYSTEMS


def check_rates(settings: DynamicSettings, categories: Iterable[str], file: str, problems: Problems) -> None:
    system = SYSTEMS[settings.system]
    for category in categories:
        missing = " or ".join(rate for rate in system.rates if settings.rate_of(category, rate) is None)
        if not missing:
            continue
        them = "it" if " " not in missing else "them"
        if not category:
            message = f"Loans with no segment have no {missing}. Set {them} in [dynamic], for every loan."
        else:
            key = category if category.isascii() and category.isidentifier() else f'"{category}"'
            preset = next(iter(system.presets), None)
            message = f'"{category}" has no {missing}. Set {them} in [dynamic.categories.{key}]' + (
                f', or give it a preset such as "{settings.system}.{preset}".' if preset else "."
            )
        problems.add(file, message, column="dynamic.categories")


def unused_keys(settings: DynamicSettings, systems: Sequence[System]) -> list[Finding]:
    """Warns of keys that none of the systems reads. Not an error, as a policy may serve other systems."""
    options = dict.fromkeys(option for system in SYSTEMS.values() for option in system.options)
    unused = [
        option
        for option in options
        if getattr(settings, option) != DynamicSettings.model_fields[option].default
        and not any(option in system.options for system in systems)
    ]
    if settings.trigger.gdp and not any(system.follows_cycle for system in systems):
        unused.append("trigger.gdp")
    if settings.trigger.downturns and not any(system.has_phases for system in systems):
        unused.append("trigger.downturns")
    titles = " or ".join(system.title for system in systems)
    text = f"{titles} makes no use of {', '.join(unused)} in [dynamic]."
    return [Finding(Code.UNUSED_KEYS, text)] if unused else []


def gdp_readings(trigger: TriggerSettings, dates: Sequence[date], problems: Problems) -> GdpReadings | None:
    """Adds a problem and returns None unless the GDP file covers every date."""
    assert trigger.gdp is not None
    file, table = trigger.gdp.path, trigger.gdp.table
    months = table["date"].to_numpy().astype("datetime64[M]")
    step = int((months[1] - months[0]).astype(np.int64))
    in_levels = "level" in table.columns
    growth = growth_on_a_year(table["level"].to_numpy(), step) if in_levels else table["growth"].to_numpy()
    needs = f"The trigger needs {LEVEL_MONTHS} months of growth" + (
        f", and so {LEVEL_MONTHS + 12} months of levels" if in_levels else ""
    )
    if len(growth) * step < LEVEL_MONTHS:
        problems.add(file, f"Too little GDP history: {counted(len(months) * step, 'month')}. {needs}.")
        return None
    rule = GdpRule(trigger.level, trigger.acceleration, trigger.deceleration, trigger.publication_lag_months)
    readings = read_gdp_rule(months[-len(growth) :], growth, step, rule)
    if np.datetime64(min(dates)) < readings.known_on[0]:
        problems.add(
            file,
            f"Too little GDP history for a date before {readings.known_on[0]}. {needs}, "
            "published by the date. Add earlier figures.",
        )
    elif np.datetime64(max(dates)) >= readings.next_due:
        problems.add(
            file,
            f"GDP ends in {months[-1]}, and the next figure was due on {readings.next_due}. "
            "Add it, or raise publication_lag_months if it comes later.",
        )
    else:
        return readings
    return None


def cycle_of(settings: DynamicSettings, dates: Sequence[date], file: str, problems: Problems) -> Ints | None:
    """The phase at each date, where it comes from outside the bank."""
    trigger = settings.trigger
    if trigger.downturns is not None:
        return declared_phases(dates, [(downturn.start, downturn.end) for downturn in trigger.downturns])
    if not SYSTEMS[settings.system].follows_cycle:
        return None
    if trigger.gdp is None:
        problems.add(
            file,
            f'The system "{settings.system}" needs a trigger. Set gdp = "FILE" or '
            "downturns = [{start = DATE, end = DATE}] in [dynamic.trigger].",
            column="dynamic.trigger",
        )
        return None
    readings = gdp_readings(trigger, dates, problems)
    return None if readings is None else readings.phase[readings.latest(dates)]


def with_income(history: History, settings: DynamicSettings, file: str, problems: Problems) -> History:
    """Fills in, from the policy's rates, the income that a trigger reads and the history lacks."""
    trigger = settings.trigger
    if not SYSTEMS[settings.system].reads_income or trigger.downturns is not None:
        return history
    loan_years = history.loans * history.months[:, None, None] / 12

    def at(key: str, lacking: str) -> Floats:
        rate: float | None = getattr(trigger, key)
        if rate is None:
            message = f'The system "{settings.system}" needs {lacking}. Set {key}, an annual share of loans.'
            problems.add(file, message, column="dynamic.trigger")
        return (rate or 0.0) * loan_years

    income, margin = history.interest_income, history.financial_margin
    if income is None:
        income = at("loan_yield", "interest_income")
    if margin is None:
        margin = income - at("funding_cost", "the financial_margin")
    return replace(history, interest_income=income, financial_margin=margin)


def rates_of(settings: DynamicSettings, categories: Sequence[str]) -> dict[str, Floats]:
    """By [category, bank]. A missing rate is 0 here; `check_rates` reports those that matter."""
    return {
        rate: np.array([settings.rate_of(category, rate) or 0.0 for category in categories]).reshape(-1, 1)
        for rate in SYSTEMS[settings.system].rates
    }


def terms_of(settings: DynamicSettings, rates: Mapping[str, Floats], cycle: Ints | None, scale: int) -> Terms:
    """`scale` is the number of the history's units in one of the policy's."""
    trigger = settings.trigger
    return Terms(
        rates,
        settings.cap_latent_loss,
        settings.cap_loans,
        settings.phase_in_months,
        settings.drawdown,
        settings.early_drawdown,
        None if settings.opening_balance is None else settings.opening_balance * scale,
        BankThresholds(
            trigger.consecutive_months,
            trigger.provision_growth,
            trigger.cost_to_income,
            trigger.cost_to_margin,
            trigger.credit_growth,
        ),
        cycle,
    )
