"""What a collateral is expected to bring when it is sold, as a share of its value."""

from typing import Annotated

from pydantic import Field

from ledger.policy.section import Number, Section, Share

Years = Annotated[Number, Field(ge=0, le=50)]


class CollateralType(Section):
    """What it leaves out is taken from [collateral]."""

    haircut: Share | None = None
    cost_to_sell: Share | None = None
    years_to_sell: Years | None = None


class CollateralSettings(Section):
    haircut: Share = 0.0
    cost_to_sell: Share = 0.0  # of the price
    years_to_sell: Years = 0.0
    types: dict[str, CollateralType] = {}
