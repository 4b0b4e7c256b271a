"""Turns the amounts of each period into the running totals that a close reads."""

from collections.abc import Callable, Mapping, Sequence
from datetime import date

import polars as pl

from ledger.core.accounts import Balance
from ledger.core.columns import FINISHED, LOAN_SCHEMA, completed
from ledger.core.errors import Problems
from ledger.core.sheet import Source
from ledger.format.batch import Batch
from ledger.format.page import OWN, RUNNING_TOTALS
from ledger.policy import Policy
from ledger.store.book import Store

# By the date of each of a book's closes, a way to fetch its `totals_at`. Few are ever fetched.
Booked = Mapping[date, Callable[[], pl.DataFrame]]

_SCHEMA = pl.Schema(
    {"loan_id": pl.String(), "lent_on": pl.Date(), "owing": pl.Boolean()}
    | {f"total_{name}": pl.Int64() for name in RUNNING_TOTALS}
)


def totals_at(store: Store, close: Batch) -> pl.DataFrame:
    """As a tape gives them: for the whole of each loan, in its own currency."""
    principal, totals = Balance.PRINCIPAL.value, [f"total_{name}" for name in RUNNING_TOTALS]
    stored = ["loan_id", "lent_on", "our_share", principal, *totals, *(OWN + name for name in totals)]
    share = pl.col("our_share").fill_null(1)
    whole = [(pl.coalesce(OWN + name, name) / share).round().cast(pl.Int64).alias(name) for name in totals]
    pages = (
        page.with_columns(*whole, owing=pl.col(principal) > 0).select(*_SCHEMA)
        for page in store.pages(close, stored)
    )
    return pl.concat([_SCHEMA.to_frame(), *pages]).unique("loan_id", keep="last")


class PeriodAmounts:
    """Adds each date's amounts to the totals before them: the book's if it has closed the date before."""

    def __init__(self, policy: Policy, booked: Booked) -> None:
        self._policy, self._booked = policy, booked
        self._totals = _SCHEMA.to_frame()
        self._latest: date | None = None

    def as_totals(self, rows: pl.DataFrame, day: date, source: Source, problems: Problems) -> pl.DataFrame:
        """Dates must come in order."""
        names = [name for name in self._policy.tape.per_period if name in rows]
        if not names:
            return rows
        self._catch_up(day)
        loans = self._with_earlier_totals(completed(rows, LOAN_SCHEMA))
        loans = loans.with_columns(
            (pl.col(f"total_{name}").fill_null(0) + pl.col(name).fill_null(0)).alias(f"total_{name}")
            for name in names
        )
        self._check(loans, names, source, problems)
        now = loans.with_columns(
            lent_on=pl.coalesce("start_date", "lent_on"), owing=~FINISHED & pl.col("balance").ne_missing(0)
        )
        self._totals = pl.concat([self._totals.join(now, on="loan_id", how="anti"), now.select(*_SCHEMA)])
        self._totals = self._totals.unique("loan_id", keep="last")
        totals = loans.select(pl.col(f"total_{name}").alias(name) for name in names)
        if "written_off" in names:
            # A loan that was written off before the first tape has no amount in any period that is seen.
            earlier = (loans["status"] == "written_off") & ~loans["owing"].fill_null(False)
            unknown = pl.lit(earlier).fill_null(False) & (pl.col("written_off") == 0)
            totals = totals.with_columns(pl.when(~unknown).then("written_off"))
        return rows.with_columns(totals)

    def _catch_up(self, day: date) -> None:
        before = max((close for close in self._booked if close < day), default=None)
        if before and (self._latest is None or self._latest <= before == max(self._booked)):
            self._totals = self._booked[before]()
        self._latest = day

    def _with_earlier_totals(self, loans: pl.DataFrame) -> pl.DataFrame:
        """A renumbered loan goes on from its old id's totals. A new loan under an old id starts from none."""
        if loans["previous_id"].count():
            same_loan = self._totals.select(previous_id="loan_id", start_date="lent_on", renumbered=True)
            loans = loans.join(same_loan, on=["previous_id", "start_date"], how="left", maintain_order="left")
            is_new = ~pl.col("loan_id").is_in(self._totals["loan_id"].implode())
            key = pl.when(is_new & pl.col("renumbered")).then("previous_id").otherwise("loan_id")
        else:
            key = pl.col("loan_id")
        loans = loans.with_columns(key=key).join(
            self._totals.rename({"loan_id": "key"}), on="key", how="left", maintain_order="left"
        )
        lent_again = (pl.col("start_date") > pl.col("lent_on")) & ~pl.col("owing") & ~FINISHED
        return loans.with_columns(
            pl.when(~lent_again.fill_null(False)).then(pl.col("^total_.*$")).name.keep()
        )

    def _check(self, loans: pl.DataFrame, names: Sequence[str], source: Source, problems: Problems) -> None:
        """Costs may exceed recoveries, but nothing else can be taken back that was never booked."""
        amount = self._policy.money.column
        for name in names:
            if name != "recovered":
                message = pl.format(
                    "{} takes back more than the loan's earlier periods had, and leaves {}. "
                    "Start the history before the amount that it undoes.",
                    amount(name),
                    amount(f"total_{name}"),
                )
                undone = loans.filter(pl.col(f"total_{name}") < 0, pl.col(name) < 0)
                problems.add_rows(source.name, undone, source.header(name), message)
