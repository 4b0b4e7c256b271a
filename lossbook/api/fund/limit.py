"""The best ceiling for a fund. Annex II of Wezel, Chan-Lau and Columba."""

from collections.abc import Sequence

from ledger.core.errors import BadInput
from ledger.fund.setups import ceiling_bases, downturn_periods, set_up
from lossbook.inputs.dates import DateLike, to_date
from lossbook.inputs.fund.histories import HistorySource, load_sample
from lossbook.inputs.policy_files import PolicySource
from reports.fund.limit import limit_study
from reports.fund.study import FundStudy
from valuation.fund.calibration import Pooling
from valuation.fund.limit import limits_to_try, miscalibration

PAPER_AVERSIONS = (1 / 8, 1 / 4, 1 / 2, 3 / 4, 7 / 8)


def best_fund_limit(
    history: HistorySource,
    policy: PolicySource | None = None,
    *,
    downturn_start: DateLike | None = None,
    downturn_end: DateLike | None = None,
    aversions: Sequence[float] = PAPER_AVERSIONS,
    system: str | None = None,
    calibrate: Pooling | None = None,
    start: DateLike | None = None,
    end: DateLike | None = None,
) -> FundStudy:
    """The tables `best`, a ceiling for each aversion, and `losses`, the loss function itself.

    The downturn is by default the one that the policy's trigger gives. With no [dynamic] section,
    the fund is Spain's, calibrated on the history.
    """
    if not aversions or not all(0 <= aversion <= 1 for aversion in aversions):
        raise BadInput("An aversion is a number from 0, which minds only risk, to 1, which minds only cost.")
    sample, rules = load_sample(history, policy, start, end)
    setup = set_up(sample, rules, system, calibrate or (None if rules.dynamic else "weighted"))
    downturn = downturn_periods(setup.history, rules, to_date(downturn_start), to_date(downturn_end))
    curves = {
        basis: miscalibration(
            setup.system,
            setup.terms,
            setup.history,
            downturn,
            basis,
            limits_to_try(setup.system, setup.terms, setup.history, basis),
        )
        for basis in ceiling_bases(setup)
    }
    dates = [day for day, within in zip(setup.history.dates, downturn, strict=True) if within]
    return limit_study(sample, curves, list(dict.fromkeys(aversions)), dates, setup.notes)
