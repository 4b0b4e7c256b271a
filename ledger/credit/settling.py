"""From recorded dates to a history: how each loan ended, what was lost, and what is odd about the dates."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np
import polars as pl

from ledger.core.errors import BadInput
from ledger.credit.history import History, Snapshot, State
from ledger.credit.recording import Recording
from ledger.findings import Code, Finding, counted, largest, rows_of
from valuation.arrays import Bools, Floats, Ints
from valuation.contracts.day_counts import DAYS_A_MONTH

# Month ends, last working days and payment dates all wander by less than this.
_DAYS_EARLY = 7
_LOSSES = pl.Schema({"place": pl.Int64, "loan": pl.Int64, "written_off": pl.Float64, "recovered": pl.Float64})
_CARRIED = ("age", "grade", "segment")


def settle(recording: Recording, name: str, findings: Sequence[Finding] = ()) -> History:
    every = recording.in_order()
    months = [int(((one.as_of - every[0].as_of).days + _DAYS_EARLY) / DAYS_A_MONTH) for one in every]
    kept = [place for place, month in enumerate(months) if not place or month > months[place - 1]]
    if len(kept) < 2:
        dates = f"only the date {every[0].as_of}" if len(every) == 1 else counted(len(every), "date")
        raise BadInput(
            f"{name} has {dates}. An estimate follows loans over time, so it needs tapes of two dates or "
            "more, at least a month apart. A year of them or more is far better."
        )
    follower = _Follower(recording, every, _join_renumbered(recording, every))
    losses = pl.concat([pl.DataFrame(schema=_LOSSES), *follower.losses()])
    places = np.searchsorted(kept, losses["place"].to_numpy()).astype(np.int64)
    losses = losses.with_columns(place=places).filter(pl.col("place") < len(kept))
    columns = set.intersection(*recording.columns)
    history = History(
        name,
        recording.policy.money,
        [replace(every[place], month=months[place]) for place in kept],
        recording.ids,
        follower.successor,
        recording.terms,
        losses,
        recording.names,
        frozenset(columns),
        recording.policy.default.days_past_due,
    )
    found = [*findings, *_on_dates(history, len(every)), *_on_columns(recording), *follower.findings()]
    return replace(history, findings=tuple(found))


def _join_renumbered(recording: Recording, snapshots: Sequence[Snapshot]) -> Ints:
    """A loan with a `previous_id` takes over that loan's past. Returns each loan's last number."""
    successor = np.arange(len(recording.ids))
    if not recording.links:
        return successor
    numbers = recording.ids.to_frame().with_row_index("loan").cast({"loan": pl.Int64})
    links = pl.concat(recording.links).filter(pl.col("loan_id") != pl.col("previous_id"))
    links = links.unique("loan_id", maintain_order=True).unique("previous_id", maintain_order=True)
    pairs = links.join(numbers, on="loan_id").join(numbers, left_on="previous_id", right_on="loan_id")
    old, new = pairs["loan_right"].to_numpy(), pairs["loan"].to_numpy()
    begins = np.argmax([one.state[new] != State.UNSEEN for one in snapshots], axis=0)
    for begin in np.unique(begins):  # in order, because a loan may be renumbered twice
        was, now = old[begins == begin], new[begins == begin]
        for place, snapshot in enumerate(snapshots):
            for array in vars(snapshot).values():
                if isinstance(array, np.ndarray) and place < begin:
                    array[now] = array[was]
            snapshot.state[was], snapshot.balance[was] = State.UNSEEN, 0
        renamed = np.arange(len(successor))
        renamed[was] = now
        successor = renamed[successor]
    return successor


class _Follower:
    """Goes through the dates, and fills in each loan's state where its tape no longer lists it."""

    def __init__(self, recording: Recording, snapshots: Sequence[Snapshot], successor: Ints) -> None:
        self.recording, self.snapshots, count = recording, snapshots, len(recording.ids)
        self.totals, self.ended_at = np.zeros((2, count)), np.zeros(count, np.int64)
        self.last_listed, self.successor = np.zeros(count, np.int64), successor
        for place, snapshot in enumerate(snapshots):
            self.last_listed[snapshot.state != State.UNSEEN] = place
        self.gone: list[pl.DataFrame] = []
        self.inferred = 0

    def losses(self) -> Iterator[pl.DataFrame]:
        first = self.snapshots[0]
        first.defaulted[:] &= first.live
        self._rises(first)
        for place, (before, now) in enumerate(pairwise(self.snapshots), start=1):
            loans, rises = self._rises(now)
            # A loan that is older than its first row may bring along losses of long ago.
            months = (now.as_of - before.as_of).days / DAYS_A_MONTH
            seen = (before.state[loans] != State.UNSEEN) | (
                (now.age[loans] >= 0) & (now.age[loans] <= months)
            )
            loans, (lost, recovered) = loans[seen], rises[:, seen]
            self._carry(before, now, place)
            with_loss = loans[lost > 0]
            now.state[with_loss[~now.live[with_loss]]] = State.WRITTEN_OFF
            late = (lost > 0) & ~now.live[loans] & ~before.live[loans] & (self.ended_at[loans] > 0)
            self._backdate(loans[late], place)
            now.defaulted[:] &= now.live
            now.defaulted[with_loss[now.live[with_loss]]] = True
            written_off = np.flatnonzero(before.live & (now.state == State.WRITTEN_OFF))
            now.defaulted[written_off] = True
            yield _frame(np.where(late, self.ended_at[loans], place), loans, lost, 0 * lost)
            yield _frame(place, loans, 0 * lost, recovered)
            unstated = written_off[self.totals[0, written_off] == 0]
            self.inferred += len(unstated)
            self.totals[0, unstated] = before.balance[unstated]
            yield _frame(place, unstated, before.balance[unstated], np.zeros(len(unstated)))

    def _rises(self, now: Snapshot) -> tuple[Ints, Floats]:
        """In the running totals. A total that is no longer shown stands, unless the loan is live again."""
        rows = pl.concat(self.recording.totals[now.as_of])
        listed, stated = rows["loan"].to_numpy(), rows.drop("loan").to_numpy().T
        undone = np.setdiff1d(np.flatnonzero((self.totals[0] > 0) & now.live & (self.ended_at > 0)), listed)
        rises = np.where(stated != 0, stated - self.totals[:, listed], 0)
        loans = np.concatenate([listed, undone])
        rises = np.hstack([rises, -self.totals[:, undone]])
        self.totals[:, loans] += rises
        moved = rises.any(axis=0)
        return self.successor[loans[moved]], rises[:, moved]

    def _carry(self, before: Snapshot, now: Snapshot, place: int) -> None:
        unlisted = now.state == State.UNSEEN
        gone = np.flatnonzero(unlisted & before.live)
        ended = ~now.live & (before.state != State.UNSEEN)
        for name in _CARRIED:
            np.copyto(getattr(now, name), getattr(before, name), where=ended)
        stays_ended = ended & ~before.live & (unlisted | (now.state == State.REPAID))
        np.copyto(now.state, before.state, where=stays_ended)
        at_maturity = before.age[gone] + 1 >= self.recording.terms.term[gone]
        may_repay: Bools = at_maturity | (self.recording.policy.tape.missing == "repaid")
        repaid = may_repay & ~before.defaulted[gone] & (self.last_listed[gone] < place)
        now.state[gone] = np.where(repaid, State.REPAID, State.LEFT)
        self.ended_at[before.live & ~now.live] = place
        unknown = gone[~repaid]
        rows = {"loan_id": self.recording.ids.gather(unknown), "late": before.state[unknown] > 0}
        self.gone.append(pl.DataFrame(rows).with_columns(amount=before.balance[unknown], date=now.as_of))

    def _backdate(self, loans: Ints, until: int) -> None:
        """A write-off that is reported after its loan had gone belongs to the date when it went."""
        for place in range(int(self.ended_at[loans].min(initial=until)), until):
            self.snapshots[place].state[loans[self.ended_at[loans] <= place]] = State.WRITTEN_OFF
            self.snapshots[place].defaulted[loans[self.ended_at[loans] == place]] = True

    def findings(self) -> Iterator[Finding]:
        gone = pl.concat(self.gone)
        if gone.height:
            rows = rows_of(gone, amount=pl.col("amount"), date=pl.col("date"))
            advice = 'If loans leave when they are repaid, add missing = "repaid" under [tape]. '
            yield Finding(
                Code.LEFT_UNSEEN,
                f"{counted(gone.height, 'loan')} left the tapes with no word of how, "
                f"{gone['late'].sum():,} of "
                "them in arrears. Each counts only for as long as it was seen, so its loss, "
                "if any, is missed. "
                + advice * (self.recording.policy.tape.missing != "repaid")
                + (largest(rows, self.recording.policy.money.text) if gone["amount"].sum() else ""),
                rows,
            )
        if self.inferred and "balance" in set.intersection(*self.recording.columns):
            found = counted(self.inferred, "loan was", "loans were")
            yield Finding(Code.ASSUMED, f"{found} written off with no amount, so the last balance was taken.")


def _frame(place: Ints | int, loans: Ints, lost: Floats, recovered: Floats) -> pl.DataFrame:
    columns = (np.broadcast_to(place, len(loans)), loans, lost, recovered)
    frame = pl.DataFrame(dict(zip(_LOSSES, columns, strict=True))).cast(_LOSSES)
    return frame.filter((pl.col("written_off") != 0) | (pl.col("recovered") != 0))


def _on_dates(history: History, recorded: int) -> Iterator[Finding]:
    if skipped := recorded - len(history.snapshots):
        yield Finding(Code.ASSUMED, f"One date a month is used, which leaves out {counted(skipped, 'date')}.")
    gaps = [(a, b) for a, b in pairwise(history.snapshots) if b.month - a.month > 1]
    if gaps:
        a, b = max(gaps, key=lambda gap: gap[1].month - gap[0].month)
        yield Finding(
            Code.HISTORY_GAP,
            f"{history.name} has {counted(len(gaps), 'gap')} of over a month. "
            f"The longest is {b.month - a.month} "
            f"months, from {a.as_of} to {b.as_of}. An event in a gap is put in its middle, and a default "
            "that is cured within one is missed.",
        )


def _on_columns(recording: Recording) -> Iterator[Finding]:
    always, ever = set.intersection(*recording.columns), set.union(*recording.columns)
    used = {
        "balance",
        "days_past_due",
        "status",
        "written_off",
        "recovered",
        "grade",
        "segment",
        "start_date",
    }
    if patchy := sorted(used & (ever - always)):
        yield Finding(Code.COLUMN_GONE, f"only some of the tapes have {', '.join(patchy)}.")
    if "balance" not in ever:
        text = "There is no balance column, so a loan ends by its status, or at maturity if it is up to date."
        yield Finding(Code.ASSUMED, text)
