"""The policy's risk parameters, staging rules, scenarios and the settings of each method."""

from itertools import pairwise
from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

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


class ArrearsPd(Section):
    """In the coming year, a loan that is `days_past_due[i]` late has a PD of at least `pd[i]`."""

    days_past_due: Annotated[list[Annotated[Count, Field(ge=1)]], Field(min_length=1)]
    pd: list[PdOverTime]
    # A PD that was measured on all loans includes the late ones, and is too high for the rest.
    up_to_date: Annotated[Share, Field(gt=0)] = 1.0

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if len(self.days_past_due) != len(self.pd):
            raise ValueError(f"has {len(self.days_past_due)} bands of days but {len(self.pd)} PDs")
        if any(b <= a for a, b in pairwise(self.days_past_due)):
            raise ValueError("days_past_due must rise")
        if any(getattr(figure, "by_age", False) for figure in self.pd):
            raise ValueError("a late loan's PD runs from the valuation date, and cannot be by_age")
        return self


class Vintage(Section):
    """For each year of life, as shares of the amount lent: the net loss, and what is owed as it begins."""

    losses: Shares
    outstanding: list[Annotated[Number, Field(gt=0)]]

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if len(self.losses) != len(self.outstanding):
            raise ValueError(
                f"has {len(self.losses)} years of losses but {len(self.outstanding)} outstanding"
            )
        if self.outstanding[0] > 1:
            raise ValueError("outstanding is a share of the amount lent: 0.8 is 80%")
        return self


class QFactor(Section):
    """A qualitative addition to the lifetime loss rate."""

    rate: Annotated[Number, Field(ge=-1, le=1)]
    reason: str = ""


def _as_section(given: object) -> object:
    return given if isinstance(given, dict | QFactor) else {"rate": given}


# Ways to state one thing. A level takes one of them, and the most specific level wins.
PD_KEYS = ("pd", "logit")
LOSS_RATE_KEYS = ("loss_rate", "provision_matrix", "annual_loss_rate", "vintage")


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
    pd_by_arrears: ArrearsPd | None = None
    annual_loss_rate: ShareOverTime | None = None
    remaining_life: Annotated[Number, Field(gt=0, le=100)] | None = None
    vintage: Vintage | None = None
    q_factors: dict[str, Annotated[QFactor, BeforeValidator(_as_section)]] = {}

    @model_validator(mode="after")
    def _one_source_each(self) -> Self:
        for keys in (PD_KEYS, LOSS_RATE_KEYS):
            if len(given := [key for key in keys if getattr(self, key) is not None]) > 1:
                raise ValueError(f"has both {given[0]} and {given[1]}; keep one")
        return self


class RiskSettings(Parameters):
    grades: dict[str, Parameters] = {}
    segments: dict[str, Parameters] = {}
    transition_matrix: Annotated[Attachment, file_of("transition_matrix"), AS_PATH] | None = None
    pd_curves: Annotated[Attachment, file_of("pd_curves"), AS_PATH] | None = None
    pd_by_age: Annotated[Attachment, file_of("pd_by_age"), AS_PATH] | None = None

    @property
    def levels(self) -> list[Parameters]:
        return [self, *self.grades.values(), *self.segments.values()]


class Macro(Section):
    """The factor Z is the intercept plus each coefficient times its economic series."""

    intercept: Number
    coefficients: Annotated[dict[str, Number], Field(min_length=1)]
    correlation: Annotated[Share, Field(gt=0, lt=1)]
    unexplained: Annotated[Number, Field(ge=0, le=10)] = 0.0  # the standard deviation of Z about that line

    def factor(self, economy: dict[str, list[float]]) -> list[float]:
        paths = ([self.coefficients[name] * value for value in path] for name, path in economy.items())
        return [self.intercept + sum(year) for year in zip(*paths, strict=True)]


class Scenario(Section):
    weight: Annotated[Share, Field(gt=0)]
    risk: RiskSettings | None = None
    risk_free: RiskFree | None = None
    factor: Annotated[list[Annotated[Number, Field(ge=-10, le=10)]], Field(min_length=1)] | None = None
    correlation: Annotated[Share, Field(gt=0, lt=1)] | None = None
    collateral_shock: (
        Annotated[Number, Field(ge=-1, le=10)] | dict[str, Annotated[Number, Field(ge=-1, le=10)]]
    ) = 0.0
    economy: dict[str, Annotated[list[Number], Field(min_length=1)]] = {}
    reversion_years: Annotated[Count, Field(le=50)] = 0

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if (self.factor is None) != (self.correlation is None):
            raise ValueError("factor and correlation go together")
        if self.factor and self.economy:
            raise ValueError("has both factor and economy; keep one")
        if len({len(path) for path in self.economy.values()}) > 1:
            raise ValueError("each series of economy needs the same number of years")
        if self.reversion_years and not self.shifts:
            raise ValueError("reversion_years has no effect without factor or economy")
        return self

    @property
    def shifts(self) -> bool:
        return bool(self.factor or self.economy)

    def check_against(self, macro: Macro | None, name: str) -> None:
        if not self.economy:
            return
        if macro is None:
            raise ValueError(f"{name} has an economy, so it needs [macro], which `estimate macro` gives")
        if self.economy.keys() != macro.coefficients.keys():
            raise ValueError(
                f"the economy of {name} needs just these series: {', '.join(macro.coefficients)}"
            )
        if (farthest := max(macro.factor(self.economy), key=abs)) ** 2 > 100:
            found = f"the economy of {name} gives a factor of {farthest:.1f}"
            raise ValueError(f"{found}. Write each series in the units that [macro] was estimated in")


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

    @property
    def looks_ahead(self) -> bool:
        """Whether a loan can reach stage 2 before it is late."""
        return bool(self.relative_pd or self.absolute_pd or self.notches)


class Ifrs9(Section):
    formula: Literal["present_value", "weighted_loss", "practice"] = "present_value"
    lgd_basis: Literal["balance", "balance_and_interest"] = "balance"
    prepayment_model: Literal["conditional", "competing"] = "conditional"
    discount_rate: Literal["effective", "contract"] = "effective"


class LossRates(Section):
    """What a stated loss rate is a share of."""

    base: Literal["exposure", "principal"] = "exposure"
    after_collateral: bool = False


class Cecl(Section):
    accrued_interest: Literal["included", "excluded"] = "included"  # the election of ASC 326-20-30-5A


class Ias39(Section):
    specific_from: Annotated[Number, Field(ge=0)] | None = None
    recovery_years: Annotated[Number, Field(ge=0, le=50)] = 0.0


class Pool(Section):
    allowance: Literal["expected", "incurred"] = "expected"
    rate_shift: list[Annotated[Number, Field(gt=-0.25, lt=1)]] = []
