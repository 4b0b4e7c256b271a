"""A regulator's classification of loans, and the reserve for what it asks beyond the loss allowance."""

from datetime import date

import numpy as np
import polars as pl

from ledger.core.stage import Stage
from ledger.disclosure.flows import CLASS, HELD, HELD_GROSS, covered
from ledger.format.page import CARRIED
from ledger.measurement.contracts import same_date
from ledger.measurement.frames import flags, given, ints
from ledger.measurement.rounding import to_minor
from ledger.policy.disclosures import RegulatorySettings
from valuation.arrays import Ints
from valuation.contracts.calendar import periods_between

_BASES = {
    "principal": HELD["principal"],
    "exposure": HELD["principal"] + HELD["accrued_interest"],
    "gross": HELD_GROSS,
}
# For each condition of the table, what it is held against.
_EQUAL = {
    "segment": CLASS["segment"],
    "grade": pl.col("grade"),
    "security": pl.col("security").fill_null("none"),
    "stage": pl.col("booked_stage"),
    "forborne": pl.col("forborne").fill_null("no"),
}
_AT_LEAST = {"from_days": pl.col("days_past_due").fill_null(0), "from_months": pl.col("_months_in_default")}
READ = (
    *("loan_id", "line", "status", "undrawn", "booked_segment", "booked_stage", "grade", "security"),
    *("forborne", "days_past_due", "defaulted_on", "collateral_cover"),
    *("loans.principal", "loans.accrued_interest", "loans.value_adjustment", "loans.allowance"),
)


def classified(loans: pl.DataFrame, as_of: date, settings: RegulatorySettings) -> pl.DataFrame:
    """A row for each carried loan of a stored page, with `loan_id` and the columns of `CLASSES`."""
    loans, table = (
        loans.select(name for name in READ if name in loans).filter(CARRIED),
        settings.classes.table,
    )
    rules = table[_rule_of(loans, as_of, table)]
    exposure = np.maximum(loans.select(_BASES[settings.base]).to_series().to_numpy(), 0)
    secured = loans.select(covered(_BASES[settings.base])).to_series().to_numpy()
    rate, secured_rate = rules["rate"].to_numpy(), rules["secured_rate"].fill_null(rules["rate"]).to_numpy()
    required = to_minor((exposure - secured) * rate + secured * secured_rate)
    return loans.select(
        "loan_id",
        rules["class"],
        "days_past_due",
        segment=CLASS["segment"],
        loans=1,
        exposure=pl.Series(exposure),
        secured=pl.Series(secured),
        required=pl.Series(required),
        allowance=HELD["allowance"],
    ).with_columns(shortfall=(pl.col("required") - pl.col("allowance")).clip(lower_bound=0))


def _rule_of(loans: pl.DataFrame, as_of: date, table: pl.DataFrame) -> Ints:
    """Each loan's row of the table: the last whose conditions it meets. The first row has none."""
    months = np.full(loans.height, np.nan)
    defaulted = given(loans, "defaulted_on") & (ints(loans, "booked_stage") == Stage.DEFAULTED)
    if count := int(defaulted.sum()):
        since = loans["defaulted_on"].filter(defaulted).to_numpy()
        months[defaulted] = periods_between(since, same_date(as_of, count), np.ones(count, dtype=np.int64))
    loans = loans.with_columns(_months_in_default=pl.Series(months, nan_to_null=True))
    chosen = np.zeros(loans.height, dtype=np.int64)
    for place, rule in enumerate(table.iter_rows(named=True)):
        tests = [
            *(value == rule[name] for name, value in _EQUAL.items() if rule[name] is not None),
            *(value >= rule[name] for name, value in _AT_LEAST.items() if rule[name] is not None),
        ]
        chosen[flags(loans, pl.all_horizontal(True, *tests))] = place
    return chosen
