"""Finds each loan's Basel inputs: on the tape, or in [capital] by grade, by segment or for the book."""

from enum import IntEnum

import numpy as np
import polars as pl

from ledger.capital.default import in_default
from ledger.core.columns import PERIOD_YEARS, REVOLVING, TAPE_FIELDS
from ledger.measurement.portfolio import Portfolio
from ledger.policy.capital import CapitalSettings
from valuation.arrays import Floats
from valuation.capital.exposures import BANK_GRADES, NO_RATING, NOTCHES, ExposureClass, Exposures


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
    dtypes: dict[str, type[pl.DataType]] = dict.fromkeys(("exposure_class", "rating", "guarantor"), pl.String)
    dtypes |= dict.fromkeys(("ltv", "turnover"), pl.Float64)
    return loans.with_columns(
        pl.coalesce(name, policy_value(name, settings, dtype)) for name, dtype in dtypes.items()
    )


def policy_figure(name: str, loans: pl.DataFrame, settings: CapitalSettings) -> Floats:
    figures = loans.select_seq(policy_value(name, settings, pl.Float64)).to_series().to_numpy()
    return figures if len(figures) == loans.height else np.repeat(figures, loans.height)


def risk_parameter(name: str, portfolio: Portfolio, settings: CapitalSettings) -> Floats:
    """The `pd`, `lgd` or `ccf` in [capital], else the one that provisions use, before any scenario."""
    steps = portfolio.parameter(name).steps
    own = policy_figure(name, portfolio.frame, settings)
    return np.where(np.isnan(own), steps.within_a_year() if name == "pd" else steps.first, own)


def code_of(text: pl.Expr, kinds: type[IntEnum]) -> pl.Expr:
    return text.replace_strict({kind.name.lower(): int(kind) for kind in kinds}, return_dtype=pl.Int64)


NOTCH = pl.col("rating").str.to_uppercase().replace_strict(NOTCHES, default=NO_RATING, return_dtype=pl.Int64)


def flag_of(name: str, settings: CapitalSettings) -> pl.Expr:
    """The tape's, else the policy's. Empty where neither says."""
    stated = policy_value(name, settings, pl.Boolean)
    return pl.coalesce(pl.col(name) == "yes", stated) if name in TAPE_FIELDS else stated


def _lent_for(months: int) -> pl.Expr:
    return pl.coalesce(
        pl.col("maturity_date") <= pl.col("start_date").dt.offset_by(f"{months}mo"),
        (pl.col("number_of_payments") * PERIOD_YEARS * 12).round(5) <= months,
        pl.col("term").is_between(1, months),
    )


def exposures_of(portfolio: Portfolio, settings: CapitalSettings) -> Exposures:
    """The loans come from `with_policy_values`, and each has an exposure class."""
    stated = ("transactor", "income_producing", "individual", "presold", "large_financial", "cancellable")
    tests = {
        **{name: flag_of(name, settings) for name in stated},
        # Until the lender says otherwise, a borrower is taken to earn in the book's currency.
        "currency_mismatch": flag_of("currency_mismatch", settings).fill_null(
            pl.col("currency").is_not_null()
        ),
        "revolving": REVOLVING,
        "short_term": _lent_for(12),
        "three_months": _lent_for(3),
    }
    grades = {grade: place for place, grade in enumerate(BANK_GRADES)}
    columns = portfolio.frame.select(
        "ltv",
        "turnover",
        exposure_class=code_of(pl.col("exposure_class"), ExposureClass),
        notch=NOTCH,
        bank_grade=policy_value("bank_grade", settings, pl.String).fill_null("C").replace_strict(grades),
        **{name: test.fill_null(False) for name, test in tests.items()},
    )
    return Exposures(defaulted=in_default(portfolio), **{one.name: one.to_numpy() for one in columns})
