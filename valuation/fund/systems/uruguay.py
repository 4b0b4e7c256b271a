"""Uruguay's fund of 2001: no alpha, every loan counts, and the ceiling is a share of loans. Section VI.F."""

from valuation.arrays import Floats
from valuation.fund.rule import Period, Steps, System, Terms, bounded

_CAP_LOANS = 0.03


def _rule(fund: Floats, period: Period, terms: Terms) -> Steps:
    loans = period.loans + period.defaulted_loans
    after_build_up = fund + terms.on("beta", period.observed_loans) * period.months / 12
    after_offset = after_build_up - period.specific_provisions
    ceiling = (_CAP_LOANS if terms.cap_loans is None else terms.cap_loans) * loans.sum(axis=0)
    return bounded(fund, after_build_up, after_offset, ceiling)


URUGUAY = System(
    "Uruguay (2001)",
    "The fund changes by beta × all loans, defaulted ones too, × months / 12 − specific provisions, "
    "and stays between zero and a share of those loans. This rule has no alpha.",
    _rule,
    rates=("beta",),
    options=("cap_loans",),
    counts_defaulted=True,
)
