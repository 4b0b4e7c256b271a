"""A dynamic fund in capital or in liabilities: Annex IV of Wezel, Chan-Lau and Columba (2012)."""

from dataclasses import dataclass, replace

from valuation.capital.provisions import ProvisionsInCapital, tax_and_dividends

_SHARES_TRIED = 1000
_HALVINGS = 40
_SAME_RATIO = 1e-14


@dataclass(frozen=True)
class Shock:
    """A year of high provisions. The bank's opening capital is the same wherever its fund is placed."""

    capital: float
    rwa: float
    earnings: float  # before provisions and tax
    provisions: float
    tax: float
    fund: float
    average: float  # the provisions that profit must bear before the fund is drawn
    other_provisions: ProvisionsInCapital
    locked: float = 0  # the part of the fund that is never drawn, such as Peru's fixed part
    drawdown: float = 1  # the share of the provisions above the average that the fund may cover

    @property
    def used(self) -> float:
        return max(min(self.fund - self.locked, self.drawdown * (self.provisions - self.average)), 0)

    def ratio(self, payout: float, capital_share: float) -> float:
        retained = self._retained(self.earnings - self.provisions + self.used, payout)
        before, after = (self.placed(fund, capital_share) for fund in (self.fund, self.fund - self.used))
        return (self.capital + retained + after.effect - before.effect) / self.rwa

    def ratio_without(self, payout: float) -> float:
        return (self.capital + self._retained(self.earnings - self.provisions, payout)) / self.rwa

    def break_even_share(self, payout: float) -> float | None:
        """The highest capital share at which the fund does not lower the ratio. None if it is not drawn.

        In the paper's cases it is (1 − tax) × (1 − payout). A loss, the Tier 2 cap or IRB changes that.
        """
        if not self.used:
            return None

        def worse(share: float) -> bool:
            return self.ratio(payout, share) < self.ratio_without(payout) - _SAME_RATIO

        shares = (step / _SHARES_TRIED for step in range(_SHARES_TRIED + 1))
        high = next(filter(worse, shares), None)
        if high is None:
            return 1.0
        low = max(high - 1 / _SHARES_TRIED, 0)
        for _ in range(_HALVINGS):
            middle = (low + high) / 2
            low, high = (low, middle) if worse(middle) else (middle, high)
        return round(low, 8)

    def placed(self, fund: float, capital_share: float) -> ProvisionsInCapital:
        in_capital = fund * capital_share
        return replace(self.other_provisions, fund_liability=fund - in_capital, fund_capital=in_capital)

    def _retained(self, profit: float, payout: float) -> float:
        return profit - sum(tax_and_dividends(profit, self.tax, payout))
