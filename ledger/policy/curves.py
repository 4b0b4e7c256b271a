"""How a policy writes a figure that varies over time."""

from datetime import date
from itertools import accumulate, pairwise
from typing import Annotated, Self

from pydantic import Discriminator, Field, Tag, model_validator

from ledger.policy.section import AS_PATH, Attachment, Number, Rate, Section, Share, file_of
from valuation.losses.curves import Curve
from valuation.losses.seasoning import AgeCurve

# Pydantic puts these tags in the path of an error, among the policy's own keys.
FORM_TAGS = ("<flat>", "<by year>", "<curve>", "<defaults>")

Years = Annotated[list[Annotated[Number, Field(gt=0)]], Field(min_length=1)]
Shares = Annotated[list[Share], Field(min_length=1)]


def _check_years(years: list[float] | None, figures: list[float]) -> None:
    if years is not None and len(years) != len(figures):
        raise ValueError(f"has {len(years)} years but {len(figures)} figures")
    if years is not None and any(later <= earlier for earlier, later in pairwise(years)):
        raise ValueError("years must rise")


class ShareCurve(Section):
    """`values[i]` holds up to `years[i]`, and the last holds from then on."""

    years: Years | None = None
    values: Shares
    by_age: bool = False  # the years run from the loan's start, and not from the valuation date

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        _check_years(self.years, self.values)
        return self

    def curve(self) -> Curve:
        return Curve(tuple(self.years[:-1]), tuple(self.values)) if self.years else Curve.by_year(self.values)


class DefaultCurve(Section):
    """Default probabilities from today or from the start: running totals, or each step's own share."""

    years: Years | None = None
    cumulative: Shares | None = None
    marginal: Shares | None = None
    by_age: bool = False

    @property
    def _totals(self) -> list[float]:
        return self.cumulative or list(accumulate(self.marginal or []))

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if (self.cumulative is None) == (self.marginal is None):
            raise ValueError("needs one of cumulative, marginal and values")
        _check_years(self.years, self._totals)
        for earlier, later in pairwise(self._totals):
            if later < earlier:
                raise ValueError(f"a cumulative probability cannot fall, but {later} follows {earlier}")
        if self._totals[-1] > 1 + 1e-9:
            raise ValueError(f"the marginal probabilities sum to {self._totals[-1]:g}, which is above 1")
        return self

    def curve(self) -> Curve:
        years = self.years or [float(year + 1) for year in range(len(self._totals))]
        return Curve.from_cumulative(years, [min(total, 1) for total in self._totals])


def _form(value: object) -> str:
    if isinstance(value, DefaultCurve) or (isinstance(value, dict) and "values" not in value):
        return "<defaults>"
    if isinstance(value, ShareCurve | dict):
        return "<curve>"
    return "<by year>" if isinstance(value, list) else "<flat>"


def _share_form(value: object) -> str:
    return _form(value).replace("<defaults>", "<curve>")


_SHARE_FORMS = (
    Annotated[Share, Tag("<flat>")]
    | Annotated[Shares, Tag("<by year>")]
    | Annotated[ShareCurve, Tag("<curve>")]
)
ShareOverTime = Annotated[_SHARE_FORMS, Discriminator(_share_form)]
PdOverTime = Annotated[_SHARE_FORMS | Annotated[DefaultCurve, Tag("<defaults>")], Discriminator(_form)]


def as_curve(figure: float | list[float] | ShareCurve | DefaultCurve) -> Curve:
    if isinstance(figure, ShareCurve | DefaultCurve):
        curve = figure.curve()
        return AgeCurve(curve.ends, curve.values) if figure.by_age else curve
    return Curve.by_year(figure if isinstance(figure, list) else [figure])


class RateCurve(Section):
    """Zero rates written out, a file of them, or a file of par yields by date."""

    years: Years | None = None
    rates: Annotated[list[Rate], Field(min_length=1)] | None = None
    zero_rates: Annotated[Attachment, file_of("zero_rates"), AS_PATH] | None = None
    par_yields: Annotated[Attachment, file_of("par_yields"), AS_PATH] | None = None
    on: date | None = None

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if sum(form is not None for form in (self.rates, self.zero_rates, self.par_yields)) != 1:
            raise ValueError("needs one of rates, zero_rates and par_yields")
        if self.on is not None and self.par_yields is None:
            raise ValueError("`on` picks a date from par_yields, which is not set")
        if self.years is not None and self.rates is None:
            raise ValueError("`years` goes with `rates`")
        _check_years(self.years, self.rates or [])
        return self


RiskFree = Annotated[
    Annotated[Rate, Tag("<flat>")] | Annotated[RateCurve, Tag("<curve>")],
    Discriminator(lambda value: "<curve>" if isinstance(value, dict | RateCurve) else "<flat>"),
]
