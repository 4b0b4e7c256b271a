"""How provisions count in regulatory capital: an excess adds to Tier 2, and a shortfall is deducted."""

from dataclasses import dataclass


@dataclass(frozen=True)
class ProvisionsInCapital:
    """Each provision counts in capital at most once.

    A dynamic fund's capital part goes straight to Tier 2. Its liability part is not capital, but under
    IRB it is set against expected loss like any other provision.
    """

    cap: float
    general: float
    # Under IRB: provisions other than the fund, less expected loss. None under the standardised approach.
    surplus: float | None
    fund_liability: float = 0
    fund_capital: float = 0

    @property
    def qualifying(self) -> float:
        """General provisions, or under IRB the excess over expected loss."""
        return max(self.general if self.surplus is None else self.surplus + self.fund_liability, 0)

    @property
    def tier2(self) -> float:
        return min(self.qualifying + self.fund_capital, self.cap)

    @property
    def shortfall(self) -> float:
        return 0 if self.surplus is None else max(-self.surplus - self.fund_liability, 0)

    @property
    def effect(self) -> float:
        """The net effect on total capital."""
        return self.tier2 - self.shortfall


def tax_and_dividends(profit: float, tax: float, payout: float) -> tuple[float, float]:
    """A loss reduces capital in full: there is no tax credit, and no dividend is returned."""
    taxed = max(profit, 0)
    return taxed * tax, taxed * (1 - tax) * payout
