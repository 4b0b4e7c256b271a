"""Takes tapes one at a time, in any order, and keeps a few numbers of each loan on each date."""

from collections.abc import Collection
from dataclasses import dataclass, field, fields, replace
from datetime import date
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from ledger.core.columns import LIVE, LOAN_SCHEMA, OWED, PERIOD_YEARS, REVOLVING, completed
from ledger.core.errors import BadInput
from ledger.core.stage import Stage
from ledger.credit.history import BUCKET_DAYS, NO_AGE, NO_GROUP, NO_TERM, Codes, Snapshot, State, Terms
from ledger.credit.numbering import Numbering
from ledger.measurement.staging import default_signs
from ledger.policy import Policy
from ledger.policy.exchange_rates import required_rates
from valuation.arrays import Ints
from valuation.contracts.calendar import periods_between
from valuation.contracts.day_counts import DAYS_A_MONTH

_MOST_GROUPS = 500
_EMPTY = {"state": State.UNSEEN, "age": NO_AGE, "term": NO_TERM}
_TOTALS = ("written_off", "recovered")


def _grown(record: Any, size: int) -> Any:
    """The record with room for this many loans. Zeros that are never written to take no memory."""

    def grown(name: str, old: NDArray[Any]) -> NDArray[Any]:
        new = np.full(size, _EMPTY[name], old.dtype) if name in _EMPTY else np.zeros(size, old.dtype)
        if name in _EMPTY or old.any():
            new[: len(old)] = old
        return new

    arrays = {one.name: getattr(record, one.name) for one in fields(record)}
    short = {name: old for name, old in arrays.items() if isinstance(old, np.ndarray) and len(old) < size}
    return replace(record, **{name: grown(name, old) for name, old in short.items()})


def _nothing(*kinds: type) -> list[NDArray[Any]]:
    return [np.zeros(0, kind) for kind in kinds]


@dataclass
class Recording:
    """Each date as its tape shows it. `settle` then works out what happened between the dates."""

    policy: Policy
    per_period: Collection[str] = ()  # the columns that are not running totals
    snapshots: dict[date, Snapshot] = field(default_factory=dict)
    totals: dict[date, list[pl.DataFrame]] = field(default_factory=dict)  # loan written_off recovered
    links: list[pl.DataFrame] = field(default_factory=list)  # loan_id previous_id
    parts: list[pl.DataFrame] = field(default_factory=list)  # loan currency our_share
    numbering: Numbering = field(default_factory=Numbering)
    names: dict[str, list[str]] = field(default_factory=lambda: {"grade": [NO_GROUP], "segment": [NO_GROUP]})
    terms: Terms = field(default_factory=lambda: Terms(*_nothing(float, float, np.int16, bool, np.int16)))
    columns: list[set[str]] = field(default_factory=list)

    @property
    def ids(self) -> pl.Series:
        return self.numbering.ids

    def add(self, day: date, rows: pl.DataFrame, source: str) -> None:
        """`rows` have a tape's columns. As in a close, a `stage` overrules the other signs of default."""
        self.columns.append(set(rows.columns))
        has_balances = "balance" in rows
        rows = completed(rows, LOAN_SCHEMA)
        loans = self.numbering.numbers(rows["loan_id"])
        snapshot = self._snapshot(day)
        self._refuse_repeats(snapshot, loans, rows, source)
        age = _ages(rows["start_date"], day)
        self._add_terms(loans, rows)

        status, days = pl.col("status"), pl.col("days_past_due").fill_null(0)
        # With no balances, a loan that is up to date is taken to end when it matures.
        running = (pl.Series(age < self.terms.term[loans]) | (days > 0)) if not has_balances else LIVE
        cells = rows.with_columns(
            _state=pl.when(status == "written_off")
            .then(State.WRITTEN_OFF)
            .when(status.is_in(["sold", "cancelled"]))
            .then(State.LEFT)
            .when(status.eq_missing("repaid") | ~running)
            .then(State.REPAID)
            .otherwise(pl.sum_horizontal((days >= least).cast(pl.Int8) for least in BUCKET_DAYS[1:])),
            _defaulted=pl.coalesce(pl.col("stage") == Stage.DEFAULTED, default_signs(self.policy), False),
            _owed=OWED,
        )
        snapshot.state[loans], snapshot.age[loans] = cells["_state"].to_numpy(), age
        snapshot.defaulted[loans], snapshot.balance[loans] = (
            cells["_defaulted"].to_numpy(),
            cells["_owed"].to_numpy(),
        )
        if rows["stage"].count():
            snapshot.stage_2[loans] = rows["stage"].eq_missing(Stage.UNDERPERFORMING).to_numpy()
        if rows["undrawn"].count():
            snapshot.undrawn[loans] = rows["undrawn"].fill_null(0).to_numpy()
        snapshot.grade[loans], snapshot.segment[loans] = (self._coded(rows[by], source) for by in self.names)
        totals = rows.select(pl.Series("loan", loans), pl.col(_TOTALS).fill_null(0))
        self.totals.setdefault(day, []).append(totals.filter(pl.any_horizontal(pl.col(_TOTALS) != 0)))
        if rows["currency"].count() or rows["our_share"].count():
            parts = rows.select(pl.Series("loan", loans), "currency", "our_share").filter(cells["_owed"] > 0)
            self.parts = [pl.concat([*self.parts, parts]).unique("loan", keep="last")]
        if rows["previous_id"].count():
            self.links.append(rows.select("loan_id", "previous_id").drop_nulls())

    def in_order(self) -> list[Snapshot]:
        """Called once, when every tape has been added."""
        snapshots = [self._snapshot(day) for day in sorted(self.snapshots)]
        self._add_up_periods()
        if self.parts:
            self._take_our_part(snapshots)
        return snapshots

    def _add_up_periods(self) -> None:
        added = [name for name in _TOTALS if name in self.per_period]
        so_far: list[pl.DataFrame] = []
        for day in sorted(self.totals) if added else ():
            self.totals[day] = [pl.concat([*so_far, *self.totals[day]]).group_by("loan").sum().sort("loan")]
            so_far = [self.totals[day][0].with_columns(pl.exclude("loan", *added) * 0)]

    def _take_our_part(self, snapshots: list[Snapshot]) -> None:
        """Every date is at the last one's share and exchange rate, so that neither looks like a payment."""
        (parts,), scale = self.parts, np.ones(len(self.ids))
        rates = required_rates(parts.select("currency", date=snapshots[-1].as_of), self.policy)
        scale[parts["loan"].to_numpy()] = rates.fill_null(1) * parts["our_share"].fill_null(1)
        for amounts in (
            self.terms.principal,
            *(each for one in snapshots for each in (one.balance, one.undrawn)),
        ):
            amounts *= scale
        for frames in self.totals.values():
            frames[:] = [
                one.with_columns(pl.col(_TOTALS) * pl.Series(scale[one["loan"].to_numpy()])) for one in frames
            ]

    def _snapshot(self, day: date) -> Snapshot:
        empty = Snapshot(day, 0, *_nothing(np.int8, bool, bool, np.int16, np.int16, np.int16, float, float))
        self.snapshots[day] = _grown(self.snapshots.get(day, empty), len(self.ids))
        return self.snapshots[day]

    def _refuse_repeats(self, snapshot: Snapshot, loans: Ints, rows: pl.DataFrame, source: str) -> None:
        again = (
            (loans < 0) | (snapshot.state[loans] != State.UNSEEN) | (np.bincount(loans + 1)[loans + 1] > 1)
        )
        if again.any():
            line, loan_id = rows.filter(again).select("line", "loan_id").row(-1)
            raise BadInput(f"{source}, line {line}: loan {loan_id} is listed twice for {snapshot.as_of}.")

    def _add_terms(self, loans: Ints, rows: pl.DataFrame) -> None:
        self.terms = terms = _grown(self.terms, len(self.ids))
        to_maturity = (pl.col("maturity_date") - pl.col("start_date")).dt.total_days() / DAYS_A_MONTH
        months = [to_maturity.round(), pl.col("term")]
        if rows["number_of_payments"].count():
            months.insert(1, (pl.col("number_of_payments") * PERIOD_YEARS * 12).ceil())
        term = rows.select(pl.coalesce(months).cast(pl.Int64).fill_null(0)).to_series()
        stated = term.to_numpy() > 0
        terms.term[loans[stated]] = term.to_numpy()[stated]
        if (new := terms.lent_in[loans] == 0).any():
            first = (
                rows.select("principal", "rate", "repayment", "start_date")
                .filter(new)
                .select(
                    pl.col("principal", "rate").fill_null(0),
                    REVOLVING,
                    pl.col("start_date").dt.year().fill_null(0),
                )
            )
            arrays = (terms.principal, terms.rate, terms.revolving, terms.lent_in)
            for array, column in zip(arrays, first, strict=True):
                array[loans[new]] = column.to_numpy()

    def _coded(self, column: pl.Series, source: str) -> Codes | int:
        if not column.count():
            return 0
        names = self.names[column.name]
        codes = column.cast(pl.Enum(names), strict=False)
        if codes.null_count() > column.null_count():
            names += column.filter(codes.is_null()).drop_nulls().unique().sort().to_list()
            if len(names) > _MOST_GROUPS:
                raise BadInput(
                    f"{source} has over {_MOST_GROUPS} values of {column.name}, "
                    "which is too many to estimate "
                    f'by. Group them under [tape.values.{column.name}], or set {column.name} = "" under '
                    "[tape.columns]."
                )
            codes = column.cast(pl.Enum(names))
        return codes.to_physical().fill_null(0).cast(pl.Int16).to_numpy()


def _ages(start: pl.Series, day: date) -> Ints:
    """Worked out once for each start date. A loan with none, or a later one, has no age."""
    days_old = np.datetime64(day, "D").view(np.int64) - start.cast(pl.Int64).fill_null(10**6).to_numpy()
    starts = np.datetime64(day, "D") - np.arange(max(days_old.max(initial=0), 0) + 1)
    months = periods_between(starts, np.full_like(starts, starts[0]), np.ones(len(starts), np.int64))
    ages: Ints = np.append(months.astype(np.int64), NO_AGE)[np.maximum(days_old, -1)]
    return ages
