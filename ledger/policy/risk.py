"""The policy's risk parameters, staging rules, scenarios and the settings of each method."""

from itertools import pairwise
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from ledger.policy.curves import PdOverTime, RiskFree, ShareOverTime, Shares
from ledger.policy.section import AS_PATH, Attachment, Count, Number, Section, Share, file_of


class ProvisionMatrix(Section):
    """`rates[i]` applies from `days_past_due[i]` days on."""

    days_past_due: Annotated[list[Count], Field(min_length=1)]
    rates: Shares

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if len(self.days_past_due) != len(self.rates):
            raise ValueError(f"has {len(self.days_past_due)} bands of days but {len(self.rates)} rates")
        if self.days_past_due[0] != 0 or any(b <= a for a, b in pairwise(self.days_past_due)):
            raise ValueError("days_past_due must start at 0 and rise")
        return self


class Logit(Section):
    """PD = 1 / (1 + exp(−z)), where z is the intercept plus each coefficient times its tape column."""

    intercept: Number
    coefficients: dict[str, Number]


class Parameters(Section):
    pd: PdOverTime | None = None
    lgd: ShareOverTime | None = None
    prepayment: ShareOverTime | None = None
    cure_rate: Share | None = None
    ccf: Share | None = None
    paydown: Annotated[Share, Field(gt=0)] | None = None
    lip: Annotated[Number, Field(ge=0)] | None = None
    loss_rate: Share | None = None
    provision_matrix: ProvisionMatrix | None = None
    logit: Logit | None = None

    @model_validator(mode="after")
    def _one_source_each(self) -> Self:
        if self.pd is not None and self.logit is not None:
            raise ValueError("has both pd and logit; keep one")
        if self.loss_rate is not None and self.provision_matrix is not None:
            raise ValueError("has both loss_rate and provision_matrix; keep one")
        return self


class RiskSettings(Parameters):
    grades: dict[str, Parameters] = {}
    segments: dict[str, Parameters] = {}
    transition_matrix: Annotated[Attachment, file_of("transition_matrix"), AS_PATH] | None = None
    pd_curves: Annotated[Attachment, file_of("pd_curves"), AS_PATH] | None = None

    @property
    def levels(self) -> list[Parameters]:
        return [self, *self.grades.values(), *self.segments.values()]


class Scenario(Section):
    weight: Annotated[Share, Field(gt=0)]
    risk: RiskSettings | None = None
    risk_free: RiskFree | None = None
    factor: Annotated[list[Annotated[Number, Field(ge=-10, le=10)]], Field(min_length=1)] | None = None
    correlation: Annotated[Share, Field(gt=0, lt=1)] | None = None
    collateral_shock: (
        Annotated[Number, Field(ge=-1, le=10)] | dict[str, Annotated[Number, Field(ge=-1, le=10)]]
    ) = 0.0

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if (self.factor is None) != (self.correlation is None):
            raise ValueError("factor and correlation go together")
        return self


class Staging(Section):
    days_past_due: Annotated[Count, Field(ge=1)] = 30
    relative_pd: Annotated[Number, Field(gt=1)] | None = None
    absolute_pd: Annotated[Share, Field(gt=0)] | None = None
    pd_tests: Literal["either", "both"] = "either"
    pd_horizon: Literal["one_year", "lifetime"] = "one_year"
    notches: Annotated[Count, Field(ge=1)] | None = None
    grades: list[str] = []
    low_risk_pd: Share | None = None
    low_risk_grades: list[str] = []
    probation_months: Count = 0
    default_probation_months: Count = 0
    forbearance_probation_months: Count = 24
    restart_probation_days: Annotated[Count, Field(ge=1)] | None = None
    by_borrower: bool = False

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.notches is not None and len(self.grades) < 2:
            raise ValueError('notches needs the grades from best to worst, as grades = ["A", "B", ...]')
        if len(set(self.grades)) < len(self.grades):
            raise ValueError("grades names a grade twice")
        return self


class Ifrs9(Section):
    formula: Literal["present_value", "weighted_loss", "practice"] = "present_value"
    lgd_basis: Literal["balance", "balance_and_interest"] = "balance"
    prepayment_model: Literal["conditional", "competing"] = "conditional"
    discount_rate: Literal["effective", "contract"] = "effective"


class LossRates(Section):
    """What a stated `loss_rate` or `provision_matrix` is a share of."""

    base: Literal["exposure", "principal"] = "exposure"
    after_collateral: bool = False


class Ias39(Section):
    specific_from: Annotated[Number, Field(ge=0)] | None = None
    recovery_years: Annotated[Number, Field(ge=0, le=50)] = 0.0


class Pool(Section):
    allowance: Literal["expected", "incurred"] = "expected"
    rate_shift: list[Annotated[Number, Field(gt=-0.25, lt=1)]] = []
