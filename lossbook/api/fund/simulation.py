"""What a fund would have done on a history. Section IV.B of Wezel, Chan-Lau and Columba."""

from collections.abc import Sequence

from ledger.core.errors import BadInput
from ledger.fund.setups import check_calibrated, every_system, set_up, settings_under
from ledger.fund.terms import unused_keys
from lossbook.inputs.dates import DateLike
from lossbook.inputs.fund.histories import HistorySource, load_sample
from lossbook.inputs.policy_files import PolicySource
from reports.fund.paths import paths_study
from reports.fund.study import FundStudy
from valuation.fund.calibration import Pooling
from valuation.fund.path import fund_path


def simulate_fund(
    history: HistorySource,
    policy: PolicySource | None = None,
    *,
    system: str | Sequence[str] | None = None,
    calibrate: Pooling | None = None,
    total: bool = False,
    start: DateLike | None = None,
    end: DateLike | None = None,
) -> FundStudy:
    """The tables `paths` and `smoothing`, for each bank or, with `total`, for their sum.

    `system` is one name, several, or "all": every system that the policy has the terms for.
    `calibrate` takes alpha and beta from the history itself.
    """
    sample, rules = load_sample(history, policy, start, end)
    if rules.dynamic is None and calibrate is None:
        raise BadInput(
            "There are no rates to simulate with. Give a --policy that has a [dynamic] section, "
            "or take them from the history with --calibrate weighted."
        )
    names = [system] if isinstance(system, str) else list(system or ())
    if "all" in names:
        setups, notes = every_system(sample, rules, calibrate)
    else:
        names = names or [rules.dynamic.system if rules.dynamic else "spain"]
        setups, notes = {name: set_up(sample, rules, name, calibrate) for name in names}, []
    systems = [setup.system for setup in setups.values()]
    check_calibrated(systems, calibrate)
    notes += [note for setup in setups.values() for note in setup.notes]
    notes += map(str, unused_keys(settings_under(rules, None), systems))
    paths = {name: fund_path(setup.system, setup.terms, setup.history) for name, setup in setups.items()}
    return paths_study(sample, paths, total, notes)
