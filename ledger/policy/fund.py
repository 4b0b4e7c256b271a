"""The policy's [dynamic] section: the countercyclical fund."""

from collections.abc import Iterator
from datetime import date
from typing import Annotated, Self

from pydantic import BeforeValidator, Field, field_validator, model_validator

from ledger.policy.reading import FileSettings
from ledger.policy.section import AS_PATH, Attachment, Count, Number, Rate, Section, Share, file_of
from valuation.fund.cycle import GdpRule
from valuation.fund.rule import BankThresholds
from valuation.fund.systems import SYSTEMS

_PRESETS = {
    f"{name}.{preset}": dict(zip(system.rates, rates, strict=True))
    for name, system in SYSTEMS.items()
    for preset, rates in system.presets.items()
}


class CategoryRates(Section):
    """A system reads only its own rates, so one policy can hold those of several."""

    preset: Annotated[list[str], BeforeValidator(lambda one: [one] if isinstance(one, str) else one)] = []
    alpha: Share | None = None
    beta: Share | None = None
    fixed: Share | None = None
    variable: Share | None = None
    cyclical: Share | None = None
    expected_loss: Share | None = None
    generic: Share | None = None

    @field_validator("preset")
    @classmethod
    def _are_presets(cls, presets: list[str]) -> list[str]:
        for preset in presets:
            if preset not in _PRESETS:
                raise ValueError(f'"{preset}" is not a preset. The presets are: {", ".join(_PRESETS)}')
        rates = [rate for preset in presets for rate in _PRESETS[preset]]
        if len(rates) > len(set(rates)):
            raise ValueError("two of these presets set the same rate. Give one for each system")
        return presets

    def stated(self, rate: str) -> Iterator[float | None]:
        yield getattr(self, rate)
        yield from (_PRESETS[preset].get(rate) for preset in self.preset)


class Downturn(Section):
    start: date
    end: date | None = None

    @model_validator(mode="after")
    def _ends_after_it_starts(self) -> Self:
        if self.end and self.end < self.start:
            raise ValueError(f"the downturn starts on {self.start}, after its end on {self.end}")
        return self


class TriggerSettings(Section):
    downturns: list[Downturn] | None = None
    gdp: Annotated[Attachment, file_of("gdp"), AS_PATH] | None = None
    level: Rate = GdpRule.level
    acceleration: Annotated[Share, Field(gt=0, lt=1)] = GdpRule.acceleration
    deceleration: Annotated[Share, Field(gt=0, lt=1)] = GdpRule.deceleration
    publication_lag_months: Annotated[Count, Field(le=24)] = GdpRule.publication_lag_months

    consecutive_months: Annotated[Count, Field(ge=1)] | None = None
    provision_growth: Rate = BankThresholds.provision_growth
    cost_to_income: Share = BankThresholds.cost_to_income
    cost_to_margin: Share = BankThresholds.cost_to_margin
    credit_growth: Rate = BankThresholds.credit_growth
    # Annual shares of loans, for a history that lacks interest income or the financial margin.
    loan_yield: Share | None = None
    funding_cost: Share | None = None

    @model_validator(mode="after")
    def _has_one_source(self) -> Self:
        if self.gdp and self.downturns is not None:
            raise ValueError("give either gdp or downturns, not both")
        return self


class DynamicSettings(CategoryRates):
    """Rates set here apply to every category that does not set its own."""

    system: str = "spain"
    categories: dict[str, CategoryRates] = {}
    cap_latent_loss: Annotated[Number, Field(ge=0, le=100)] | None = None
    cap_loans: Share | None = None
    phase_in_months: Count | None = None
    drawdown: Annotated[Share, BeforeValidator(lambda on: float(on) if isinstance(on, bool) else on)] = 1.0
    early_drawdown: Share = 0.0
    capital_share: Share = 0.0
    opening_balance: Annotated[Number, Field(ge=0)] | None = None
    specific_stages: Annotated[list[Annotated[Count, Field(ge=1, le=3)]], Field(min_length=1)] = [3]
    trigger: TriggerSettings = Field(default_factory=TriggerSettings)
    history: FileSettings = Field(default_factory=FileSettings)

    @field_validator("system")
    @classmethod
    def _is_a_system(cls, system: str) -> str:
        if system not in SYSTEMS:
            raise ValueError(f'"{system}" is not a system. The systems are: {", ".join(SYSTEMS)}')
        return system

    def rate_of(self, category: str, rate: str) -> float | None:
        """From the category, else this section, else the system's preset that has the category's name."""
        own = self.categories[category].stated(rate) if category in self.categories else ()
        by_name = _PRESETS.get(f"{self.system}.{category}", {}).get(rate)
        return next((value for value in (*own, *self.stated(rate), by_name) if value is not None), None)
