"""The policy's [capital] section."""

from typing import Annotated, Literal, Self

from pydantic import Field, StrictBool, field_validator, model_validator

from ledger.core.accounts import STANDARD_CHART
from ledger.policy.section import Count, Number, Section, Share
from valuation.capital.exposures import RATINGS
from valuation.capital.frameworks import FRAMEWORKS, Framework

Tier = Literal["cet1", "additional_tier1", "tier2", "none"]
_Requirement = Annotated[Share, Field(lt=0.5)]


class CapitalTerms(Section):
    """The Basel inputs for the loans of a grade, a segment or the whole book."""

    # A column on the tape overrides these.
    exposure_class: Literal["corporate", "mortgage", "revolving_retail", "other_retail"] | None = None
    rating: str | None = None
    ltv: Annotated[Number, Field(ge=0, le=20)] | None = None
    turnover: Annotated[Number, Field(ge=0)] | None = None
    # These override the provisioning inputs, which are seldom through-the-cycle or downturn figures.
    pd: Share | None = None
    lgd: Share | None = None
    ccf: Share | None = None

    maturity: Annotated[Number, Field(ge=1, le=5)] | None = None
    collateral: Literal["none", "financial", "receivables", "real_estate", "other_physical"] | None = None
    transactor: StrictBool | None = None
    income_producing: StrictBool | None = None
    cancellable: StrictBool | None = None

    @field_validator("rating")
    @classmethod
    def _on_a_known_scale(cls, rating: str) -> str:
        if rating.upper() not in RATINGS:
            raise ValueError(f'"{rating}" is not a rating such as "BBB+", "Baa1" or "unrated"')
        return rating


class CapitalSettings(CapitalTerms):
    framework: Literal["basel2", "basel3"] = "basel3"
    approach: Literal["standardised", "irb"] = "standardised"
    grades: dict[str, CapitalTerms] = {}
    segments: dict[str, CapitalTerms] = {}

    other_rwa: Annotated[Number, Field(ge=0, lt=9e14)] = 0  # fits 64 bits in any minor unit
    general_stages: list[Annotated[Count, Field(ge=1, le=2)]] = [1, 2]
    unrealised_gains: Literal["exclude", "include"] = "exclude"
    accounts: dict[str, Tier] = {}
    tax: Annotated[Share, Field(lt=1)] = 0
    payout: Share = 0
    year_end_month: Annotated[Count, Field(ge=1, le=12)] = 12

    # These default to the framework's values.
    output_floor: Share | None = None
    minimum_cet1: _Requirement | None = None
    minimum_tier1: _Requirement | None = None
    minimum_total_capital: _Requirement | None = None
    conservation_buffer: _Requirement | None = None
    countercyclical_buffer: _Requirement = 0

    @field_validator("accounts")
    @classmethod
    def _only_added_accounts(cls, accounts: dict[str, Tier]) -> dict[str, Tier]:
        for line in STANDARD_CHART.values():
            if line.key in accounts:
                raise ValueError(f'"{line.key}" is a standard account, whose place in capital cannot change')
        return accounts

    @model_validator(mode="after")
    def _floor_needs_basel3(self) -> Self:
        if self.output_floor and not self.rules.output_floor:
            raise ValueError(
                f'{self.rules.title} has no output_floor. Remove it, or set framework = "basel3"'
            )
        return self

    @property
    def rules(self) -> Framework:
        return FRAMEWORKS[self.framework]

    @property
    def irb(self) -> bool:
        return self.approach == "irb"

    @property
    def floor(self) -> float:
        """The share of standardised risk-weighted assets below which those of IRB cannot fall."""
        return _stated(self.output_floor, self.rules.output_floor) if self.irb else 0.0

    @property
    def minimums(self) -> dict[str, float]:
        return {
            tier: _stated(getattr(self, f"minimum_{tier}"), minimum)
            for tier, minimum in self.rules.minimums.items()
        }

    @property
    def buffers(self) -> dict[str, float]:
        return {
            "conservation_buffer": _stated(self.conservation_buffer, self.rules.conservation_buffer),
            "countercyclical_buffer": self.countercyclical_buffer,
        }


def _stated(figure: float | None, otherwise: float) -> float:
    return otherwise if figure is None else figure
