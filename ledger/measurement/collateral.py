"""What each loan's part of a collateral is expected to bring."""

from dataclasses import dataclass

import polars as pl

from ledger.measurement.frames import floats
from ledger.policy.collateral import CollateralSettings
from ledger.policy.risk import Scenario
from valuation.arrays import Floats


@dataclass(frozen=True)
class Collateral:
    value: Floats
    shock: Floats
    haircut: Floats
    cost_to_sell: Floats
    years_to_sell: Floats

    @classmethod
    def of(cls, loans: pl.DataFrame, settings: CollateralSettings, scenario: Scenario | None) -> "Collateral":
        def by_type(figures: dict[str, float], otherwise: float) -> Floats:
            kinds = loans["collateral_type"]
            return kinds.replace_strict(figures, default=otherwise, return_dtype=pl.Float64).to_numpy()

        def setting(name: str) -> Floats:
            stated = {kind: getattr(one, name) for kind, one in settings.types.items()}
            return by_type(
                {kind: one for kind, one in stated.items() if one is not None}, getattr(settings, name)
            )

        shock = scenario.collateral_shock if scenario else 0.0
        return cls(
            floats(loans, "collateral_cover"),
            by_type(shock, 0.0) if isinstance(shock, dict) else by_type({}, shock),
            *map(setting, ("haircut", "cost_to_sell", "years_to_sell")),
        )

    @property
    def proceeds(self) -> Floats:
        return self.value * (1 + self.shock) * (1 - self.haircut) * (1 - self.cost_to_sell)
