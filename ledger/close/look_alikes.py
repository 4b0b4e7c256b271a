"""Finds a loan that was paid off in the period when another, which may continue it, began."""

import numpy as np
import polars as pl

from ledger.close.scheduled import ROUNDING_PER_PAYMENT
from ledger.core.columns import TERM_FIELDS
from ledger.core.stage import Stage
from ledger.findings import rows_of
from ledger.measurement.contracts import loans_of, same_date
from ledger.measurement.frames import dates, ints
from ledger.measurement.period import Period
from ledger.measurement.rounding import to_minor
from valuation.contracts.accrual import accrued_interest, roll

# What a chunk tells of each loan that was paid off, as it stood at the last close, and of each that is new.
ENDED = (
    *("line", "loan_id", "amount", "balance", "booked_stage", "borrower_id"),
    *("accrues_from", "overdue_interest", "interest_offset", "exchange_rate", *TERM_FIELDS),
)
BEGUN = ("line", "loan_id", "principal", "rate", "start_date", "borrower_id")

_NEAR = 0.02  # the refinancing of a loan in stage 2 or 3 may add some charges to what was owed
_ROUND_AMOUNT = 1_000  # in minor units: unrelated loans are often for a multiple of this
_MOST_PAYOFFS = 1_000_000  # to work out at once
_PAIR = ("line", "loan_id", "amount", "new_id", "new_line")


def look_alikes(ended: pl.DataFrame, begun: pl.DataFrame, period: Period) -> pl.DataFrame:
    """A finding's rows for both loans of each pair. The amount at stake is on the old one."""
    new = begun.sort("loan_id").rename({"loan_id": "new_id", "line": "new_line"})
    terms = ["principal", "rate", "start_date"]
    found = [ended.join(new.unique(keys, keep="first"), on=keys) for keys in (["borrower_id"], terms)]
    new = new.select("new_id", "new_line", lent="principal", day="start_date").sort("lent", "new_id")
    troubled = ended.filter(pl.col("booked_stage") > Stage.PERFORMING)
    nearest = _nearest(troubled.with_columns(owed=pl.col("balance") + pl.col("overdue_interest")), new)
    found.append(nearest.filter((pl.col("lent") - pl.col("owed")).abs() <= _NEAR * pl.col("owed")))
    odd = new.filter(
        pl.col("lent") % _ROUND_AMOUNT != 0, pl.col("day") > pl.lit(period.previous_close, pl.Date)
    )
    days = odd.select("day").unique()
    for part in ended.iter_slices(_MOST_PAYOFFS // days.height) if days.height else ():
        nearest = _nearest(_payoffs(part.join(days, how="cross"), period), odd, by="day")
        found.append(nearest.filter((pl.col("lent") - pl.col("owed")).abs() <= ROUNDING_PER_PAYMENT))
    pairs = pl.concat(one.select(_PAIR).sort("loan_id", "new_id") for one in found)
    return _both_loans(pairs.unique("loan_id", keep="first", maintain_order=True))


def _nearest(ended: pl.DataFrame, new: pl.DataFrame, by: str | None = None) -> pl.DataFrame:
    return ended.sort("owed").join_asof(
        new, left_on="owed", right_on="lent", by=by, strategy="nearest", check_sortedness=False
    )


def _payoffs(loans: pl.DataFrame, period: Period) -> pl.DataFrame:
    """What each loan owed on its `day`, with and without interest, whether or not it kept paying."""
    contracts = loans_of(loans, same_date(period.previous_close or period.as_of, loans.height), period.policy)
    then = loans_of(loans, dates(loans, "day"), period.policy)
    rolled, offset = roll(contracts, then.now), ints(loans, "interest_offset")
    per_unit = accrued_interest(then) / np.maximum(then.balance, 1)
    earned = contracts.interest(contracts.now, then.now)
    unpaid = ints(loans, "overdue_interest") + offset + accrued_interest(contracts) + earned
    paying = rolled.balance * (1 + per_unit) + offset * (rolled.payments == 0)
    amounts = (contracts.balance, contracts.balance + unpaid, rolled.balance, paying)
    return pl.concat(loans.select(*_PAIR[:3], "day", owed=to_minor(owed)) for owed in amounts)


def _both_loans(pairs: pl.DataFrame) -> pl.DataFrame:
    advice = "If the one continues the other, give previous_id."
    ends = pl.format(f"Taken as repaid in cash, while loan {{}} began. {advice}", "new_id")
    begins = pl.format(f"Taken as new, while loan {{}} ended. {advice}", "old_id")
    successors = pairs.with_columns(old_id="loan_id", loan_id="new_id", line="new_line")
    old = rows_of(pairs, amount=pl.col("amount"), message=ends)
    return pl.concat([old, rows_of(successors, amount=pl.lit(0), message=begins)])
