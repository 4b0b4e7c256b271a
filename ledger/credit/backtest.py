"""Each past close's PDs and expected losses, against what followed."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import date
from typing import Literal, get_args

import numpy as np
import polars as pl

from ledger.core.accounts import Balance
from ledger.core.errors import BadInput, Refused
from ledger.core.stage import Stage
from ledger.credit.closes import history_of_closes
from ledger.credit.history import ALL, STATE_NAMES, Ends, History
from ledger.findings import Finding
from ledger.format.batch import Batch
from ledger.format.page import CARRIED
from ledger.measurement.loan_state import as_booked
from ledger.measurement.portfolio import Portfolio
from ledger.policy.stored import policy_of
from ledger.store.book import Store
from valuation.arrays import Floats, Ints, ratio
from valuation.credit.survival import Outcome

Grouping = Literal["grade", "segment", "stage", "arrears", "close", "all"]
# Loans are ranked in classes of PD that are this far apart in its logarithm, so that a cohort is small.
_SCORE_STEP = 0.002
_SUMS = (
    "loans",
    "defaults",
    "with_pd",
    "pd_defaults",
    "pd",
    "expected_loss",
    "loss",
    "with_loss_rate",
    "warned",
)


@dataclass(frozen=True)
class Backtest:
    """`cells` has `close group score`, and for the loans of each:

    `loans` and `defaults`; `with_pd` and `pd_defaults`, of those that had a PD; `pd`, their expected
    defaults; `expected_loss` and `loss`; and `warned`, the defaults that were last in stage 2.
    """

    by: Grouping
    cells: pl.DataFrame
    horizons: dict[date, int]  # the months that followed each close that is tested
    mix_of: str
    mix: dict[date, Floats]  # the performing loans of each close, by grade, segment or arrears
    findings: tuple[Finding, ...]


def backtest(store: Store, closes: Sequence[Batch], by: Grouping | None, months: int) -> Backtest:
    """Tests closes that are `months` apart, so that no default counts twice; by close, it tests each one."""
    if by not in (None, *get_args(Grouping)):
        raise BadInput(f'by is "{by}", but must be one of {", ".join(get_args(Grouping))}.')
    if months < 1:
        raise BadInput(f"--months is {months}, but must be at least 1.")
    if len(closes) < 2 or (closes[-1].date - closes[0].date).days < 24:
        raise Refused(
            f'A back-test needs two closes at least a month apart, and the book "{store.name}" has '
            f"{len(closes)} in this span."
        )
    history = history_of_closes(store, closes)
    if by is None:
        by = "grade" if history.has("grade") else "segment" if history.has("segment") else "all"
    starts = [0]
    for place, snapshot in enumerate(history.snapshots[1:-1], start=1):
        if by == "close" or snapshot.month >= history.snapshots[starts[-1]].month + months:
            starts.append(place)
    dated = {close.date: close for close in closes}
    follower, parts, horizons = _Follower(store, history, dated, by, months), list[pl.DataFrame](), {}
    for ends in history.ends():
        if ends.place in starts:
            last = follower.last_place(ends.place)
            parts += follower.cells(ends, last)
            horizons[history.snapshots[ends.place].as_of] = (
                history.snapshots[last].month - history.snapshots[ends.place].month
            )
    if not parts:
        raise Refused(f'The book "{store.name}" has no performing loan that is seen again at a later close.')
    cells = pl.concat(parts).group_by("close", "group", "score").sum().sort("close", "group", "score")
    return Backtest(by, cells, dict(sorted(horizons.items())), *_mix(history), history.findings)


def _mix(history: History) -> tuple[str, dict[date, Floats]]:
    field = "grade" if history.has("grade") else "segment" if history.has("segment") else "state"
    bins = len(history.names.get(field, STATE_NAMES)) + 1  # a loan not yet seen has a state, but no name
    counts = {one.as_of: np.bincount(getattr(one, field), one.performing, bins) for one in history.snapshots}
    return field.replace("state", "arrears"), {day: each.astype(np.float64) for day, each in counts.items()}


class _Follower:
    def __init__(
        self, store: Store, history: History, closes: dict[date, Batch], by: Grouping, months: int
    ) -> None:
        self.store, self.history, self.closes, self.by, self.months = store, history, closes, by, months
        self.numbers = history.ids.to_frame().with_row_index("number").cast({"number": pl.Int64})
        self.provided = self._provided_on_defaults()

    def last_place(self, place: int) -> int:
        """The last close within the horizon, or else the next one."""
        months = [snapshot.month for snapshot in self.history.snapshots]
        return max(int(np.searchsorted(months, months[place] + self.months, side="right")) - 1, place + 1)

    def _numbered(self, ids: pl.Series) -> Ints:
        found = ids.to_frame().join(self.numbers, on="loan_id", how="left", maintain_order="left")
        numbers: Ints = self.history.successor[found["number"].to_numpy()]
        return numbers

    def _provided_on_defaults(self) -> Floats:
        """The best figure for what open defaults will still lose: their allowance at the last close."""
        allowance, provided = Balance.ALLOWANCE.value, np.zeros(len(self.history.ids))
        close, only = self.closes[self.history.snapshots[-1].as_of], pl.col("booked_stage") == Stage.DEFAULTED
        rows = pl.concat(
            self.store.pages(close, ["loan_id", "booked_stage", allowance, "floor_top_up"], only)
        )
        amounts = rows[allowance].fill_null(0) - rows["floor_top_up"].fill_null(0)
        np.add.at(provided, self._numbered(rows["loan_id"]), amounts.to_numpy())
        return provided

    def cells(self, ends: Ends, last: int) -> Iterator[pl.DataFrame]:
        history, now = self.history, self.history.snapshots[ends.place]
        horizon, close = history.snapshots[last].month - now.month, self.closes[now.as_of]
        lasted = ends.month.astype(np.int64) - now.month
        defaulted = (ends.outcome == Outcome.DEFAULT) & (lasted <= horizon)
        # A loan that was repaid or sold could not default after that. One that defaulted had all its time.
        to_maturity = history.terms.term.astype(np.int64) - now.age
        at_risk = np.minimum(np.where(defaulted, np.maximum(to_maturity, lasted), lasted), horizon)
        exposure, warned, loss = self._what_followed(ends.place, last)
        policy, pages = (
            policy_of(self.store, close),
            self.store.pages(close, only=CARRIED & (pl.col("booked_stage") != Stage.DEFAULTED)),
        )
        for page in pages:
            loans = self._numbered(page["loan_id"])
            if (followed := now.performing[loans] & (at_risk[loans] > 0)).any():
                loans, portfolio = loans[followed], as_booked(page.filter(followed), now.as_of, policy)
                pd, score, loss_rate = _predicted(portfolio, at_risk[loans] / 12)
                known, bad = ~np.isnan(pd), defaulted[loans]
                sums = (
                    known | True,
                    bad,
                    known,
                    bad & known,
                    np.nan_to_num(pd),
                    np.nan_to_num(loss_rate) * exposure[loans],
                    loss[loans] * bad,
                    ~np.isnan(loss_rate),
                    warned[loans] & bad,
                )
                frame = pl.DataFrame(dict(zip(_SUMS, sums, strict=True))).cast(pl.Float64)
                score = np.round(np.log(np.maximum(score, 1e-12)) / _SCORE_STEP)
                keys = {
                    "close": now.as_of,
                    "group": self._groups(ends.place, loans),
                    "score": pl.Series(score, nan_to_null=True),
                }
                yield frame.with_columns(**keys).group_by(*keys).sum()

    def _what_followed(self, first: int, last: int) -> tuple[Floats, np.ndarray, Floats]:
        """Each loan's mean balance while it performed, whether it was last in stage 2, and its loss."""
        count = len(self.history.ids)
        total, dates, warned, going = (
            np.zeros(count),
            np.zeros(count),
            np.zeros(count, np.bool_),
            np.ones(count, np.bool_),
        )
        for snapshot in self.history.snapshots[first:last]:
            going &= snapshot.performing
            total += snapshot.balance * going
            dates += going
            np.copyto(warned, snapshot.stage_2, where=going)
        later = self.history.losses.filter(pl.col("place") > first)
        lost = np.bincount(
            later["loan"].to_numpy(), (later["written_off"] - later["recovered"]).to_numpy(), count
        )
        return ratio(total, dates), warned, lost + self.provided

    def _groups(self, place: int, loans: Ints) -> pl.Series | pl.Expr:
        now = self.history.snapshots[place]
        if self.by == "stage":
            return pl.Series(["1", "2"]).gather(now.stage_2[loans].astype(np.int64))
        if self.by == "arrears":
            return pl.Series(STATE_NAMES).gather(now.state[loans])
        if self.by == "close" or self.by == "all":
            return pl.lit(ALL if self.by == "all" else str(now.as_of))
        return pl.Series(self.history.group_names(self.by)).gather(now.group(self.by)[loans])


def _predicted(portfolio: Portfolio, years: Floats) -> Floats:
    """Three rows: the PD over each loan's time at risk, its one-year PD, and its loss rate over that time."""
    found, time = np.zeros((3, len(portfolio))), years[None, :]
    for weight, case in portfolio.scenarios():
        rates = case.parameter("loss_rate")
        pd = replace(case.pd, values=np.where(case.on_loss_rate, np.nan, case.pd.values))
        chance = 1 - pd.survival(time)[0]
        annual = np.where(
            rates.stated_as("annual_loss_rate"), case.in_scenario(rates.steps).total(time)[0], np.nan
        )
        loss = np.where(case.on_loss_rate, annual, chance * case.parameter("lgd").values())
        secured = ~case.on_loss_rate | case.policy.loss_rates.after_collateral
        loss *= np.where(secured, ratio(case.uncovered(case.exposure), case.exposure), 1)
        found += weight * np.array([chance, pd.within_a_year(), loss])
    return found
