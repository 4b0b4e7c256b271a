"""Warnings on a policy whose risk figures would understate the allowance of this tape."""

from collections.abc import Iterator

import numpy as np
import polars as pl

from ledger.core.columns import LOAN_SCHEMA, OWED, completed
from ledger.findings import Code, Finding, counted
from ledger.measurement.frames import floats
from ledger.measurement.portfolio import Portfolio
from ledger.measurement.staging import default_signs
from ledger.policy import Policy
from ledger.policy.risk import Logit
from ledger.policy.section import Attachment
from ledger.tape import Tape

_LATE_DAYS = 30
_MILDER = 0.01  # a smaller fall in the PD is not worth a warning
_LOANS_SAMPLED = 20_000


def risk_warnings(tape: Tape, policy: Policy) -> Iterator[Finding]:
    rows = completed(tape.rows, LOAN_SCHEMA)
    performing = (OWED > 0) & ~default_signs(policy).fill_null(False) & pl.col("stage").ne_missing(3)
    if policy.method == "ifrs9" and not policy.staging.looks_ahead and not rows["stage"].count():
        yield Finding(
            Code.STAGED_BY_ARREARS,
            f"{policy.name} stages by arrears alone, which IFRS 9.5.5.11 allows only when nothing more "
            "forward-looking is to hand. Add relative_pd, absolute_pd or notches under [staging].",
        )
    late = rows.filter(pl.col("days_past_due") >= _LATE_DAYS).filter(performing, pl.col("pd").is_null())
    if late.height:
        yield from _on_late_loans(Portfolio.at(late, tape.as_of, policy))
    if policy.risk.pd_by_age:
        yield from _on_unlisted(tape, policy.risk.pd_by_age, policy)
    if any(scenario.shifts for scenario in policy.scenarios.values()):
        sample = rows.gather_every(rows.height // _LOANS_SAMPLED + 1).filter(performing)
        if sample.height:
            yield from _on_scenarios(Portfolio.at(sample, tape.as_of, policy))


def _on_unlisted(tape: Tape, file: Attachment, policy: Policy) -> Iterator[Finding]:
    for column, code, stated in (
        ("grade", Code.UNLISTED_GRADE, policy.risk.grades),
        ("segment", Code.UNLISTED_SEGMENT, policy.risk.segments),
    ):
        listed = {*file.table.filter(column=column)["key"]}
        if listed and column in tape.rows:
            listed |= {key for key, level in stated.items() if level.pd is not None}
            if others := sorted(set(tape.rows[column].drop_nulls().unique()) - listed):
                found = f"{file.path} has no curve for the {column} {', '.join(others)}"
                yield Finding(code, f"{found}, so those loans take a more general PD.")


def _on_late_loans(late: Portfolio) -> Iterator[Finding]:
    pd = late.parameter("pd")
    scored = [
        place
        for place, setting in enumerate(pd.settings)
        if isinstance(setting.figure, Logit) and "days_past_due" in setting.figure.coefficients
    ]
    ignored = (late.parameter("pd_by_arrears").choice < 0) & ~late.on_loss_rate & ~np.isin(pd.choice, scored)
    if ignored.any():
        owed = late.policy.money.text(int(late.frame["balance"].filter(ignored).sum()))
        yield Finding(
            Code.ARREARS_IGNORED,
            f"arrears do not raise the PD of {counted(int(ignored.sum()), 'loan')} at least "
            f"{_LATE_DAYS} days "
            f"late, owing {owed}. Add pd_by_arrears under [risk], which `lossbook estimate policy` gives.",
        )


def _on_scenarios(loans: Portfolio) -> Iterator[Finding]:
    """Compares the chance of default, or the loss rate, over the longest of the scenarios' paths."""
    scenarios = loans.policy.scenarios.values()
    years = max(len(path) for one in scenarios for path in (one.factor or [], *one.economy.values()))
    annual = loans.parameter("loss_rate").stated_as("annual_loss_rate")

    def level(case: Portfolio) -> float:
        horizon, rates = np.full((1, len(case)), float(years)), case.parameter("loss_rate").steps
        by_pd = (1 - case.pd.survival(horizon)) * ~case.on_loss_rate
        each = np.where(annual, case.in_scenario(rates).total(horizon), by_pd)
        return float(np.nan_to_num(each[0]) @ floats(case.frame, "balance"))

    weighted, plain = sum(weight * level(case) for weight, case in loans.scenarios()), level(loans)
    if weighted < plain * (1 - _MILDER):
        yield Finding(
            Code.MILD_SCENARIOS,
            f"over {counted(years, 'year')}, the weighted scenarios give a PD "
            f"{1 - weighted / plain:.0%} below "
            "the unshifted one. A factor of 0 is the median year, which is better than the mean. "
            "Give more weight to a downturn, unless good years are what you forecast.",
        )
    if (loans.on_loss_rate & ~annual).any() and not any(one.risk for one in scenarios):
        yield Finding(
            Code.IDLE_SCENARIOS,
            "a scenario's factor or economy does not move a loss_rate, provision_matrix or vintage. "
            "Give those loans their own rates under [scenarios.NAME.risk], or add q_factors.",
        )
