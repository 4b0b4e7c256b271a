"""Puts each loan in stage 1, 2 or 3, and says why. The first rule that applies decides."""

from dataclasses import replace
from datetime import date, timedelta

import numpy as np
import polars as pl

from ledger.core.columns import HAS_END, HAS_TERMS, is_set
from ledger.core.stage import Stage
from ledger.measurement.frames import flags
from ledger.measurement.portfolio import Portfolio
from ledger.policy import Policy
from ledger.policy.risk import Staging

WRITTEN_OFF = "written off"

_DAYS = pl.col("days_past_due").fill_null(0)
_NEVER = pl.lit(False)
# So that a PD which has exactly doubled counts as doubled, whatever its last binary digit.
_ROUNDING = 1e-12

Rule = tuple[pl.Expr, str]


def _default_rules(policy: Policy) -> list[Rule]:
    days = policy.default.days_past_due
    return [
        (pl.col("status") == "written_off", WRITTEN_OFF),
        (pl.col("status") == "defaulted", "the tape's status is defaulted"),
        (days <= _DAYS, f"at least {days} days past due"),
        # With a status, a default date may be that of a default long cured.
        (pl.col("status").is_null() & pl.col("default_date").is_not_null(), "the tape has a default date"),
    ]


def default_signs(policy: Policy) -> pl.Expr:
    """Whether a tape's row meets a rule of default, whatever stage it gives itself."""
    return pl.any_horizontal(test for test, _ in _default_rules(policy))


def weighted_pds(portfolio: Portfolio) -> tuple[pl.Series, pl.Series]:
    """The one-year PD, and the lifetime PD as a rate a year, each weighted over the scenarios.

    The second is empty where it can only equal the first.
    """
    one_year, lifetime = np.zeros(len(portfolio)), np.zeros(len(portfolio))
    cases = list(portfolio.scenarios())
    varies = any(case.pd.ends for _, case in cases)
    dated = flags(portfolio.frame, HAS_TERMS & HAS_END) if varies else np.zeros(len(portfolio), np.bool_)
    years = np.ones(len(portfolio))
    if dated.any():
        loans = portfolio.where(dated).loans
        years[dated] = (
            np.maximum(loans.maturity - loans.now, np.minimum(1 / loans.period_years, 1)) * loans.period_years
        )
    for weight, case in cases:
        one_year += weight * case.pd.within_a_year()
        if varies:
            lifetime += weight * (1 - case.pd.survival(years[None, :])[0] ** (1 / years))
    return pl.Series(one_year, nan_to_null=True), pl.Series(
        np.where(dated, lifetime, np.nan), nan_to_null=True
    )


def _seasoning(loans: pl.DataFrame, as_of: date, policy: Policy) -> pl.Series | pl.Expr:
    """The change in PD that age alone was expected to bring, which is no SICR (IFRS 9.B5.5.11)."""
    if not Portfolio.at(loans, as_of, policy).parameter("pd").by_age:
        return pl.lit(1.0)
    as_lent = loans.with_columns(
        grade=pl.coalesce("origination_grade", "first_grade", "grade"), days_past_due=0
    )
    today = Portfolio.at(as_lent, as_of, policy.model_copy(update={"scenarios": {}}))
    now, then = (
        lifetime.fill_null(one_year) if policy.staging.pd_horizon == "lifetime" else one_year
        for one_year, lifetime in map(
            weighted_pds, (today, replace(today, on=loans["start_date"].to_numpy()))
        )
    )
    return pl.select(pl.when(then > 0).then(now / then).otherwise(1.0)).to_series()


def _stage_2_rules(staging: Staging) -> list[Rule]:
    pd, first_pd, name = pl.col("_pd"), pl.coalesce("origination_pd", "first_pd"), "PD"
    low_risk = pl.col("grade").is_in(staging.low_risk_grades).fill_null(False)
    if staging.low_risk_pd is not None:
        low_risk |= (pd <= staging.low_risk_pd).fill_null(False)

    if staging.pd_horizon == "lifetime":
        pd, name = pl.coalesce("_lifetime_pd", pd), "lifetime PD"
        first_pd = pl.coalesce("origination_pd", "first_lifetime_pd", "first_pd")
    first_pd = first_pd * pl.col("_seasoning")
    rises: list[Rule] = []
    if staging.relative_pd is not None:
        risen = (pd > first_pd) & (pd + _ROUNDING >= first_pd * staging.relative_pd)
        rises.append((risen, f"{name} at least {staging.relative_pd:g} times that at origination"))
    if staging.absolute_pd is not None:
        risen = pd - first_pd + _ROUNDING >= staging.absolute_pd
        points = f"{staging.absolute_pd * 100:g} points"
        rises.append((risen, f"{name} at least {points} above that at origination"))
    if staging.pd_tests == "both" and len(rises) == 2:
        rises = [(rises[0][0] & rises[1][0], f"{rises[0][1]}, and {rises[1][1]}")]
    if staging.notches is not None:
        notch = {grade: place for place, grade in enumerate(staging.grades)}
        now, first = (
            grade.replace_strict(notch, default=None, return_dtype=pl.Int64)
            for grade in (pl.col("grade"), pl.coalesce("origination_grade", "first_grade"))
        )
        rises.append((now - first >= staging.notches, f"at least {staging.notches} grades below origination"))

    overdue = (staging.days_past_due <= _DAYS, f"at least {staging.days_past_due} days past due")
    return [overdue, *((test & ~low_risk, reason) for test, reason in rises)]


def _first_reason(rules: list[Rule]) -> pl.Expr:
    return pl.coalesce(pl.when(test).then(pl.lit(reason)) for test, reason in rules)


def _on_probation(last_trigger: str, months: int, as_of: date) -> pl.Expr:
    return (pl.col(last_trigger).dt.offset_by(f"{months}mo") > as_of).fill_null(False) if months else _NEVER


def _with_probations(loans: pl.DataFrame, as_of: date, staging: Staging) -> pl.DataFrame:
    """Forbearance starts a probation, and arrears restart any that is running."""
    if loans["forborne"].count():
        granted = pl.max_horizontal("forborne_on", "modified_on").fill_null(as_of)
        loans = loans.with_columns(
            forborne_on=pl.when(is_set("forborne")).then(granted).otherwise("forborne_on")
        )
    if staging.restart_probation_days is None:
        return loans
    was, behind = pl.col("booked_stage"), staging.restart_probation_days <= _DAYS
    arrears_began = pl.lit(as_of) - pl.duration(days=_DAYS)
    probations = (
        ("last_default_trigger", staging.default_probation_months, Stage.DEFAULTED),
        ("last_stage_2_trigger", staging.probation_months, Stage.UNDERPERFORMING),
        ("forborne_on", staging.forbearance_probation_months, Stage.UNDERPERFORMING),
    )
    return loans.with_columns(
        pl.when(behind & (was >= stage) & (pl.col(start).dt.offset_by(f"{months}mo") > arrears_began))
        .then(as_of)
        .otherwise(start)
        .alias(start)
        for start, months, stage in probations
    )


def staged(loans: pl.DataFrame, as_of: date, previous_close: date | None, policy: Policy) -> pl.DataFrame:
    """The loans with their stage on `as_of`, given the state that they had at the previous close."""
    staging = policy.staging
    if staging.relative_pd or staging.absolute_pd or staging.low_risk_pd is not None:
        pd, lifetime_pd = weighted_pds(Portfolio.at(loans, as_of, policy))
        loans = loans.with_columns(
            _seasoning=_seasoning(loans, as_of, policy), _pd=pd, _lifetime_pd=lifetime_pd
        )
    loans = _with_probations(loans, as_of, staging).with_columns(
        _default=_first_reason(_default_rules(policy)), _stage_2=_first_reason(_stage_2_rules(staging))
    )

    override, was = pl.col("stage"), pl.col("booked_stage").fill_null(Stage.PERFORMING)
    in_default, risen = pl.col("_default").is_not_null(), pl.col("_stage_2").is_not_null()
    default_probation = (was == Stage.DEFAULTED) & _on_probation(
        "last_default_trigger", staging.default_probation_months, as_of
    )
    probation = (was >= Stage.UNDERPERFORMING) & _on_probation(
        "last_stage_2_trigger", staging.probation_months, as_of
    )
    forborne = _on_probation("forborne_on", staging.forbearance_probation_months, as_of)
    impaired = pl.col("impaired_on").is_not_null()
    decisions = [
        (pl.col("status") == "written_off", pl.lit(Stage.DEFAULTED), pl.col("_default")),
        (override.is_not_null(), override, pl.lit("set on the tape")),
        (in_default, pl.lit(Stage.DEFAULTED), pl.col("_default")),
        (default_probation, pl.lit(Stage.DEFAULTED), pl.lit("on probation after default")),
        (risen, pl.lit(Stage.UNDERPERFORMING), pl.col("_stage_2")),
        (forborne, pl.lit(Stage.UNDERPERFORMING), pl.lit("on probation after forbearance")),
        (probation, pl.lit(Stage.UNDERPERFORMING), pl.lit("on probation")),
        (impaired, pl.lit(Stage.UNDERPERFORMING), pl.lit("credit-impaired when it was bought or lent")),
        (pl.lit(True), pl.lit(Stage.PERFORMING), pl.lit("no significant rise in credit risk")),
    ]
    if staging.by_borrower:
        # A shared stage starts no probation: it lasts as long as that of the loan which caused it.
        shared, own = (
            pl.col("borrower_stage"),
            pl.coalesce(pl.when(test).then(stage) for test, stage, _ in decisions),
        )
        reason = pl.format("the borrower's loan {} is in stage {}", "borrower_cause", shared)
        decisions.insert(0, (shared > own, shared, reason))
    stage = pl.coalesce(pl.when(test).then(stage) for test, stage, _ in decisions).cast(pl.Int64)
    triggered = override.fill_null(
        pl.when(in_default).then(Stage.DEFAULTED).when(risen | default_probation).then(Stage.UNDERPERFORMING)
    )
    return loans.with_columns(
        booked_segment=pl.col("segment"),
        booked_stage=stage,
        stage_reason=pl.coalesce(pl.when(test).then(reason) for test, _, reason in decisions),
        defaulted_on=pl.when(stage == Stage.DEFAULTED).then(_default_date(as_of, previous_close, policy)),
        cured_on=pl.when((was == Stage.DEFAULTED) & (stage < Stage.DEFAULTED))
        .then(as_of)
        .otherwise("cured_on"),
        recovered_share=pl.when(stage == Stage.DEFAULTED).then(
            pl.coalesce("past_recovery", "recovered_share", 0.0)
        ),
        written_off_share=pl.when(stage == Stage.DEFAULTED).then(pl.col("written_off_share").fill_null(0.0)),
        last_default_trigger=pl.when(triggered == Stage.DEFAULTED)
        .then(as_of)
        .otherwise("last_default_trigger"),
        last_stage_2_trigger=pl.when(triggered >= Stage.UNDERPERFORMING)
        .then(as_of)
        .otherwise("last_stage_2_trigger"),
    ).drop("_pd", "_lifetime_pd", "_seasoning", "_default", "_stage_2", strict=False)


def _default_date(as_of: date, previous_close: date | None, policy: Policy) -> pl.Expr:
    """The tape's; else the one already found; else the day on which the arrears reached the limit."""
    days_beyond = (_DAYS - policy.default.days_past_due).clip(lower_bound=0)
    earliest = [pl.col("start_date")]
    if previous_close is not None:
        seen_performing = pl.col("stage_reason").is_not_null()
        earliest.append(pl.when(seen_performing).then(previous_close + timedelta(days=1)))
    worked_out = pl.max_horizontal(pl.lit(as_of) - pl.duration(days=days_beyond), *earliest)
    of_earlier_default = (pl.col("default_date") < pl.col("cured_on")).fill_null(False)
    return pl.coalesce(pl.when(~of_earlier_default).then("default_date"), "defaulted_on", worked_out)


SHARES_A_BORROWER = pl.col("borrower_id").is_not_null() & pl.col("borrower_id").is_duplicated()


def with_borrower_stages(rows: pl.DataFrame, own: pl.DataFrame) -> pl.DataFrame:
    """`own` has the `loan_id borrower_id booked_stage` of live loans, each staged on its own."""
    worst = (
        own.sort("booked_stage", "loan_id", descending=[True, False])
        .unique("borrower_id", keep="first")
        .select("borrower_id", borrower_stage="booked_stage", borrower_cause="loan_id")
    )
    raised = own.join(worst, on="borrower_id").filter(pl.col("borrower_stage") > pl.col("booked_stage"))
    shared = raised.select("loan_id", "borrower_stage", "borrower_cause").unique("loan_id")
    rows = rows.drop("borrower_stage", "borrower_cause", strict=False)
    return rows.join(shared, on="loan_id", how="left", maintain_order="left")
