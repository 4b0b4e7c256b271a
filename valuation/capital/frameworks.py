"""The parameters of Basel II (June 2006) and of Basel III as finalised in 2017."""

from collections.abc import Mapping
from dataclasses import dataclass

from valuation.capital.exposures import Collateral, ExposureClass

# The cap on provisions in Tier 2, as a share of credit risk-weighted assets. Both frameworks use it.
TIER2_CAPS = {"standardised": 0.0125, "irb": 0.006}


@dataclass(frozen=True)
class StandardisedRules:
    """The weights by rating are for AAA to AA, A, BBB, BB, B, below B, and unrated."""

    sovereign: tuple[float, ...]
    bank: tuple[float, ...]
    short_term_bank: tuple[float, ...]
    # Of unrated banks by grade, and then of short claims on them. None where grades are not used.
    graded_bank: tuple[tuple[float, ...], tuple[float, ...]] | None
    corporate: tuple[float, ...]
    unrated_sme: float
    retail: float
    transactor: float
    ltv_bands: tuple[float, ...]  # inclusive upper bounds; the last weight is for any higher LTV
    mortgage: tuple[float, ...]
    income_producing: tuple[float, ...] | None  # None where such mortgages are like any other
    ltv_when_unknown: float
    flat_commercial_property: float | None  # if set, the weight of development loans too
    currency_mismatch: float  # multiplies the weight
    ccf: float
    ccf_short_term: float
    ccf_cancellable: float


@dataclass(frozen=True)
class IrbRules:
    scaling: float
    pd_floor: float
    revolver_pd_floor: float
    lgd_floors: Mapping[ExposureClass, float]
    secured_lgd_floors: Mapping[Collateral, float]  # for all but mortgages and revolving retail loans
    # If set, only revolving loans may use their own CCF, and no less than this share of the standardised one.
    ccf_floor: float | None
    bank_lgd: float | None  # if set, claims on banks must use the foundation approach, with this LGD
    large_financial: float  # multiplies the correlation
    physical_lgds: Mapping[Collateral, float]  # of the part that such collateral secures


@dataclass(frozen=True)
class Framework:
    title: str
    standardised: StandardisedRules
    irb: IrbRules
    output_floor: float
    shortfall_from_cet1: float  # the rest comes out of Tier 2
    tier2_within_tier1: bool
    minimums: Mapping[str, float]
    conservation_buffer: float
    minimum_leverage: float | None


BASEL2 = Framework(
    title="Basel II",
    standardised=StandardisedRules(
        sovereign=(0.00, 0.20, 0.50, 1.00, 1.00, 1.50, 1.00),
        bank=(0.20, 0.50, 0.50, 1.00, 1.00, 1.50, 0.50),  # the second option of paragraph 63
        short_term_bank=(0.20, 0.20, 0.20, 0.50, 0.50, 1.50, 0.20),
        graded_bank=None,
        corporate=(0.20, 0.50, 1.00, 1.00, 1.50, 1.50, 1.00),
        unrated_sme=1.00,
        retail=0.75,
        transactor=0.75,
        # 35% is for a loan that its property secures in full. Any other is a retail loan.
        ltv_bands=(1.0,),
        mortgage=(0.35, 0.75),
        income_producing=None,
        ltv_when_unknown=1.0,
        flat_commercial_property=1.00,
        currency_mismatch=1.0,
        ccf=0.50,
        ccf_short_term=0.20,
        ccf_cancellable=0.0,
    ),
    irb=IrbRules(
        scaling=1.06,
        pd_floor=0.0003,
        revolver_pd_floor=0.0003,
        lgd_floors={ExposureClass.MORTGAGE: 0.10},
        secured_lgd_floors={},
        ccf_floor=None,
        bank_lgd=None,
        large_financial=1.0,
        physical_lgds={},
    ),
    output_floor=0.0,
    shortfall_from_cet1=0.5,
    tier2_within_tier1=True,
    minimums={"cet1": 0.02, "tier1": 0.04, "total_capital": 0.08},
    conservation_buffer=0.0,
    minimum_leverage=None,
)

BASEL3 = Framework(
    title="Basel III",
    standardised=StandardisedRules(
        sovereign=(0.00, 0.20, 0.50, 1.00, 1.00, 1.50, 1.00),  # CRE20.7
        bank=(0.20, 0.30, 0.50, 1.00, 1.00, 1.50, 1.50),  # CRE20.18; unrated and with no grade, as grade C
        short_term_bank=(0.20, 0.20, 0.20, 0.50, 0.50, 1.50, 1.50),
        graded_bank=((0.40, 0.75, 1.50), (0.20, 0.50, 1.50)),  # CRE20.21
        corporate=(0.20, 0.50, 0.75, 1.00, 1.50, 1.50, 1.00),  # CRE20.43
        unrated_sme=0.85,
        retail=0.75,
        transactor=0.45,
        ltv_bands=(0.5, 0.6, 0.8, 0.9, 1.0),
        mortgage=(0.20, 0.25, 0.30, 0.40, 0.50, 0.70),
        income_producing=(0.30, 0.35, 0.45, 0.60, 0.75, 1.05),
        ltv_when_unknown=float("inf"),
        flat_commercial_property=None,
        currency_mismatch=1.5,  # CRE20.92
        ccf=0.40,
        ccf_short_term=0.40,
        ccf_cancellable=0.10,
    ),
    irb=IrbRules(
        scaling=1.0,
        pd_floor=0.0005,
        revolver_pd_floor=0.001,
        lgd_floors={
            ExposureClass.CORPORATE: 0.25,
            ExposureClass.COMMERCIAL_REAL_ESTATE: 0.25,
            ExposureClass.DEVELOPMENT: 0.25,
            ExposureClass.MORTGAGE: 0.05,
            ExposureClass.REVOLVING_RETAIL: 0.50,
            ExposureClass.OTHER_RETAIL: 0.30,
        },
        secured_lgd_floors={
            Collateral.FINANCIAL: 0.0,
            Collateral.RECEIVABLES: 0.10,
            Collateral.REAL_ESTATE: 0.10,
            Collateral.OTHER_PHYSICAL: 0.15,
        },
        ccf_floor=0.5,
        bank_lgd=0.45,  # CRE32.6
        large_financial=1.25,  # CRE31.7
        physical_lgds={  # CRE32.11
            Collateral.RECEIVABLES: 0.20,
            Collateral.REAL_ESTATE: 0.20,
            Collateral.OTHER_PHYSICAL: 0.25,
        },
    ),
    output_floor=0.725,
    shortfall_from_cet1=1.0,
    tier2_within_tier1=False,
    minimums={"cet1": 0.045, "tier1": 0.06, "total_capital": 0.08},
    conservation_buffer=0.025,
    minimum_leverage=0.03,  # LEV20.7
)

FRAMEWORKS = {"basel2": BASEL2, "basel3": BASEL3}
