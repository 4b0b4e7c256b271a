"""What a provisioning method has to say."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal, NamedTuple

import polars as pl

from ledger.journal.posting_rules import Rules
from ledger.measurement.portfolio import Portfolio
from valuation.arrays import Floats


class Values(NamedTuple):
    """In minor units, not yet rounded."""

    adjustment: Floats  # takes principal plus accrued interest to the gross value
    allowance: Floats


@dataclass(frozen=True)
class Working:
    """How one loan's allowance was reached. The column `allowance` of `terms` sums to it."""

    formula: str
    terms: pl.DataFrame
    money: tuple[str, ...]  # the columns that are amounts, in minor units and not rounded


@dataclass(frozen=True)
class Method:
    title: str
    rules: Rules
    needs: tuple[str, ...]  # the parameters without which a performing loan cannot be valued
    value: Callable[[Portfolio], Values]  # of performing loans
    working: Callable[[Portfolio], Working]  # of one performing loan
    amortised_cost: bool = False  # fees are spread at the effective rate
    at_present_value: bool = False  # loans are carried at the risk-free curve, so gains may be unrealised
    uses_ecl_formula: bool = False  # the one that the policy's [ifrs9] section chooses
    own_section: str | None = None  # a section of the policy that no other method reads
    interest_in_default: Literal["gross", "net"] = "gross"
    values_revolving: bool = False  # else the pool model values revolving loans
    # US GAAP: no gain or loss on modification, a gross-up for PCD loans, no provision on what is cancellable.
    us_gaap: bool = False
    recovery_discount: Callable[[Portfolio], Floats] | None = None  # on what defaulted loans will bring in
