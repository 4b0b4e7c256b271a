"""The PD and the LGD that a close gave each loan."""

from datetime import date

import numpy as np
import polars as pl

from ledger.core.columns import covariate
from ledger.core.stage import Stage
from ledger.measurement.methods.loss_rates import has_stated_rate
from ledger.measurement.portfolio import Portfolio
from ledger.policy import Policy

_FOR_THE_MODEL = ("start_date", "specific_allowance", "collateral_dependent")


def columns_read(policy: Policy | None) -> list[str]:
    inputs = map(covariate, policy.logit_inputs if policy else ())
    return ["segment", "grade", "pd", "lgd", "days_past_due", "booked_stage", *_FOR_THE_MODEL, *inputs]


def risk_of(loans: pl.DataFrame, as_of: date, policy: Policy | None) -> pl.DataFrame:
    """`pd lgd`: of the next twelve months, weighted over the scenarios. Empty where a loan used neither."""
    pd, lgd = np.full((2, loans.height), 0.0 if policy else np.nan)
    if policy and loans.height:
        for weight, case in Portfolio.at(loans, as_of, policy).scenarios():
            in_default, by_rate = (
                case.stage == Stage.DEFAULTED,
                has_stated_rate(case) | case.assessed_individually,
            )
            by_source = in_default & (policy.default.provisions is not None)
            pd += weight * np.where(in_default, 1, np.where(by_rate, np.nan, case.pd.within_a_year()))
            lgd += weight * np.where(by_rate | by_source, np.nan, case.parameter("lgd").values())
    return pl.DataFrame({"pd": pd.round(15), "lgd": lgd.round(15)}, nan_to_null=True)
