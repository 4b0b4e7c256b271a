"""The correction factor F against the write-off probability: Figure 2 of Hlawatsch and Ostrowski."""

import numpy as np
import polars as pl

from ledger.core.errors import BadInput
from ledger.core.stage import Stage
from ledger.measurement.methods.economic import correction_at
from ledger.measurement.values import portfolios
from ledger.policy import Policy
from ledger.tape import Tape
from reports.chart import Chart, Series
from reports.methods.valuation import tape_subtitle
from reports.table import Table

_PROBABILITIES = np.linspace(0, 1, 51).round(2)
_MOST_CURVES = 6


def correction_curve(tape: Tape, policy: Policy, *, at_fons_rate: bool = False) -> Table:
    """One curve a loan for a tape of a few loans, and else one for them all."""
    parts = []
    for portfolio in portfolios(tape.rows, tape.as_of, policy):
        modelled = (portfolio.stage != Stage.DEFAULTED) & ~portfolio.revolving & ~portfolio.on_loss_rate
        loans = portfolio.where(modelled & (portfolio.loans.balance > 0))
        for probability in _PROBABILITIES.tolist():
            figures = pl.DataFrame(
                {
                    "loan_id": loans.frame["loan_id"],
                    "balance": loans.loans.balance,
                    "correction": correction_at(loans, probability, at_fons_rate),
                }
            )
            name = pl.col("loan_id") if tape.rows.height <= _MOST_CURVES else pl.lit("All loans")
            sums = figures.group_by(loans=name).agg(pl.col("balance", "correction").sum())
            parts.append(sums.with_columns(write_off_probability=probability))
    sums = (
        pl.concat(parts)
        .group_by("loans", "write_off_probability")
        .sum()
        .sort("loans", "write_off_probability")
    )
    if not sums.height:
        raise BadInput(f"{tape.source.name} has no performing loan with a schedule and an LGD.")
    frame = sums.select(
        "loans",
        "write_off_probability",
        policy.money.column(pl.col("correction").round().cast(pl.Int64)),
        share_of_balance=pl.col("correction") / pl.col("balance"),
    )
    title = f"Correction factor, at {'the Fons rate' if at_fons_rate else 'the contract rate'}"
    return Table(
        title,
        frame,
        tape_subtitle(tape, policy),
        headings={"correction": "F"},
        percent=["write_off_probability", "share_of_balance"],
    )


def correction_charts(table: Table) -> list[Chart]:
    series = [
        Series.of(str(name), points, "write_off_probability", "share_of_balance")
        for (name,), points in table.frame.group_by("loans", maintain_order=True)
    ]
    labels = ("Annual write-off probability", "F, as a share of the balance")
    return [Chart(table.title, *labels, series, x_percent=True, y_percent=True)]
