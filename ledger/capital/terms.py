"""Finds each loan's Basel inputs: on the tape, or in [capital] by grade, by segment or for the book."""

from enum import IntEnum

import numpy as np
import polars as pl

from ledger.core.columns import PERIOD_YEARS, REVOLVING
from ledger.core.stage import Stage
from ledger.measurement.frames import flags
from ledger.measurement.portfolio import Portfolio
from ledger.policy.capital import CapitalSettings
from valuation.arrays import Floats
from valuation.capital.exposures import RATINGS, Collateral, ExposureClass, Exposures, Rating


def policy_value(name: str, settings: CapitalSettings, dtype: type[pl.DataType]) -> pl.Expr:
    """What the policy says for the loan's grade, else for its segment, else for the book."""
    choices = []
    for column, levels in (("grade", settings.grades), ("segment", settings.segments)):
        found = {key: figure for key, level in levels.items() if (figure := getattr(level, name)) is not None}
        if found:
            choices.append(pl.col(column).replace_strict(found, default=None, return_dtype=dtype))
    return pl.coalesce(*choices, pl.lit(getattr(settings, name), dtype))


def with_policy_values(loans: pl.DataFrame, settings: CapitalSettings) -> pl.DataFrame:
    """The loans, with the empty cells of the tape's capital columns filled from the policy."""
    dtypes = {"exposure_class": pl.String, "rating": pl.String, "ltv": pl.Float64, "turnover": pl.Float64}
    return loans.with_columns(
        pl.coalesce(name, policy_value(name, settings, dtype)) for name, dtype in dtypes.items()
    )


def policy_figure(name: str, loans: pl.DataFrame, settings: CapitalSettings) -> Floats:
    return loans.with_columns(policy_value(name, settings, pl.Float64).alias("_"))["_"].to_numpy()


def risk_parameter(name: str, portfolio: Portfolio, settings: CapitalSettings) -> Floats:
    """The `pd`, `lgd` or `ccf` in [capital], else the one that provisions use, before any scenario."""
    steps = portfolio.parameter(name).steps()
    own = policy_figure(name, portfolio.frame, settings)
    return np.where(np.isnan(own), steps.within_a_year() if name == "pd" else steps.first, own)


def _code(text: pl.Expr, kinds: type[IntEnum]) -> pl.Expr:
    return text.replace_strict({kind.name.lower(): int(kind) for kind in kinds}, return_dtype=pl.Int64)


def exposures_of(loans: pl.DataFrame, settings: CapitalSettings) -> Exposures:
    """`loans` come from `with_policy_values`, and each has an exposure class."""
    unsecured = pl.col("security").is_in(["none", "guarantee"])
    collateral = pl.when(~unsecured.fill_null(False)).then(policy_value("collateral", settings, pl.String))
    bands = {symbol: int(band) for symbol, band in RATINGS.items()}
    codes = loans.select(
        exposure_class=_code(pl.col("exposure_class"), ExposureClass),
        rating=pl.col("rating").str.to_uppercase().replace_strict(bands, default=int(Rating.UNRATED)),
        collateral=_code(collateral.fill_null("none"), Collateral),
    )
    within_a_year = pl.col("maturity_date") <= pl.col("start_date").dt.offset_by("1y")
    by_payments = (pl.col("number_of_payments") * PERIOD_YEARS).round(6) <= 1
    return Exposures(
        exposure_class=codes["exposure_class"].to_numpy(),
        defaulted=flags(loans, pl.col("booked_stage") == Stage.DEFAULTED),
        rating=codes["rating"].to_numpy(),
        ltv=loans["ltv"].to_numpy(),
        turnover=loans["turnover"].to_numpy(),
        collateral=codes["collateral"].to_numpy(),
        transactor=flags(loans, policy_value("transactor", settings, pl.Boolean)),
        income_producing=flags(loans, policy_value("income_producing", settings, pl.Boolean)),
        revolving=flags(loans, REVOLVING),
        cancellable=flags(loans, policy_value("cancellable", settings, pl.Boolean)),
        short_term=flags(loans, pl.coalesce(within_a_year, by_payments, pl.col("term").is_between(1, 12))),
    )
