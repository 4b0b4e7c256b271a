"""Whether a fund makes a bank sounder, by Monte Carlo. Section V of Wezel, Chan-Lau and Columba."""

from typing import get_args

from ledger.core.errors import BadInput
from ledger.fund.setups import check_calibrated, set_up, settings_under
from ledger.fund.stress import drawn_buffers, fitted_processes, without_take_on
from ledger.fund.terms import unused_keys
from lossbook.inputs.dates import DateLike
from lossbook.inputs.fund.histories import HistorySource, load_sample
from lossbook.inputs.policy_files import PolicySource
from reports.fund.stress import stress_study
from reports.fund.study import FundStudy
from valuation.fund.calibration import Pooling
from valuation.fund.write_offs import Form

_DRAWS = range(100, 1_000_001)


def stress_fund(
    history: HistorySource,
    policy: PolicySource | None = None,
    *,
    draws: int = 20_000,
    seed: int = 0,
    opening_provisions: float = 0.015,
    form: Form | None = None,
    centre: bool = False,
    replenish: bool = True,
    system: str | None = None,
    calibrate: Pooling | None = None,
    start: DateLike | None = None,
    end: DateLike | None = None,
) -> FundStudy:
    """The tables `buffers`, as the paper's Table 3, and `processes`, as its Table 2.

    With no [dynamic] section, the fund is Spain's, calibrated for each bank.
    """
    _check_options(draws, seed, opening_provisions, form)
    sample, rules = load_sample(history, policy, start, end)
    sample = without_take_on(sample)
    processes = fitted_processes(sample, form, centre)
    setup = set_up(sample, rules, system, calibrate or (None if rules.dynamic else "bank"))
    check_calibrated([setup.system], calibrate)
    buffers = [
        drawn_buffers(setup, bank, process, draws, seed, opening_provisions, replenish)
        for bank, process in enumerate(processes)
    ]
    design = (
        f"{setup.system.title}: {draws:,} draws with seed {seed}, from provisions of "
        f"{100 * opening_provisions:.4g}% of loans. Specific provisions are as in the history"
        + (", and make up for unexpected write-offs a period later." if replenish else ", whatever is drawn.")
    )
    unused = map(str, unused_keys(settings_under(rules, None), [setup.system]))
    return stress_study(sample, processes, buffers, [design, *setup.notes, *unused])


def _check_options(draws: int, seed: int, opening_provisions: float, form: str | None) -> None:
    if draws not in _DRAWS:
        raise BadInput(f"The number of draws must be from {_DRAWS[0]} to {_DRAWS[-1]:,}, not {draws:,}.")
    if seed < 0:
        raise BadInput(f"The seed must be 0 or more, not {seed}.")
    if not 0 <= opening_provisions <= 1:
        raise BadInput(f"Opening provisions are a share of loans, such as 0.015, not {opening_provisions}.")
    if form not in (None, *get_args(Form)):
        raise BadInput(f'"{form}" is not a form of the distribution. The forms are maximum and minimum.')
