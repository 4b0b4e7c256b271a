"""The link from economic series to the factor Z."""

import tomli_w

from ledger.credit.macro import MacroModel
from ledger.findings import counted
from reports.chart import Chart, Series
from reports.study import Study
from reports.table import Table


def macro_study(model: MacroModel) -> Study:
    lag = f", {counted(model.lag, 'month')} earlier" * bool(model.lag)
    notes = (
        f"{model.periods.height} periods. R² is {model.r_squared:.2f}, and the asset correlation is "
        f"{model.cycle.correlation:.4f}. Z below 0 is a downturn.",
        f"Residuals: Durbin-Watson {model.durbin_watson:.2f}, Breusch-Godfrey p-value "
        f"{model.autocorrelation_p:.3f}, Jarque-Bera p-value {model.normality_p:.3f}.",
    )
    headings = {"lower": "95% from", "upper": "to", "p_value": "p-value", "start": "After", "end": "Up to"}
    headings |= {name: name for name in model.settings.coefficients}
    tables = {
        "regression": Table(
            f"The factor Z against the economy{lag}", model.terms, model.cycle.title, notes, headings
        ),
        "periods": Table(
            "The factor Z of each period", model.periods, model.cycle.title, (), headings, ["default_rate"]
        ),
    }
    lines = [
        Series.of(label, model.periods, "end", name)
        for label, name in (("Observed", "z"), ("Fitted", "fitted"))
    ]
    charts = [
        Chart("The factor Z", "Period to", "Standard deviations", lines),
        Chart(
            "Default rate a year",
            "Period to",
            "Rate",
            [Series.of("Rate", model.periods, "end", "default_rate")],
            y_percent=True,
        ),
    ]
    return Study(tables, charts, model.findings)


def macro_section(model: MacroModel) -> str:
    """As a policy takes it, with a scenario to fill in."""
    ranges = (
        f"#   {name!r} ran from {min(model.periods[name]):.4g} to {max(model.periods[name]):.4g}"
        for name in model.settings.coefficients
    )
    lag = f" Give each as it stands {counted(model.lag, 'month')} before that year." * bool(model.lag)
    scenario = {
        "weight": 1,
        "economy": {name: ["?"] for name in model.settings.coefficients},
        "reversion_years": 1,
    }
    example = tomli_w.dumps({"scenarios": {"base": scenario}}).replace('[\n    "?",\n]', "[?, ?]")
    lines = [
        f"# Estimated by `lossbook estimate macro` on {model.periods.height} periods to "
        f"{model.periods['end'][-1]}.",
        tomli_w.dumps({"macro": model.settings.model_dump()}),
        f"# A scenario gives the mean of each series for each year of the forecast.{lag}",
        *ranges,
        *(f"# {line}".rstrip() for line in example.splitlines()),
    ]
    return "\n".join(lines) + "\n"
