"""Regulatory capital on one date: the sums over the loans, the ledger's accounts and the policy, together."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from datetime import date
from decimal import ROUND_HALF_UP, Decimal
from functools import cached_property

from ledger.capital.accounts import PROFIT
from ledger.policy.capital import CapitalSettings
from valuation.capital.frameworks import TIER2_CAPS
from valuation.capital.provisions import ProvisionsInCapital


def share_of(amount: int, share: float) -> int:
    """In decimals, so that 1.25% of an amount rounds as it does on paper."""
    return int((amount * Decimal(str(share))).to_integral_value(ROUND_HALF_UP))


@dataclass(frozen=True)
class Position:
    """Amounts are in minor units. If no capital is posted, the tiers show only the effect of the loans."""

    as_of: date
    settings: CapitalSettings
    loans: Mapping[str, int]  # of `capital_figures`
    accounts: Mapping[str, int]  # of `CapitalAccounts`
    other_rwa: int
    unrealised_gains: int
    tax: int
    dividends: int
    against: str = "expected_loss"  # the loss that provisions are compared with

    @property
    def scaling(self) -> int:
        scaled = share_of(self.loans["rwa"], self.settings.rules.irb.scaling)
        return scaled - self.loans["rwa"] if self.settings.irb else 0

    @property
    def credit_rwa(self) -> int:
        return self.loans["rwa"] + self.scaling

    @property
    def output_floor(self) -> int:
        """The risk-weighted assets that the output floor adds."""
        least = share_of(self.loans["standardised_rwa"] + self.other_rwa, self.settings.floor)
        return max(least - self.credit_rwa - self.other_rwa, 0)

    @cached_property
    def rwa(self) -> int:
        return self.credit_rwa + self.other_rwa + self.output_floor

    @property
    def general_provisions(self) -> int:
        """The overlay belongs to no loan, so it counts as general unless `general_stages` is empty."""
        return self.loans["general_provisions"] + (
            self.accounts["overlay"] if self.settings.general_stages else 0
        )

    @property
    def eligible_provisions(self) -> int:
        on_loans = self.loans["general_provisions"] + self.loans["specific_provisions"]
        return on_loans + self.accounts["overlay"] + self.accounts["fund_liability"]

    def loss(self, measure: str) -> int | None:
        """`expected_loss` or `tel`, if every loan has one."""
        return None if self.loans[f"without_{measure}"] else self.loans[measure]

    @cached_property
    def provisions(self) -> ProvisionsInCapital:
        surplus = self.eligible_provisions - self.accounts["fund_liability"] - self.loans[self.against]
        return ProvisionsInCapital(
            cap=share_of(self.credit_rwa, TIER2_CAPS[self.settings.approach]),
            general=self.general_provisions,
            surplus=surplus if self.settings.irb else None,
            fund_liability=self.accounts["fund_liability"],
            fund_capital=self.accounts["fund_capital"],
        )

    @property
    def shortfall(self) -> int:
        return int(self.provisions.shortfall)

    @property
    def posted(self) -> bool:
        return self.accounts["share_capital"] > 0 or self.accounts["paid_in"] > 0

    @property
    def profit(self) -> int:
        return sum(self.accounts[part] for part in PROFIT)

    @property
    def gains_left_out(self) -> int:
        return self.unrealised_gains if self.settings.unrealised_gains == "exclude" else 0

    @property
    def _common_equity(self) -> int:
        held = self.accounts["share_capital"] + self.accounts["reserves"] + self.profit
        return held - self.tax - self.dividends - self.gains_left_out

    @property
    def _tier2_held(self) -> int:
        return self.accounts["tier2_debt"] + int(self.provisions.tier2)

    @property
    def tier2_above_tier1(self) -> int:
        """Basel II counts no more Tier 2 than there is Tier 1."""
        if not (self.posted and self.settings.rules.tier2_within_tier1):
            return 0
        return max(self._tier2_held - max(self._common_equity + self.accounts["additional_tier1"], 0), 0)

    @property
    def shortfall_from_tier2(self) -> int:
        """Tier 2's share of the shortfall, up to the Tier 2 available. The rest comes out of CET1."""
        share = self.shortfall - share_of(self.shortfall, self.settings.rules.shortfall_from_cet1)
        return min(share, max(self._tier2_held - self.tier2_above_tier1, 0)) if self.posted else share

    @cached_property
    def tiers(self) -> dict[str, int]:
        cet1 = self._common_equity - (self.shortfall - self.shortfall_from_tier2)
        tier1 = cet1 + self.accounts["additional_tier1"]
        tier2 = self._tier2_held - self.tier2_above_tier1 - self.shortfall_from_tier2
        return {"cet1": cet1, "tier1": tier1, "tier2": tier2, "total_capital": tier1 + tier2}

    @property
    def has_ratios(self) -> bool:
        return self.posted and self.rwa > 0

    def ratio(self, tier: str) -> float | None:
        return self.tiers[tier] / self.rwa if self.has_ratios else None

    def requirement(self, tier: str) -> float:
        """The minimum ratio with the buffers on top."""
        return round(self.settings.minimums[tier] + sum(self.settings.buffers.values()), 12)

    def headroom(self, tier: str) -> int | None:
        return self.tiers[tier] - share_of(self.rwa, self.requirement(tier)) if self.has_ratios else None

    def against_tel(self) -> "Position | None":
        """The position if IRB compared provisions with TEL, as Hlawatsch and Ostrowski propose."""
        return replace(self, against="tel") if self.settings.irb and self.loss("tel") is not None else None

    @property
    def sources(self) -> dict[str, int]:
        """Total capital by where it came from."""
        held = ("share_capital", "reserves", "additional_tier1", "tier2_debt")
        return {
            **{part: self.accounts[part] for part in PROFIT},
            "tax_and_dividends": -self.tax - self.dividends,
            "unrealised_gains": -self.gains_left_out,
            "capital_and_reserves": sum(self.accounts[part] for part in held),
            "provisions_in_tier2": int(self.provisions.tier2),
            "shortfall": -self.shortfall,
            "tier2_limit": -self.tier2_above_tier1,
        }


def rwa_changes(before: Position, after: Position) -> dict[str, int]:
    """The change in exposure at the old average weight, and then the change in the weights."""
    old, new = before.loans["exposure"], after.loans["exposure"]
    credit = after.credit_rwa - before.credit_rwa
    volume = round(before.credit_rwa * (new - old) / old) if old else credit
    return {
        "exposure": volume,
        "risk_weights": credit - volume,
        "other_rwa": after.other_rwa - before.other_rwa,
        "output_floor": after.output_floor - before.output_floor,
    }
