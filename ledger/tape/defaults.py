"""What a defaulted loan must tell the source of its provision."""

from datetime import date

import numpy as np
import polars as pl

from ledger.core.errors import Problems
from ledger.core.sheet import Source
from ledger.core.stage import Stage
from ledger.findings import counted
from ledger.measurement.methods.defaulted import all_inputs
from ledger.measurement.portfolio import Portfolio
from ledger.policy import Policy


def check_defaults(
    loans: pl.DataFrame, as_of: date, policy: Policy, source: Source, problems: Problems
) -> None:
    """Adds what the policy's source and floor need of these staged, live tape rows, and they lack."""
    loans = loans.filter(pl.col("booked_stage") == Stage.DEFAULTED)
    for provisions, one in all_inputs(Portfolio.at(loans, as_of, policy)):
        unusable = loans.select("line", cell=one.cells.cast(pl.String)).filter(np.isnan(one.values))
        if not unusable.height:
            continue
        advice = f"Give it, or set {one.name} under [tape.defaults]."
        if one.name not in source.headers and unusable["cell"].is_null().all():
            found = (
                f"{counted(unusable.height, 'defaulted loan')}, the first on {source.first_line(unusable)}"
            )
            problems.add(
                source.name,
                f"There is no {one.name} column. {provisions.title} needs it for {found}. {advice}",
            )
            continue
        expected = f"one of {', '.join(one.levels)}" if one.levels else "a number"
        message = pl.coalesce(
            '"' + pl.col("cell") + f'" is not {expected}, as {provisions.title} needs of a defaulted loan.',
            pl.lit(f"is empty, and {provisions.title} needs it of a defaulted loan. {advice}"),
        )
        problems.add_rows(source.name, unusable, source.header(one.name), message)
