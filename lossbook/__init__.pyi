# The Python API. `__init__.py` reads this list, and imports each name on first use.

from ledger.core.errors import (
    BadInput as BadInput,
    LossbookError as LossbookError,
    LossbookWarning as LossbookWarning,
    Refused as Refused,
)
from ledger.findings import Finding as Finding
from ledger.policy import Policy as Policy
from ledger.recovery.workouts import Workouts as Workouts
from ledger.verify import Verification as Verification, VerifiedBook as VerifiedBook
from lossbook.api.book import Book as Book
from lossbook.api.checking import TapeCheck as TapeCheck, check as check
from lossbook.api.exporting import ExportResult as ExportResult, export as export
from lossbook.api.fund.calibration import calibrate_fund as calibrate_fund, calibrate_peru as calibrate_peru
from lossbook.api.fund.limit import best_fund_limit as best_fund_limit
from lossbook.api.fund.placement import fund_placement as fund_placement
from lossbook.api.fund.simulation import simulate_fund as simulate_fund
from lossbook.api.fund.stress import stress_fund as stress_fund
from lossbook.api.publishing import PackResult as PackResult, write_pack as write_pack
from lossbook.api.recovery.estimates import (
    compare_provisions as compare_provisions,
    recovery_curve as recovery_curve,
)
from lossbook.api.recovery.fitting import (
    RecoveryFit as RecoveryFit,
    fit_recovery as fit_recovery,
    fit_recovery_rates as fit_recovery_rates,
)
from lossbook.api.results import (
    CloseResult as CloseResult,
    PostResult as PostResult,
    Reversal as Reversal,
    UpgradeResult as UpgradeResult,
)
from lossbook.api.valuing import compare as compare, fons_rate as fons_rate, value as value
from lossbook.inputs.policy_files import load_policy as load_policy
from lossbook.inputs.recovery.histories import read_workouts as read_workouts
from lossbook.inputs.starter import StarterPolicy as StarterPolicy, starter_policy as starter_policy
from reports.fund.study import FundStudy as FundStudy

__version__: str
