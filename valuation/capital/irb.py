"""Risk weights of the internal ratings-based approach: CRE31 and CRE32 of the Basel Framework."""

import numpy as np

from valuation.arrays import Floats, Ints, column_sums, ratio, sum_of_products
from valuation.capital.exposures import SME_TURNOVER, ExposureClass, Exposures
from valuation.capital.frameworks import IrbRules
from valuation.contracts.loans import Loans, Repayment
from valuation.contracts.schedules import schedules

# A capital requirement becomes a risk weight through the reciprocal of the 8% minimum.
WEIGHT_OF_CAPITAL = 12.5
_CONFIDENCE = 0.999


def floored_pd(loans: Exposures, pd: Floats, rules: IrbRules) -> Floats:
    revolver = (loans.exposure_class == ExposureClass.REVOLVING_RETAIL) & ~loans.transactor
    return np.maximum(pd, np.where(revolver, rules.revolver_pd_floor, rules.pd_floor))


def floored_lgd(loans: Exposures, lgd: Floats, rules: IrbRules) -> Floats:
    floor: Floats = np.take([rules.lgd_floors.get(kind, 0.0) for kind in ExposureClass], loans.exposure_class)
    may_be_secured = np.isin(loans.exposure_class, [ExposureClass.CORPORATE, ExposureClass.OTHER_RETAIL])
    for collateral, secured_floor in rules.secured_lgd_floors.items():
        floor[may_be_secured & (loans.collateral == collateral)] = secured_floor
    return np.maximum(lgd, floor)


def conversion_factor(loans: Exposures, own: Floats, standardised: Floats, rules: IrbRules) -> Floats:
    if rules.ccf_floor is None:
        return own
    return np.where(loans.revolving, np.maximum(own, rules.ccf_floor * standardised), standardised)


def risk_weight(exposure_class: Ints, pd: Floats, lgd: Floats, maturity: Floats, turnover: Floats) -> Floats:
    """For loans not in default, before scaling. Only corporate loans use maturity and turnover."""
    from scipy.special import ndtr, ndtri  # slow to import, and only this approach needs it

    correlation = _correlation(exposure_class, pd, turnover)
    stressed_pd = ndtr((ndtri(pd) + np.sqrt(correlation) * ndtri(_CONFIDENCE)) / np.sqrt(1 - correlation))
    slope = (0.11852 - 0.05478 * np.log(pd)) ** 2
    maturity_adjustment = (1 + (maturity - 2.5) * slope) / (1 - 1.5 * slope)
    corporate = exposure_class == ExposureClass.CORPORATE
    capital: Floats = lgd * (stressed_pd - pd) * np.where(corporate, maturity_adjustment, 1)
    return WEIGHT_OF_CAPITAL * capital


def _correlation(exposure_class: Ints, pd: Floats, turnover: Floats) -> Floats:
    def falling(highest: float, lowest: float, pace: float) -> Floats:
        return highest - (highest - lowest) * np.expm1(-pace * pd) / float(np.expm1(-pace))

    sales = np.clip(np.nan_to_num(turnover, nan=SME_TURNOVER), 5, SME_TURNOVER)
    correlations: dict[ExposureClass, Floats | float] = {
        ExposureClass.CORPORATE: falling(0.24, 0.12, 50) - 0.04 * (1 - (sales - 5) / 45),
        ExposureClass.MORTGAGE: 0.15,
        ExposureClass.REVOLVING_RETAIL: 0.04,
        ExposureClass.OTHER_RETAIL: falling(0.16, 0.03, 35),
    }
    return np.select([exposure_class == kind for kind in correlations], list(correlations.values()))


def effective_maturity(loans: Loans) -> Floats:
    """The mean time of the contractual payments, from 1 to 5 years. A revolving loan uses its term left."""
    years = (loans.maturity - loans.now) * loans.period_years
    scheduled = np.flatnonzero((loans.repayment != Repayment.REVOLVING) & (loans.balance > 0))
    for rows, schedule in schedules(loans.take(scheduled)):
        payments = schedule.cash_flow
        years[scheduled[rows]] = ratio(
            sum_of_products(schedule.clock.years[1:], payments), column_sums(payments)
        )
    return np.clip(years, 1, 5)
