"""Checks the monthly rows of workouts from any source, and decides how each loan leaves the sample."""

from dataclasses import dataclass, field

import polars as pl

from ledger.core.errors import BadInput, Problems
from ledger.core.sheet import Source
from ledger.findings import counted
from ledger.recovery.workouts import NEGLIGIBLE, Treatment, Workouts

_OWED, _CASH, _MONTH, _STATUS = (pl.col(name) for name in ("outstanding", "cash", "month", "status"))
_FLOAT_NOISE = 1e-9

FIRST_OF_LOAN = pl.col("loan").ne_missing(pl.col("loan").shift())
LAST_OF_LOAN = pl.col("loan").ne_missing(pl.col("loan").shift(-1))
FIRST_BALANCE = pl.when(FIRST_OF_LOAN).then(_OWED).forward_fill()


def amount(column: str | pl.Expr) -> pl.Expr:
    """An amount as text, for a message."""
    return (pl.col(column) if isinstance(column, str) else column).round(2).cast(pl.String)


def after_first(event: pl.Expr) -> pl.Expr:
    """Whether a row comes after its loan's first one with the event."""
    return pl.when(event.shift()).then(pl.col("loan").shift()).forward_fill().eq_missing(pl.col("loan"))


@dataclass
class Sampling:
    """Builds `Workouts` from `loans`, and collects problems and notes.

    Rows have `loan month outstanding cash status line`, in the order of loan and month.
    """

    source: Source
    loans: pl.DataFrame
    treatment: Treatment
    problems: Problems = field(default_factory=Problems)
    notes: list[str] = field(default_factory=list)

    def refuse(self, rows: pl.DataFrame, column: str, template: str, *cells: str | pl.Expr) -> None:
        """The template is what follows the loan's name."""
        named = rows.join(self.loans.select("loan", "loan_id"), on="loan")
        message = pl.format("loan {} " + template, "loan_id", *cells)
        self.problems.add_rows(self.source.name, named, self.source.header(column), message)

    def note(self, rows: pl.DataFrame, what: str) -> None:
        """`what` is a sentence about the loans that the rows belong to."""
        if rows.height:
            first = self.loans.filter(pl.col("loan") == rows["loan"].min())["loan_id"][0]
            count = rows["loan"].n_unique()
            which = f"Loan {first}" if count == 1 else f"{counted(count, 'loan')}, such as {first}"
            self.notes.append(f"{which}: {what}")

    def treat_costs(self, rows: pl.DataFrame) -> pl.DataFrame:
        negative = rows.filter(_CASH < 0)
        if self.treatment.costs == "refuse":
            advice = "Count costs with --costs net, or leave them out with --costs ignore."
            self.refuse(
                negative, "cash", "has a net cash of {} in month {}. " + advice, amount("cash"), "month"
            )
        elif self.treatment.costs == "ignore":
            self.note(negative, "a month of net costs is taken as one with no cash.")
            return rows.with_columns(_CASH.clip(lower_bound=0))
        else:
            self.note(negative, "a month of net costs or advances counts as a negative recovery.")
        return rows

    def finish(self, rows: pl.DataFrame) -> Workouts:
        rows = self._end_at_write_off(self._end_at_cure(self._treat_excess(rows)))
        rows = self._end_at_last_payment(rows)
        self.problems.raise_if_any()
        self.note(
            rows.filter(FIRST_OF_LOAN & (_MONTH > 1)),
            "first seen after month 1, and in the sample only from then.",
        )
        sampled = pl.col("loan").is_in(rows["loan"].unique().implode())
        self.note(self.loans.filter(~sampled), "left out, with no whole month of default in the records.")
        if not rows.height:
            raise BadInput(f"{self.source.name} has no loan that was in default for a month or more.")
        loans = self.loans.filter(sampled)
        for group in sorted(set(self.loans["group"].unique()) - set(loans["group"].unique())):
            self.notes.append(f'The group "{group}" is left empty, and has no curve.')
        months = rows.select(pl.col("loan", "month").cast(pl.Int64), "outstanding", "cash", "lost")
        return Workouts(self.source.name, loans, months, tuple(self.notes))

    def _treat_excess(self, rows: pl.DataFrame) -> pl.DataFrame:
        noise = _FLOAT_NOISE * FIRST_BALANCE
        excess = rows.filter(noise < _CASH - _OWED)
        if self.treatment.excess == "refuse":
            template = "pays {} in month {}, but owes {}. To count only what is owed, add --excess cap."
            self.refuse(excess, "cash", template, amount("cash"), "month", amount("outstanding"))
        else:
            self.note(excess, "cash above the amount owed is not counted.")
        in_full = (_CASH > 0) & (_OWED - _CASH <= _FLOAT_NOISE * _OWED)
        return rows.with_columns(cash=pl.when(in_full).then(_OWED).otherwise(_CASH))

    def _end_at_cure(self, rows: pl.DataFrame) -> pl.DataFrame:
        if rows["status"].is_null().all():
            return rows
        cured, repaid = _STATUS.eq_missing("cured"), _STATUS.eq_missing("repaid")
        rows = rows.filter(~((cured | repaid) & after_first(cured | repaid)))
        short = _OWED - _CASH > NEGLIGIBLE * FIRST_BALANCE
        self.note(rows.filter(repaid & short), "marked repaid, and so taken as paid in full on less cash.")
        if self.treatment.cures == "censored":
            self.note(rows.filter(cured), "cured, and out of the sample from then.")
            return rows.with_columns(cash=pl.when(repaid).then(_OWED).otherwise(_CASH)).filter(
                ~after_first(cured)
            )
        self.note(rows.filter(cured), "cured, which counts as recovering all that was owed.")
        return rows.with_columns(cash=pl.when(cured | repaid).then(_OWED).otherwise(_CASH))

    def _end_at_write_off(self, rows: pl.DataFrame) -> pl.DataFrame:
        """A written-off loan's months end with its last cash. `lost` then keeps it in the sample."""
        vanishes = ~LAST_OF_LOAN & (_OWED.shift(-1) == 0) & (_OWED > _CASH) & (_OWED > 0)
        rounding = vanishes & (_CASH > 0) & (_OWED - _CASH <= NEGLIGIBLE * FIRST_BALANCE)
        marked = _STATUS.eq_missing("written_off")
        unmarked = vanishes & ~rounding & ~marked & ~marked.shift(-1)
        self.note(rows.filter(unmarked), "the amount owed drops to 0 unpaid, which is taken as a write-off.")
        rows = rows.with_columns(
            cash=pl.when(rounding).then(_OWED).otherwise(_CASH), lost=(marked | vanishes).fill_null(False)
        )
        if not rows["lost"].any():
            return rows
        last_cash = pl.when(_CASH != 0).then(_MONTH).max().over("loan").fill_null(0)
        rows = rows.with_columns(later=after_first(pl.col("lost")))
        rows = rows.filter(~pl.col("later") | (last_cash >= _MONTH))
        return rows.with_columns(lost=pl.col("lost") | pl.col("later"))

    def _end_at_last_payment(self, rows: pl.DataFrame) -> pl.DataFrame:
        rows = rows.with_columns(settled=after_first((_CASH == _OWED) | (_OWED == 0)))
        again = rows.filter(pl.col("settled") & (_OWED > NEGLIGIBLE * FIRST_BALANCE)).filter(FIRST_OF_LOAN)
        template = "owes {} in month {}, after it owed nothing. Give a second default a loan_id of its own."
        if not self.problems:
            self.refuse(again, "outstanding", template, amount("outstanding"), "month")
        rows = rows.filter(~pl.col("settled") & (_OWED > 0))
        return rows.with_columns(lost=pl.col("lost") & LAST_OF_LOAN & (_CASH < _OWED))
