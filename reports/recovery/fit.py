"""Fractional regressions of recovery at each horizon: the paper's Table 5."""

from collections.abc import Mapping, Sequence

import polars as pl

from reports.table import Table
from valuation.recovery.regression import Fit, Test
from valuation.recovery.sources import Model


def fit_table(model: Model, fits: Mapping[int, Fit], notes: Sequence[str]) -> Table:
    """A row for each month and term. The figures of a month's whole fit are repeated on its rows."""
    frames, layout = [], []
    for month, fit in fits.items():
        terms = pl.DataFrame({"term": fit.terms, "coefficient": fit.coefficients, "error": fit.errors})
        terms = terms.with_columns(z=pl.col("coefficient") / pl.col("error"), p_value=fit.p_values)
        frames.append(
            terms.select(
                pl.lit(month, pl.Int64).alias("month"),
                pl.all(),
                loans=pl.lit(fit.loans, pl.Int64),
                pseudo_r2=fit.pseudo_r2,
                **_test_columns("wald", fit.wald),
                **_test_columns("reset", fit.reset),
            )
        )
        tests = [
            ("Pseudo R²", fit.pseudo_r2, None),
            ("Wald χ²", *(fit.wald or (None, None))),
            ("RESET z", *(fit.reset or (None, None))),
        ]
        schema = {"term": pl.String, "coefficient": pl.Float64, "p_value": pl.Float64}
        layout += [
            pl.DataFrame({"term": f"After month {month}: {fit.loans:,} loans", "_style": "heading"}),
            terms.with_columns(_style=pl.lit("line")),
            pl.DataFrame(tests, schema, orient="row").with_columns(_style=pl.lit("line")),
        ]
    link = "log-log" if model.link == "loglog" else model.link
    title = f"Recovery still to come: {link} fractional regression"
    subtitle = f"{model.title}, with cash counted to month {model.until}"
    headings = {"coefficient": "Estimate", "error": "Robust error", "z": "z", "p_value": "p-value"}
    return Table(
        title, pl.concat(frames), subtitle, tuple(notes), headings, layout=pl.concat(layout, how="diagonal")
    )


def _test_columns(name: str, test: Test | None) -> dict[str, pl.Expr]:
    statistic, p_value = test or (None, None)
    return {name: pl.lit(statistic, pl.Float64), f"{name}_p_value": pl.lit(p_value, pl.Float64)}
