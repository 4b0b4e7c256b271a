"""The factor Z of each past period, and its regression on economic series."""

import warnings
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl

from ledger.core.errors import BadInput
from ledger.credit.grade_scale import grade_scale_findings
from ledger.credit.history import NO_GROUP, History
from ledger.credit.lives import require_default_signs
from ledger.credit.transitions import DEFAULT, Moves
from ledger.findings import Code, Finding, counted
from ledger.policy.risk import Macro
from valuation.arrays import Floats, ratio
from valuation.contracts.day_counts import DAYS_A_YEAR
from valuation.credit.cycle import factors_of_migrations, factors_of_rates
from valuation.credit.survival import Outcome

_LEVEL = 0.05
_FULL_CYCLE_YEARS = 7
_MOST_INFLATION = 10


@dataclass(frozen=True)
class Cycle:
    """`periods` has `start end defaults default_rate z`. A period is after its start and up to its end."""

    title: str
    periods: pl.DataFrame
    correlation: float
    findings: tuple[Finding, ...]


@dataclass(frozen=True)
class MacroModel:
    cycle: Cycle
    periods: pl.DataFrame  # those of the cycle that every series covers, with the series and `fitted`
    terms: pl.DataFrame  # term coefficient standard_error lower upper p_value
    r_squared: float
    durbin_watson: float
    autocorrelation_p: float
    normality_p: float
    lag: int
    settings: Macro
    findings: tuple[Finding, ...]


def least_periods(series: int) -> int:
    return 4 * (series + 1)


def _require_periods(name: str, found: int, series: int, why: str = "") -> None:
    if found < least_periods(series):
        raise BadInput(
            f"{name} gives {counted(found, 'period')}{why}, "
            f"and a regression on {counted(series, 'series', 'series')} "
            f"needs at least {least_periods(series)}. Use a longer history, shorter periods or fewer series."
        )


def _cycle(
    title: str, periods: pl.DataFrame, factors: tuple[Floats, float], found: Sequence[Finding]
) -> Cycle:
    if not factors[1]:
        raise BadInput(
            f"The {periods.height} periods differ by no more than chance would give, so there is no cycle to "
            "explain. Use longer periods or a longer history, such as the default rates of similar lenders."
        )
    return Cycle(title, periods.with_columns(z=factors[0]), factors[1], tuple(found))


def cycle_of_rates(name: str, periods: pl.DataFrame, found: Sequence[Finding]) -> Cycle:
    """`periods` has `start end defaults default_rate`. Where defaults are known, so is the sampling noise."""
    _require_periods(name, periods.height, 1)
    rates = periods["default_rate"].to_numpy()
    noise = np.nan_to_num(
        ((1 - rates) * np.log1p(-rates)) ** 2 / (periods["defaults"].cast(pl.Float64).to_numpy() + 0.5)
    )
    return _cycle(name, periods, factors_of_rates(rates, noise), found)


def cycle_of_history(history: History, months: int, scale: Sequence[str] | None) -> Cycle:
    """From default rates, adjusted for the mix of grades; or, with a `scale` of grades, from migrations."""
    require_default_signs(history)
    windows = dict(history.windows(months)) if months > 0 else {}
    _require_periods(history.name, len(windows), 1, f" of {counted(months, 'month')}")
    found, size, sums = [*history.findings, *grade_scale_findings(history)], len(history.names["grade"]), []
    for place, month, outcome in history.ends():
        if place in windows:
            now = history.snapshots[place]
            loans = np.flatnonzero(now.performing)
            lasted = month[loans] - now.month
            counts = ((outcome[loans] == Outcome.DEFAULT) & (lasted <= months), np.minimum(lasted, months))
            sums.append([np.bincount(now.grade[loans], each, size) for each in counts])
    defaults, at_risk = np.array(sums[::-1]).transpose(1, 0, 2)
    expected = at_risk @ ratio(defaults.sum(axis=0), at_risk.sum(axis=0))
    if not expected.all():
        raise BadInput(f"{history.name} has no defaults, or a period with no loans, so it shows no cycle.")
    # Half a default keeps a period with none off zero, where Z has no bound.
    monthly = (defaults.sum(axis=1) + 0.5) / expected * defaults.sum() / at_risk.sum()
    periods = pl.DataFrame(
        {
            "start": [history.snapshots[place].as_of for place in windows],
            "end": [history.snapshots[place].as_of for place in windows.values()],
            "defaults": defaults.sum(axis=1).astype(np.int64),
            "default_rate": np.minimum(-np.expm1(-12 * monthly), 1 - 1e-9),
        }
    )
    if scale is None:
        return cycle_of_rates(history.span, periods, found)
    return _cycle(history.span, periods, factors_of_migrations(_migrations(history, windows, scale)), found)


def _migrations(history: History, windows: dict[int, int], scale: Sequence[str]) -> list[Floats]:
    moves = Moves(history, "grade", scale)
    if unranked := [name for name in moves.states[: moves.rows] if name not in (*scale, NO_GROUP)]:
        raise BadInput(
            f"Migrations need every grade in order from best to worst. Add {', '.join(unranked)} to --grades."
        )
    rows = list(range(moves.rows - 1))
    cells = np.ix_(rows, [*rows, moves.states.index(DEFAULT)])
    return [moves.between(*window).sum(axis=0)[cells] for window in windows.items()]


def _over_periods(series: pl.DataFrame, periods: pl.DataFrame, lag: int) -> pl.Series:
    """The mean of the figures within each period; else the last before it, if the next is not yet due."""
    days = series["date"].dt.offset_by(f"{lag}mo").cast(pl.Int64).to_numpy()
    values, spacing = series.drop("date").to_series(), np.median(np.diff(days)) if len(days) > 1 else 0
    start, end = (periods[name].cast(pl.Int64).to_numpy() for name in ("start", "end"))
    first, last = (np.searchsorted(days, limit, side="right") for limit in (start, end))
    total = np.concatenate([[0], np.cumsum(values.to_numpy())])
    held = np.where((last > 0) & (end - days[last - 1] <= spacing + 3), values.to_numpy()[last - 1], np.nan)
    means = np.where(last > first, ratio(total[last] - total[first], last - first), held)
    return pl.Series(values.name, means, nan_to_null=True)


def macro_model(cycle: Cycle, series: Sequence[pl.DataFrame], lag: int) -> MacroModel:
    """Each of `series` has `date` and one more column, in order of date. Z follows it by `lag` months."""
    from statsmodels.regression.linear_model import OLS  # slow to import
    from statsmodels.stats.diagnostic import acorr_breusch_godfrey
    from statsmodels.stats.stattools import durbin_watson, jarque_bera

    columns = [_over_periods(one, cycle.periods, lag) for one in series]
    names = [column.name for column in columns]
    periods = cycle.periods.with_columns(columns).drop_nulls(names)
    _require_periods("The history", periods.height, len(names), " that every series covers")
    inputs = np.column_stack([np.ones(periods.height), periods.select(names).to_numpy()])
    if np.linalg.matrix_rank(ratio(inputs, np.abs(inputs).max(axis=0))) < inputs.shape[1]:
        raise BadInput(
            f"Over these periods one of {', '.join(names)} is constant, or follows from the others."
        )
    fit = OLS(periods["z"].to_numpy(), inputs).fit()
    with warnings.catch_warnings(), np.errstate(all="ignore"):  # a perfect fit has nothing to test
        warnings.simplefilter("ignore")
        tests = (durbin_watson(fit.resid), acorr_breusch_godfrey(fit, nlags=1)[3], jarque_bera(fit.resid)[1])
        lower, upper = fit.conf_int().T
        figures = {"coefficient": fit.params, "standard_error": fit.bse, "lower": lower, "upper": upper}
        terms = pl.DataFrame({"term": ["intercept", *names], **figures, "p_value": fit.pvalues})
    settings = Macro(
        intercept=float(fit.params[0]),
        coefficients=dict(zip(names, fit.params[1:].tolist(), strict=True)),
        correlation=cycle.correlation,
        # Z has a variance of 1. The residuals would overstate the rest, as they also hold sampling noise.
        unexplained=float(np.sqrt(max(1 - fit.fittedvalues.var(ddof=1), 0))),
    )
    watson, serial, normal = (float(np.nan_to_num(test, nan=1.0)) for test in tests)
    found = [*cycle.findings, *_weaknesses(cycle, periods, terms, serial, inputs)]
    periods = periods.with_columns(fitted=fit.fittedvalues)
    return MacroModel(
        cycle, periods, terms, float(fit.rsquared), watson, serial, normal, lag, settings, tuple(found)
    )


def _weaknesses(
    cycle: Cycle, periods: pl.DataFrame, terms: pl.DataFrame, autocorrelation_p: float, inputs: Floats
) -> Iterator[Finding]:
    if left_out := cycle.periods.height - periods.height:
        yield Finding(Code.ASSUMED, f"{counted(left_out, 'period')} that a series does not cover left out.")
    if idle := terms[1:].filter(pl.col("p_value") > _LEVEL)["term"].to_list():
        yield Finding(
            Code.WEAK_MODEL, f"the link to {', '.join(idle)} may be chance: its p-value is above 5%."
        )
    if autocorrelation_p < _LEVEL:
        text = (
            "the residuals run in streaks, so the intervals are too narrow. Try a lag, "
            "or changes in place of levels."
        )
        yield Finding(Code.WEAK_MODEL, text)
    if inputs.shape[1] > 2 and np.linalg.inv(np.corrcoef(inputs[:, 1:].T)).diagonal().max() > _MOST_INFLATION:
        yield Finding(
            Code.WEAK_MODEL, "the series move together, so their coefficients are unstable. Drop one."
        )
    if (years := (periods["end"][-1] - periods["start"][0]).days / DAYS_A_YEAR) < _FULL_CYCLE_YEARS:
        text = f"{years:.1f} years are less than an economic cycle, so their mean is not the long-run one."
        yield Finding(Code.THIN_HISTORY, text)
