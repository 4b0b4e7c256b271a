"""A loan's PD, LGD and prepayment rate as cells, and the formulas that read them over time."""

from dataclasses import dataclass
from itertools import groupby

import numpy as np

from ledger.measurement.portfolio import Portfolio
from ledger.policy.risk import Scenario
from reports.workings.sheet import Column, Formula, Sheet

_FOR_EVER = 1000.0  # years
_NAMES = {"pd": "PD", "lgd": "LGD", "prepayment": "Prepayment rate"}

Steps = list[tuple[float, str]]  # the year at which each step ends, and the formula of its value


@dataclass(frozen=True)
class Curve:
    """An annual rate. One that is flat is a single cell, and any other is a table of steps."""

    first: str
    ranges: dict[str, str] | None = None

    def at(self, years: str) -> str:
        if self.ranges is None:
            return self.first
        return f"INDEX({self.ranges['value']},1+SUMPRODUCT(--({self.ranges['end']}<{years}-1E-9)))"

    def survival(self, years: str) -> str:
        """The chance of no event by then: the product of each step's (1 − p), to the years spent in it."""
        if self.ranges is None:
            return f"(1-{self.first})^{years}"
        start, end, force = (self.ranges[name] for name in ("start", "end", "force"))
        return (
            f"EXP(SUMPRODUCT({force}*(({years}>{start})*({years}-{start})-({years}>{end})*({years}-{end}))))"
        )


def curve_of(sheet: Sheet, loan: Portfolio, name: str, times: str = "") -> Curve:
    """`times` is a factor on every step. The PD is that of the loan's scenario."""
    steps = _inputs(sheet, loan, name)
    steps = _in_the_scenario(sheet, loan, steps) if name == "pd" else steps
    steps = [(end, f"({value}*{times})" if times else value) for end, value in steps]
    if len(steps) == 1:
        return Curve(steps[0][1])
    ends = [end for end, _ in steps]
    columns = {
        "start": Column("From year", "count", [0.0, *ends[:-1]]),
        "end": Column("To year", "count", ends),
        "value": Column(_NAMES[name], "rate", [Formula(value) for _, value in steps]),
    }
    if name != "lgd":
        columns["force"] = Column("Log of survival", "factor", "IF({value}<1,LN(1-{value}),-1E+30)")
    ranges = sheet.table(columns)
    return Curve(ranges["value"].split(":")[0], ranges)


def _inputs(sheet: Sheet, loan: Portfolio, name: str) -> Steps:
    parameter = loan.parameter(name)
    steps, source = parameter.steps, parameter.origin(0) or "not set"
    pairs = zip(np.nan_to_num(steps.values[:, 0]).tolist(), (*steps.ends, _FOR_EVER), strict=True)
    runs = [(max(end for _, end in run), value) for value, run in groupby(pairs, lambda pair: pair[0])]
    found = []
    for end, value in runs:
        when = "" if len(runs) == 1 else ", thereafter" if end == _FOR_EVER else f", to year {end:.6g}"
        found.append((end, sheet.input(_NAMES[name] + when, value, "rate", source)))
    return found


def _factors(sheet: Sheet, loan: Portfolio, scenario: Scenario) -> tuple[list[str], str, str]:
    """Each year's factor, the correlation, and the variance of the factor about its path."""
    source, macro = f"[scenarios.{loan.scenario}]", loan.policy.macro
    if not (scenario.economy and macro):
        path = enumerate(scenario.factor or (), 1)
        factors = [sheet.input(f"Factor, year {year}", z, "count", source) for year, z in path]
        return factors, sheet.input("Correlation", scenario.correlation or 0, "rate", source), "0"
    intercept = sheet.input("Intercept", macro.intercept, "factor", "[macro]")
    terms = [
        [
            sheet.input(f"Coefficient of {name}", macro.coefficients[name], "factor", "[macro]")
            + f"*{sheet.input(f'{name}, year {year}', value, 'count', source)}"
            for year, value in enumerate(values, 1)
        ]
        for name, values in scenario.economy.items()
    ]
    return (
        [f"({'+'.join((intercept, *year))})" for year in zip(*terms, strict=True)],
        sheet.input("Correlation", macro.correlation, "rate", "[macro]"),
        sheet.input("Unexplained", macro.unexplained, "factor", "[macro]") + "^2",
    )


def _in_the_scenario(sheet: Sheet, loan: Portfolio, steps: Steps) -> Steps:
    """Vasicek's PD given each year's factor. Past the end of the path it returns to the PD itself."""
    scenario = loan.policy.scenarios[loan.scenario] if loan.scenario else None
    if scenario is None or not scenario.shifts:
        return steps
    (factors, rho, variance), shifted = _factors(sheet, loan, scenario), []
    years = len(factors) + scenario.reversion_years
    for end in sorted({*(end for end, _ in steps), *map(float, range(1, years + 1))}):
        pd, year = next(value for until, value in steps if until >= end), int(np.ceil(end))
        if year <= years:
            factor = factors[min(year, len(factors)) - 1]
            given = f"NORMSDIST((NORMSINV({pd})-SQRT({rho})*{factor})/SQRT(1-{rho}+{rho}*{variance}))"
            if year > len(factors):
                given = f"{pd}+({given}-{pd})*({years - year}+0.5)/{scenario.reversion_years}"
            pd = f"IF(AND({pd}>0,{pd}<1),{given},{pd})"
        shifted.append((end, pd))
    return shifted
