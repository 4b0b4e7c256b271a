"""The monthly workouts of defaulted loans: the sample from which recoveries are estimated."""

from dataclasses import dataclass
from typing import Literal

import polars as pl

from ledger.core.errors import BadInput
from valuation.recovery.mortality import History

LAST_MONTH = 600
# An unexplained difference below this share of a loan's first balance is put down to rounding and day counts.
NEGLIGIBLE = 0.001
OUTCOMES = ("defaulted", "cured", "repaid", "written_off")


@dataclass(frozen=True)
class Treatment:
    """How to treat months for which the mortality method has no rule."""

    costs: Literal["refuse", "net", "ignore"] = "refuse"  # a month whose costs outweigh its cash
    excess: Literal["refuse", "cap"] = "refuse"  # cash above the amount owed
    cures: Literal["recovered", "censored"] = "recovered"


@dataclass(frozen=True)
class Workouts:
    """`loans` has `loan loan_id group observed`, and each covariate under `covariate.NAME`.

    `observed` is the number of months from the default to the end of the records, where that is known.
    `months` has the columns of a `History`. Both are in the order of `loan`.
    """

    name: str
    loans: pl.DataFrame
    months: pl.DataFrame
    notes: tuple[str, ...] = ()

    def history(self, group: str | None = None, until: int = LAST_MONTH) -> History:
        months = self.months.filter(pl.col("month") <= until)
        if group is not None and self.loans["group"].n_unique() > 1:
            members = self.loans.filter(pl.col("group") == group)["loan"]
            months = months.filter(pl.col("loan").is_in(members.implode()))
        return History(**{column.name: column.to_numpy() for column in months})

    @property
    def last_month(self) -> int:
        return int(self.months["month"].to_numpy().max())

    def outcomes(self, after: int, until: int) -> pl.DataFrame:
        """`loans` with a balance left after a month, with their own `past_recovery` and `recovery` to come.

        `past_recovery` is empty for a loan whose first months were not observed. A loan is `complete` if its
        `recovery` is known as far as `until`.
        """
        if not 0 <= after < until <= LAST_MONTH:
            raise BadInput(f"Month {after} is not from 0 to {until - 1}: cash is counted to month {until}.")
        history = self.history()
        by_loan = self.months.group_by("loan", maintain_order=True)
        first, last = by_loan.first(), by_loan.last()
        repaid = last["cash"] == last["outstanding"]
        return self.loans.with_columns(
            past_recovery=pl.when(first["month"] == 1).then(pl.Series(history.own_recoveries(0, after))),
            recovery=pl.Series(history.own_recoveries(after, until)),
            complete=repaid | last["lost"] | (last["month"] >= until),
        ).filter((first["month"] <= after + 1) & ((last["month"] > after) | last["lost"]))


def covariate_key(name: str) -> str:
    return f"covariate.{name}"
