"""Each input of a loan's valuation, and the tape line or the policy section that it came from."""

from collections.abc import Iterator

import polars as pl

from ledger.core.columns import TAPE_FIELDS, covariate
from ledger.core.fields import Holds
from ledger.format.currencies import TAPE_AMOUNTS
from ledger.measurement.collateral import Collateral
from ledger.measurement.methods import method_of
from ledger.measurement.methods.adjustments import q_factor_names
from ledger.measurement.parameters import Q_FACTOR
from ledger.measurement.portfolio import Portfolio
from ledger.policy.reading import derived_header
from ledger.policy.risk import LOSS_RATE_KEYS, PD_KEYS, Logit, Parameters, ProvisionMatrix
from reports.explain.figures import Figure, of_curve, of_matrix, of_rate, of_steps, plain, single
from reports.explain.loan import LoanAtClose
from reports.explain.model import unused_inputs
from reports.table import STYLE, Table

Input = tuple[str, Figure, str]  # its name, its value and its source

_WHEN_EMPTY = {"repayment": "annuity", "frequency": "monthly"}
_WORKED_OUT = {
    "start_date": ", one period before the first payment",
    "flat_split": ", found from the balance",
    "maturity_date": ", the start date plus the term in days",
}
# Other ways to state a PD or a loss rate are shown as those.
_SHOWN_ELSEWHERE = (*PD_KEYS[1:], *LOSS_RATE_KEYS[1:], "pd_by_arrears", "q_factors")
_PARAMETERS = [name for name in Parameters.model_fields if name not in _SHOWN_ELSEWHERE]
_SCHEMA = {
    **dict.fromkeys(("input", "value"), pl.String()),
    "years": pl.Float64(),
    "days_past_due": pl.Int64(),
    **dict.fromkeys(("source", "scenario"), pl.String()),
    "used": pl.Boolean(),
}
_SHOWN = dict.fromkeys(("input", "value", "source", "scenario", STYLE), pl.String())
_LABELS = {"scenario_pd": "pd in the scenario"}


def inputs(loan: LoanAtClose) -> Table:
    """The frame has a row for each step of a curve, which people read on one line."""
    rows: list[tuple[str, Figure, str, str | None]] = [(*one, None) for one in _from_the_tape(loan)]
    if loan.portfolio is not None:
        by_scenario = {case.scenario: list(_from_the_policy(case)) for _, case in loan.portfolio.scenarios()}
        first, *others = by_scenario.values()
        shared = [one for one in first if all(one in found for found in others)]
        rows += [(*one, None) for one in shared]
        rows += [(*one, name) for name, found in by_scenario.items() for one in found if one not in shared]
    unused = unused_inputs(loan.portfolio) if loan.portfolio else set()
    records = [
        (name, *point, source, case, name not in unused)
        for name, figure, source, case in rows
        for point in figure.points
    ]
    lines = [
        (_LABELS.get(name, name), figure.words + " (not used)" * (name in unused), source, case, "line")
        for name, figure, source, case in rows
    ]
    layout = pl.DataFrame(lines, _SHOWN, orient="row")
    return Table(
        "Inputs",
        pl.DataFrame(records, _SCHEMA, orient="row"),
        layout=layout if loan.policy.scenarios else layout.drop("scenario"),
    )


def _from_the_tape(loan: LoanAtClose) -> Iterator[Input]:
    if loan.tape_line is None:
        return
    for name in dict.fromkeys([*TAPE_FIELDS, *loan.policy.covariates]):
        cell = loan.cells.get(covariate(name))
        if cell is not None:
            yield name, _cell(loan, name), _cell_source(loan, name)
        elif name in _WHEN_EMPTY and loan.portfolio is not None:
            yield name, single(_WHEN_EMPTY[name]), "not given, so Lossbook's default"


def _cell(loan: LoanAtClose, name: str) -> Figure:
    cell = loan.cells[covariate(name)]
    holds = TAPE_FIELDS[name].holds if name in TAPE_FIELDS else None
    if holds == Holds.MONEY:
        return single(loan.store.currency.text(cell), f"{loan.store.currency.decimal(cell):f}")
    if holds == Holds.RATE:
        return of_rate(cell)
    return single(str(cell), plain(cell) if isinstance(cell, float) else None)


def _cell_source(loan: LoanAtClose, name: str) -> str:
    header, settings = loan.close.closed.tape.headers.get(name), loan.policy.tape
    if header is None:
        if name == "balance" and (name not in settings.defaults or settings.schedules_empty_balances):
            return "the contract's schedule, as the tape has no balance"
        if name in settings.defaults or name in settings.with_.defaults:
            return "[tape.defaults]" if name not in settings.with_.defaults else "[tape.with.defaults]"
        return f"{loan.tape_line}{_WORKED_OUT.get(name, '')}"
    source = f"{loan.tape_line}, column {header}"
    if name in settings.derived:
        source = f"{loan.tape_line}, [tape.derived]: {settings.derived[name]}"
    elif name in settings.with_.derived and header.startswith(derived_header(name)):
        source = f"{loan.tape_line}, {header}, [tape.with.derived]: {settings.with_.derived[name]}"
    if loan.cells["our_share"] is not None and name in TAPE_AMOUNTS:
        source += ", times our_share"
    if name in settings.per_period:
        source += ", added to the earlier periods"
    # The book stores the parsed value, so it cannot tell whether the cell was empty.
    if name in settings.defaults:
        return f"{source}; if empty, [tape.defaults]: {settings.defaults[name]}"
    return f"{source}, through [tape.values.{name}]" if name in settings.values else source


def _from_the_policy(loan: Portfolio) -> Iterator[Input]:
    for name in (*_PARAMETERS, *(Q_FACTOR + name for name in q_factor_names(loan.policy))):
        yield from _parameter(loan, name)
    policy = loan.policy
    scenario = policy.scenarios[loan.scenario] if loan.scenario else None
    if scenario and scenario.shifts and not loan.parameter("pd").missing()[0]:
        paths = ", ".join(f"{name} {path}" for name, path in scenario.economy.items())
        shift = paths or f"factor {scenario.factor}, correlation {scenario.correlation}"
        yield "scenario_pd", of_steps(loan.pd), f"[scenarios.{loan.scenario}]: {shift}"
    if method_of(policy).at_present_value:
        own = scenario is not None and scenario.risk_free is not None
        risk_free = scenario.risk_free if scenario and own else policy.risk_free
        if risk_free is not None:
            yield "risk_free", of_curve(risk_free), f"[scenarios.{loan.scenario}]" if own else policy.name
    if loan.collateral is not None and loan.collateral.value[0]:
        yield from _collateral(loan, loan.collateral)
    if policy.schedules and loan.loans.plans is not None:
        count = loan.loans.plans.count[0]
        yield "schedule", single(f"{count} planned payments", str(count)), policy.schedules.path


def _collateral(loan: Portfolio, collateral: Collateral) -> Iterator[Input]:
    settings, kind, money = loan.policy.collateral, loan.frame["collateral_type"][0], loan.policy.money
    assert settings is not None
    part = int(collateral.value[0])
    yield (
        "collateral_cover",
        single(money.text(part), f"{money.decimal(part):f}"),
        "this loan's part of the value",
    )
    for name in ("haircut", "cost_to_sell", "years_to_sell"):
        figure, by_type = float(getattr(collateral, name)[0]), getattr(settings.types.get(kind), name, None)
        shown = single(plain(figure)) if name == "years_to_sell" else of_rate(figure)
        yield name, shown, "[collateral]" if by_type is None else f"[collateral.types.{kind}]"
    if collateral.shock[0]:
        yield "collateral_shock", of_rate(float(collateral.shock[0])), f"[scenarios.{loan.scenario}]"


def _parameter(loan: Portfolio, name: str) -> Iterator[Input]:
    parameter = loan.parameter(name)
    origin, on_the_tape = parameter.origin(0), name in loan.frame and loan.frame[name][0] is not None
    arrears = parameter.arrears and parameter.arrears.origin(0)
    if origin and arrears:
        yield (
            "pd_by_arrears" if on_the_tape else name,
            of_steps(parameter.steps),
            f"{origin}, with pd_by_arrears in {arrears}",
        )
    if origin is None or on_the_tape or arrears:
        return
    setting = parameter.settings[parameter.choice[0]]
    figure, name = setting.figure, setting.field if setting.field == "annual_loss_rate" else name
    if isinstance(figure, ProvisionMatrix):
        yield name, of_matrix(figure), origin
    elif name in ("lip", "remaining_life"):
        years = parameter.values()[0]
        yield name, single(f"{years:g} years", plain(years)), origin
    elif not parameter.missing()[0]:
        yield (
            name,
            of_steps(parameter.steps),
            f"the logit in {origin}" if isinstance(figure, Logit) else origin,
        )
