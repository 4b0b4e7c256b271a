"""Each loan's exposure, risk weight and expected loss."""

from dataclasses import dataclass, replace
from datetime import date
from functools import cached_property

import numpy as np
import polars as pl

from ledger.capital import protection
from ledger.capital.national import national_weights
from ledger.capital.terms import exposures_of, policy_figure, risk_parameter, with_policy_values
from ledger.core.accounts import Balance
from ledger.core.stage import Stage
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
from valuation.capital.exposures import RETAIL, Exposures
from valuation.capital.mitigation import Part, substituted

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
    "defaulted": pl.String(),
    "protected": pl.Int64(),
}


@dataclass(frozen=True)
class Weighted:
    """Carried loans that passed `check_capital`. Amounts are in unrounded minor units, or NaN if unknown."""

    portfolio: Portfolio
    settings: CapitalSettings

    @classmethod
    def of(cls, page: pl.DataFrame, as_of: date, policy: Policy, large_book: bool = False) -> "Weighted":
        assert policy.capital is not None
        loans = as_booked(with_policy_values(page, policy.capital), as_of, policy)
        return cls(replace(loans, large_book=large_book), policy.capital)

    def column(self, name: str) -> Floats:
        return floats(self.portfolio.frame, name)

    @cached_property
    def terms(self) -> Exposures:
        return exposures_of(self.portfolio, self.settings)

    @cached_property
    def drawn(self) -> Floats:
        """A gain that counts as capital is at risk like the rest of the loan."""
        owed = self.column(Balance.PRINCIPAL) + self.column(Balance.ACCRUED_INTEREST)
        if method_of(self.portfolio.policy).at_present_value and self.settings.unrealised_gains == "include":
            owed += np.maximum(self.column(Balance.VALUE_ADJUSTMENT), 0)
        return np.maximum(owed, 0)

    @cached_property
    def written_off(self) -> Floats:
        """Partial write-offs, which IRB keeps in exposure, provisions and expected loss (CRE32.29, 35.4)."""
        net = self.column("total_written_off") - self.column("total_recovered")
        return np.maximum(net, 0) * self.settings.irb

    @cached_property
    def provisions(self) -> Floats:
        return self.column(Balance.ALLOWANCE) + self.column(Balance.UNDRAWN_PROVISION)

    @cached_property
    def specific(self) -> Floats:
        """CAP10.18: a provision for the identified deterioration of one loan is never a general one."""
        general = np.isin(self.portfolio.stage, self.settings.general_stages)
        identified = self.portfolio.assessed_individually | self.terms.defaulted
        return np.where(general & ~identified, 0, self.provisions)

    @cached_property
    def best_estimate(self) -> Floats:
        """The lender's own view of the loss, without what a regulatory floor adds."""
        return self.provisions - self.column("floor_top_up")

    @cached_property
    def standardised_ccf(self) -> Floats:
        return standardised.conversion_factor(self.terms, self.settings.rules.standardised)

    @cached_property
    def standardised_parts(self) -> list[Part]:
        """The exposure, net of specific provisions: what collateral covers, what is guaranteed, the rest."""
        frame, rules = self.portfolio.frame, self.settings.rules.standardised
        gross = self.drawn + round_half_up(self.column("undrawn") * self.standardised_ccf)
        coverage = ratio(self.column(Balance.ALLOWANCE), self.drawn)
        weight = standardised.risk_weight(self.terms, coverage, rules)
        if self.settings.weights is not None:
            owed = (
                self.column(Balance.PRINCIPAL) + self.column("undrawn")
            ) / self.portfolio.policy.money.scale
            own = national_weights(self.settings.weights, frame, self.terms, owed, coverage)
            weight = np.where(np.isnan(own), weight, own)
        whole = Part(
            np.maximum(gross - self.specific, 0),
            standardised.with_currency_mismatch(self.terms, weight, rules),
        )
        collateral = protection.financial_collateral(frame, whole, self.settings)
        return substituted(whole, [collateral, protection.guarantee(frame, whole.amount, self.settings)])

    @cached_property
    def converted(self) -> Floats:
        """The undrawn amount that counts as exposure under IRB."""
        own = np.nan_to_num(risk_parameter("ccf", self.portfolio, self.settings))
        ccf = irb.conversion_factor(self.terms, own, self.standardised_ccf, self.settings.rules.irb)
        return round_half_up(self.column("undrawn") * ccf)

    @cached_property
    def at_risk(self) -> Floats:
        """The exposure at default, without what has been written off."""
        return self.drawn + self.converted

    @cached_property
    def pd(self) -> Floats:
        pd = risk_parameter("pd", self.portfolio, self.settings)
        return np.where(self.terms.defaulted, 1, irb.floored_pd(self.terms, pd, self.settings.rules.irb))

    @cached_property
    def lgd(self) -> Floats:
        rules, lgd = self.settings.rules.irb, risk_parameter("lgd", self.portfolio, self.settings)
        lgd = np.where(irb.on_foundation(self.terms, rules), rules.bank_lgd or 0, lgd)
        kind, share, lowers_lgd = protection.security(self.portfolio.frame, self.at_risk, self.settings)
        lgd = irb.secured_lgd(lgd, kind, share * lowers_lgd, rules)
        return irb.floored_lgd(self.terms, lgd, kind, share, rules)

    @cached_property
    def maturity(self) -> Floats:
        matters = ~self.terms.of_class(*RETAIL) & ~self.terms.defaulted & self.settings.irb
        years = np.where(matters, policy_figure("maturity", self.portfolio.frame, self.settings), np.nan)
        years[matters & np.isnan(years) & irb.on_foundation(self.terms, self.settings.rules.irb)] = (
            irb.FOUNDATION_MATURITY
        )
        if (unstated := matters & np.isnan(years)).any():
            undrawn = ratio(self.converted, self.at_risk)[unstated]
            years[unstated] = irb.effective_maturity(self.portfolio.where(unstated).loans, undrawn)
        return years

    @cached_property
    def _loss_in_default(self) -> Floats:
        """CRE35.3. The foundation approach expects its whole LGD.

        So does a loan that only Basel finds in default, since its allowance still counts on a cure.
        """
        foundation = irb.on_foundation(self.terms, self.settings.rules.irb) & self.settings.irb
        by_lgd = round_half_up(self.lgd * self.at_risk)
        estimate = np.where(
            self.portfolio.stage == Stage.DEFAULTED, self.best_estimate, np.fmax(by_lgd, self.best_estimate)
        )
        return np.where(foundation, by_lgd, estimate)

    @cached_property
    def parts(self) -> list[Part]:
        """Under the book's approach. IRB's exposure is gross of provisions and partial write-offs."""
        if not self.settings.irb:
            return self.standardised_parts
        performing = irb.risk_weight(self.terms, self.pd, self.lgd, self.maturity, self.settings.rules.irb)
        unexpected = np.maximum(round_half_up(self.lgd * self.at_risk) - self._loss_in_default, 0)
        in_default = irb.WEIGHT_OF_CAPITAL * ratio(unexpected, self.at_risk)
        whole = Part(self.at_risk + self.written_off, np.where(self.terms.defaulted, in_default, performing))
        return substituted(whole, [protection.guarantee(self.portfolio.frame, self.at_risk, self.settings)])

    @cached_property
    def amounts(self) -> dict[str, Floats]:
        *covered, rest = self.parts
        protected = np.sum([part.amount for part in covered], axis=0)
        expected = np.where(self.terms.defaulted, self._loss_in_default, self.pd * self.lgd * self.at_risk)
        return {
            "exposure": round_half_up(rest.amount + protected),
            "protected": protected,
            "rwa": _rwa(self.parts),
            "standardised_rwa": _rwa(self.standardised_parts),
            "expected_loss": expected + self.written_off,
            "general_provisions": self.provisions - self.specific,
            "specific_provisions": self.specific,
        }

    @property
    def tel(self) -> Floats:
        """The allowance under the economic method. NaN for a loan that lacks the inputs for it."""
        policy, defaulted = self.portfolio.policy, self.portfolio.stage == Stage.DEFAULTED
        economic = replace(self.portfolio, policy=policy.model_copy(update={"method": "economic"}))
        known, tel = ~defaulted, np.where(defaulted, self.best_estimate, np.nan)
        if policy.risk_free is None:
            return tel + self.written_off
        for _, scenario in economic.scenarios():
            known &= ~scenario.on_loss_rate
        if method_of(policy).at_present_value:
            return np.where(defaulted | known, self.best_estimate, np.nan) + self.written_off
        for missing in lacking(economic).values():
            known &= ~missing
        if known.any():
            balances = measure(economic.where(known)).balances
            tel[known] = balances[Balance.ALLOWANCE] + balances[Balance.UNDRAWN_PROVISION]
        return tel + self.written_off


def _rwa(parts: list[Part]) -> Floats:
    rwa: Floats = np.sum([part.amount * part.weight for part in parts], axis=0)
    return rwa


def rounded(name: str, amounts: Floats) -> pl.Series:
    if not (unknown := np.isnan(amounts)).any():
        return pl.Series(name, to_minor(amounts))
    return pl.Series(name, to_minor(np.where(unknown, 0, amounts))).scatter(np.flatnonzero(unknown), None)


def risk_weighted(page: pl.DataFrame, as_of: date, policy: Policy) -> pl.DataFrame:
    """A row for each loan. The weight of one that is partly protected is the mean of its parts."""
    if not page.height:
        return pl.DataFrame(schema=RISK_WEIGHTED_SCHEMA)
    loans = Weighted.of(page, as_of, policy)
    amounts = loans.amounts | {"tel": loans.tel}
    weight = np.where(
        amounts["protected"], ratio(amounts["rwa"], amounts["exposure"]), loans.parts[-1].weight
    )
    rates = {"risk_weight": weight, "pd": loans.pd, "lgd": loans.lgd, "maturity": loans.maturity}
    return (
        loans.portfolio.frame.select("loan_id", "exposure_class", "ltv", "rating", stage="booked_stage")
        .with_columns(rounded(name, column) for name, column in amounts.items())
        .with_columns(pl.Series(name, column, nan_to_null=True) for name, column in rates.items())
        .with_columns(defaulted=pl.Series(["no", "yes"]).gather(loans.terms.defaulted.astype(np.int64)))
        .select(*RISK_WEIGHTED_SCHEMA)
    )
