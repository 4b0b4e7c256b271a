"""Payment dates and interest, held against QuantLib's schedules and day counters."""

import random
from datetime import date, timedelta

import polars as pl
import pytest
import QuantLib as ql

import lossbook
from tests.cases import rules

DAY_COUNTS = {
    "30/360": ql.Thirty360(ql.Thirty360.BondBasis),
    "30E/360": ql.Thirty360(ql.Thirty360.European),
    "ACT/360": ql.Actual360(),
    "ACT/365": ql.Actual365Fixed(),
    "ACT/ACT": ql.ActualActual(ql.ActualActual.ISDA),
}
TENORS = {
    "daily": "1D",
    "weekly": "1W",
    "fortnightly": "2W",
    "monthly": "1M",
    "quarterly": "3M",
    "semiannual": "6M",
    "annual": "1Y",
}
TODAY = date(2024, 3, 31)
PRINCIPAL = 1_000_000


def random_contract(rng, number):
    """A row of a tape, and the dates from its start to its maturity."""
    frequency = rng.choice([*TENORS, "at_maturity"])
    start = TODAY - timedelta(rng.choice([rng.randint(0, 500), 0, 31, 32, 60, 61, 62, 122]))
    begin = ql.Date.from_date(start)
    row = {
        "loan_id": f"{number:04}",
        "principal": PRINCIPAL,
        "balance": PRINCIPAL,
        "rate": round(rng.uniform(0.01, 0.3), 4),
        "start_date": start,
        "repayment": "bullet",
        "frequency": frequency,
        "day_count": rng.choice(list(DAY_COUNTS)),
    }
    if frequency == "at_maturity":
        maturity = TODAY + timedelta(rng.randint(1, 900))
        return row | {"maturity_date": maturity}, [start, maturity]
    tenor, first = ql.Period(TENORS[frequency]), ql.Date()
    if rng.random() < 0.3:
        first = begin + rng.randint(3, 70)
        first -= 5 * (first.dayOfMonth() > 27 and first - begin > 8)
        first = first if first.dayOfMonth() <= 27 else ql.Date()
    anchor = first or begin
    count = rng.randint(2, 12)
    while anchor + tenor * count <= ql.Date.from_date(TODAY):
        count += rng.randint(1, 12)
    end = anchor + tenor * count
    if frequency in ("monthly", "quarterly") and start.day < 28 and rng.random() < 0.3:
        end += rng.randint(8, 25)  # a short last period
    plain = (ql.NullCalendar(), ql.Unadjusted, ql.Unadjusted, ql.DateGeneration.Forward, False)
    dates = [day.to_date() for day in ql.Schedule(begin, end, tenor, *plain, first)]
    return row | {"first_payment_date": first.to_date() if first else None, "maturity_date": dates[-1]}, dates


def test_a_thousand_random_contracts():
    rng = random.Random(15)
    contracts = [random_contract(rng, number) for number in range(1_000)]
    rows = pl.DataFrame([row for row, _ in contracts], infer_schema_length=None)
    accrued = lossbook.value(rows, rules(), TODAY)["accrued_interest"].cast(pl.Float64)
    paths = (
        lossbook.value(rows, rules(), TODAY, schedule=True)
        .filter(pl.col("period") > 0)
        .partition_by("loan_id")
    )
    for (row, dates), path, so_far in zip(contracts, paths, accrued, strict=True):
        counter, days = DAY_COUNTS[row["day_count"]], ql.Schedule([ql.Date.from_date(day) for day in dates])
        leg = ql.FixedRateLeg(days, counter, [PRINCIPAL], [row["rate"]], ql.Unadjusted)
        ahead = [ql.as_coupon(one) for one in leg if one.date().to_date() > TODAY]
        assert path["date"].to_list() == [one.date().to_date() for one in ahead], row
        assert path["interest"].cast(pl.Float64).to_list() == pytest.approx(
            [one.amount() for one in ahead], abs=0.0051
        ), row
        assert so_far == pytest.approx(ahead[0].accruedAmount(ql.Date.from_date(TODAY)), abs=0.0051), row
