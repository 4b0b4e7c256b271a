"""A fund's rates, from a past cycle. Sections IV.A, VI.C and VI.F of Wezel, Chan-Lau and Columba."""

import polars as pl

from ledger.core.errors import BadInput
from ledger.findings import counted
from ledger.fund.calibration import calibrated_rates, pds_of_banks, periods_of_year
from ledger.fund.setups import POOLINGS, check_pooling
from lossbook.inputs.dates import DateLike
from lossbook.inputs.fund.files import read_loss_parameters
from lossbook.inputs.fund.histories import HistorySource, load_sample
from lossbook.inputs.policy_files import PolicySource
from lossbook.reading import Data
from reports.fund.rates import peru_study, rates_study
from reports.fund.study import FundStudy
from valuation.fund.calibration import (
    Pooling,
    fixed_and_variable,
    rolling_windows,
)

_PARAMETERS = ("median_pd", "stress_pd", "median_lgd", "stress_lgd")


def calibrate_fund(
    history: HistorySource,
    policy: PolicySource | None = None,
    *,
    pooling: Pooling = "weighted",
    rolling_months: int | None = None,
    neutral_year: int | None = None,
    start: DateLike | None = None,
    end: DateLike | None = None,
) -> FundStudy:
    """The table `rates`: alpha from write-offs, and beta from net specific provisions.

    Both are averages over the history, or over each window of `rolling_months`.
    With `neutral_year`, alpha is that year's alone.
    """
    check_pooling(pooling)
    sample, _ = load_sample(history, policy, start, end)
    past, notes = sample.history, [f"The rates are calibrated {POOLINGS[pooling]}."]
    neutral = None if neutral_year is None else periods_of_year(sample, neutral_year)
    if neutral is not None:
        notes.append(f"Alpha is that of {neutral_year} alone.")
    if rolling_months is None:
        frame = calibrated_rates(sample, past.running, neutral, pooling)
    else:
        windows = rolling_windows(past, rolling_months) if rolling_months > 0 else []
        if not windows:
            raise BadInput(
                f"A window of {counted(rolling_months, 'month')} does not fit {sample.name}, "
                f"which covers {past.months.sum():.4g}."
            )
        frame = pl.concat(
            calibrated_rates(sample, periods, neutral, pooling).select(
                pl.lit(past.dates[last]).alias("date"), pl.all()
            )
            for last, periods in windows
        )
    if past.write_offs is None:
        notes.append('There is no alpha, since the history has no column "write_offs".')
    return rates_study(sample, frame, notes)


def calibrate_peru(
    parameters: Data,
    history: "HistorySource | None" = None,
    policy: PolicySource | None = None,
    *,
    start: DateLike | None = None,
    end: DateLike | None = None,
) -> FundStudy:
    """The table `rates`: Peru's fixed and variable rates, from median and stressed PDs and LGDs.

    With a `history` of several banks, their write-off rates stand in for the PDs.
    """
    if history is None and any(given is not None for given in (policy, start, end)):
        raise BadInput("A policy and a span of dates are for a history. Give one, or leave them out.")
    sheet = read_loss_parameters(parameters, with_pds=history is None)
    rows, notes = sheet.rows, sheet.all_notes
    if history is not None:
        rows = rows.hstack(pds_of_banks(sheet, load_sample(history, policy, start, end)[0]))
        notes.append("The PDs are the median and the second highest of the banks' annual write-off rates.")
    fixed, variable = fixed_and_variable(*(rows[name].to_numpy() for name in _PARAMETERS))
    return peru_study(rows.select("category", *_PARAMETERS, fixed=fixed, variable=variable), notes)
