"""Money in the ledger is an integer of the currency's minor unit."""

from dataclasses import dataclass
from decimal import Decimal

import polars as pl

# Below this, an amount in minor units passes through a 64-bit float unchanged.
LARGEST_AMOUNT = 10**15
# Leaves room in a 64-bit integer for the sums that a close makes of a tape's column.
LARGEST_TOTAL = 10**17

# ISO 4217 currencies whose minor unit is not a hundredth. Stored policies name only the code, so no
# currency's decimals may change here: another minor unit would need a policy key of its own.
_DECIMALS = {
    code: decimals
    for decimals, codes in {
        0: "BIF CLP DJF GNF ISK JPY KMF KRW PYG RWF UGX UYI VND VUV XAF XOF XPF",
        3: "BHD IQD JOD KWD LYD OMR TND",
        4: "CLF UYW",
    }.items()
    for code in codes.split()
}


@dataclass(frozen=True)
class Currency:
    code: str
    decimals: int

    @classmethod
    def of(cls, code: str) -> "Currency":
        return cls(code, _DECIMALS.get(code, 2))

    @property
    def scale(self) -> int:
        """Minor units in one unit."""
        return int(10**self.decimals)

    def decimal(self, minor: int) -> Decimal:
        return Decimal(minor).scaleb(-self.decimals)

    def text(self, minor: int) -> str:
        return f"{self.decimal(minor):,}"

    def column(self, minor: pl.Expr | str) -> pl.Expr:
        """Minor units as exact decimals, which is how every report holds money."""
        exact = pl.Decimal(38, self.decimals)
        amounts = pl.col(minor) if isinstance(minor, str) else minor
        return (amounts.cast(exact) / pl.lit(self.scale, dtype=exact)).cast(exact)
