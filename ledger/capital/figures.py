"""The sums that a close stores, so that the capital report needs no loan."""

from datetime import date

import polars as pl

from ledger.capital.weights import weighed
from ledger.core.stage import Stage
from ledger.format.page import CARRIED
from ledger.policy import Policy
from valuation.capital.exposures import ExposureClass

# Loans in default stand apart, whatever their class.
GROUPS = (*(kind.name.lower() for kind in ExposureClass), "defaulted")

_SUMMED = ("exposure", "rwa", "standardised_rwa", "expected_loss", "tel")
_PROVISIONS = ("general_provisions", "specific_provisions")


def capital_figures(loans: pl.DataFrame, as_of: date, policy: Policy) -> dict[str, int]:
    """Sums over those of the stored loans that are carried, in minor units."""
    if policy.capital is None:
        return {}
    group = pl.when(pl.col("stage") == Stage.DEFAULTED).then(pl.lit("defaulted")).otherwise("exposure_class")
    sums = weighed(loans.filter(CARRIED), as_of, policy).select(
        pl.col(*_SUMMED, *_PROVISIONS).sum(),
        *(pl.col("rwa").filter(group == name).sum().alias(f"rwa_{name}") for name in GROUPS),
        without_expected_loss=pl.col("expected_loss").null_count(),
        without_tel=pl.col("tel").null_count(),
        without_ltv=((group == "mortgage") & pl.col("ltv").is_null()).sum(),
    )
    return sums.row(0, named=True)
