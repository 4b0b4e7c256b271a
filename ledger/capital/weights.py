"""Each loan's exposure, risk weight and expected loss, and their sums, which a close stores."""

from dataclasses import dataclass, replace
from datetime import date
from functools import cached_property

import numpy as np
import polars as pl

from ledger.capital.terms import exposures_of, policy_figure, risk_parameter, with_policy_values
from ledger.core.accounts import Balance
from ledger.core.stage import Stage
from ledger.format.page import CARRIED
from ledger.measurement.frames import floats
from ledger.measurement.loan_state import as_booked
from ledger.measurement.measure import lacking, measure
from ledger.measurement.methods import method_of
from ledger.measurement.portfolio import Portfolio
from ledger.measurement.rounding import to_minor
from ledger.policy import Policy
from ledger.policy.capital import CapitalSettings
from valuation.arrays import Floats, ratio, round_half_up
from valuation.capital import irb, standardised
from valuation.capital.exposures import ExposureClass, Exposures

RISK_WEIGHTED_SCHEMA: dict[str, pl.DataType] = {
    "loan_id": pl.String(),
    "exposure": pl.Int64(),
    "risk_weight": pl.Float64(),
    "rwa": pl.Int64(),
    "expected_loss": pl.Int64(),
    "exposure_class": pl.String(),
    "stage": pl.Int64(),
    "pd": pl.Float64(),
    "lgd": pl.Float64(),
    "maturity": pl.Float64(),
    "ltv": pl.Float64(),
    "rating": pl.String(),
    "general_provisions": pl.Int64(),
    "specific_provisions": pl.Int64(),
    "tel": pl.Int64(),
    "standardised_rwa": pl.Int64(),
}
# Loans in default are a group of their own, whatever their class.
GROUPS = (*(kind.name.lower() for kind in ExposureClass), "defaulted")

_SUMMED = ("exposure", "rwa", "standardised_rwa", "expected_loss", "tel")
_PROVISIONS = ("general_provisions", "specific_provisions")


def risk_weighted(page: pl.DataFrame, as_of: date, policy: Policy) -> pl.DataFrame:
    """For carried loans that passed `check_capital`. Amounts are in minor units, and empty if unknown."""
    settings = policy.capital
    assert settings is not None
    if not page.height:
        return pl.DataFrame(schema=RISK_WEIGHTED_SCHEMA)
    loans = _Loans(as_booked(with_policy_values(page, settings), as_of, policy), settings)
    exposure, weight = loans.under_irb if settings.irb else loans.under_standardised
    amounts = {
        "exposure": exposure,
        "rwa": exposure * weight,
        "expected_loss": loans.expected_loss,
        "general_provisions": loans.provisions - loans.specific,
        "specific_provisions": loans.specific,
        "tel": loans.tel,
        "standardised_rwa": np.multiply(*loans.under_standardised),
    }
    rates = {"risk_weight": weight, "pd": loans.pd, "lgd": loans.lgd, "maturity": loans.maturity}
    return (
        loans.portfolio.frame.select("loan_id", "exposure_class", "ltv", "rating", stage="booked_stage")
        .with_columns(_rounded(name, column) for name, column in amounts.items())
        .with_columns(pl.Series(name, column, nan_to_null=True) for name, column in rates.items())
        .select(*RISK_WEIGHTED_SCHEMA)
    )


def _rounded(name: str, amounts: Floats) -> pl.Series:
    return pl.Series(name, to_minor(np.nan_to_num(amounts))).scatter(np.flatnonzero(np.isnan(amounts)), None)


@dataclass(frozen=True)
class _Loans:
    portfolio: Portfolio
    settings: CapitalSettings

    def _column(self, name: str) -> Floats:
        return floats(self.portfolio.frame, name)

    @cached_property
    def terms(self) -> Exposures:
        return exposures_of(self.portfolio.frame, self.settings)

    @cached_property
    def drawn(self) -> Floats:
        """A gain that counts as capital is at risk like the rest of the loan."""
        owed = self._column(Balance.PRINCIPAL) + self._column(Balance.ACCRUED_INTEREST)
        if method_of(self.portfolio.policy).at_present_value and self.settings.unrealised_gains == "include":
            owed += np.maximum(self._column(Balance.VALUE_ADJUSTMENT), 0)
        return np.maximum(owed, 0)

    @cached_property
    def provisions(self) -> Floats:
        return self._column(Balance.ALLOWANCE) + self._column(Balance.UNDRAWN_PROVISION)

    @cached_property
    def specific(self) -> Floats:
        """CAP10.18: a provision for the identified deterioration of one loan is never a general one."""
        general = np.isin(self.portfolio.stage, self.settings.general_stages)
        return np.where(general & ~self.portfolio.assessed_individually, 0, self.provisions)

    @cached_property
    def best_estimate(self) -> Floats:
        """The lender's own view of the loss, without what a regulatory floor adds."""
        return self.provisions - self._column("floor_top_up")

    @cached_property
    def standardised_ccf(self) -> Floats:
        return standardised.conversion_factor(self.terms, self.settings.rules.standardised)

    @cached_property
    def under_standardised(self) -> tuple[Floats, Floats]:
        """The exposure, net of specific provisions, and its weight."""
        gross = self.drawn + round_half_up(self._column("undrawn") * self.standardised_ccf)
        coverage = ratio(self._column(Balance.ALLOWANCE), self.drawn)
        weight = standardised.risk_weight(self.terms, coverage, self.settings.rules.standardised)
        return np.maximum(gross - self.specific, 0), weight

    @cached_property
    def ead(self) -> Floats:
        own = np.nan_to_num(risk_parameter("ccf", self.portfolio, self.settings))
        ccf = irb.conversion_factor(self.terms, own, self.standardised_ccf, self.settings.rules.irb)
        return self.drawn + round_half_up(self._column("undrawn") * ccf)

    @cached_property
    def pd(self) -> Floats:
        pd = risk_parameter("pd", self.portfolio, self.settings)
        return np.where(self.terms.defaulted, 1, irb.floored_pd(self.terms, pd, self.settings.rules.irb))

    @cached_property
    def lgd(self) -> Floats:
        lgd = risk_parameter("lgd", self.portfolio, self.settings)
        return irb.floored_lgd(self.terms, lgd, self.settings.rules.irb)

    @cached_property
    def maturity(self) -> Floats:
        matters = (self.terms.exposure_class == ExposureClass.CORPORATE) & ~self.terms.defaulted
        matters &= self.settings.irb
        years = np.where(matters, policy_figure("maturity", self.portfolio.frame, self.settings), np.nan)
        if (unstated := matters & np.isnan(years)).any():
            years[unstated] = irb.effective_maturity(self.portfolio.where(unstated).loans)
        return years

    @cached_property
    def under_irb(self) -> tuple[Floats, Floats]:
        """The exposure, gross of provisions, and its weight."""
        terms = self.terms
        performing = irb.risk_weight(terms.exposure_class, self.pd, self.lgd, self.maturity, terms.turnover)
        unexpected = np.maximum(round_half_up(self.lgd * self.ead) - self.best_estimate, 0)
        return self.ead, np.where(
            terms.defaulted, irb.WEIGHT_OF_CAPITAL * ratio(unexpected, self.ead), performing
        )

    @property
    def expected_loss(self) -> Floats:
        return np.where(self.terms.defaulted, self.best_estimate, self.pd * self.lgd * self.ead)

    @property
    def tel(self) -> Floats:
        """The allowance under the economic method. NaN for a loan that lacks the inputs for it."""
        policy, defaulted = self.portfolio.policy, self.terms.defaulted
        economic = replace(self.portfolio, policy=policy.model_copy(update={"method": "economic"}))
        known = ~defaulted & (policy.risk_free is not None)
        for _, scenario in economic.scenarios():
            known &= ~scenario.on_loss_rate
        if method_of(policy).at_present_value:
            return np.where(defaulted | known, self.best_estimate, np.nan)
        for missing in lacking(economic).values():
            known &= ~missing
        tel = np.where(defaulted, self.best_estimate, np.nan)
        if known.any():
            balances = measure(economic.where(known)).balances
            tel[known] = balances[Balance.ALLOWANCE] + balances[Balance.UNDRAWN_PROVISION]
        return tel


def capital_figures(loans: pl.DataFrame, as_of: date, policy: Policy) -> dict[str, int]:
    """Sums over the carried loans, in minor units. With these stored, the capital report reads no loans."""
    if policy.capital is None:
        return {}
    group = pl.when(pl.col("stage") == Stage.DEFAULTED).then(pl.lit("defaulted")).otherwise("exposure_class")
    sums = risk_weighted(loans.filter(CARRIED), as_of, policy).select(
        pl.col(*_SUMMED, *_PROVISIONS).sum(),
        *(pl.col("rwa").filter(group == name).sum().alias(f"rwa_{name}") for name in GROUPS),
        without_expected_loss=pl.col("expected_loss").null_count(),
        without_tel=pl.col("tel").null_count(),
        without_ltv=((group == "mortgage") & pl.col("ltv").is_null()).sum(),
    )
    return sums.row(0, named=True)
