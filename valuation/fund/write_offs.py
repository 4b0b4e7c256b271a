"""A bank's write-offs as a random process: a unit root or AR(1), with extreme-value shocks. Table 2."""

import warnings
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from valuation.arrays import Floats

# The Gumbel distribution of a maximum has its long tail on the right, and that of a minimum on the left.
Form = Literal["maximum", "minimum"]

# In Table 2 a p-value of 0.07 rejects the unit root, and one of 0.11 does not.
_SIGNIFICANCE = 0.10


@dataclass(frozen=True)
class WriteOffProcess:
    """Write-offs = intercept + coefficient × the last period's + a shock."""

    adf_statistic: float
    p_value: float
    intercept: float
    coefficient: float
    form: Form
    location: float
    scale: float

    @property
    def mean_shock(self) -> float:
        return self.location + self._side * np.euler_gamma * self.scale

    @property
    def _side(self) -> int:
        return 1 if self.form == "maximum" else -1

    def draw(self, before: float, draws: int, generator: np.random.Generator) -> Iterator[Floats]:
        """Write-offs in the periods that follow one with `before`. A negative level counts as zero."""
        level = np.array([before])
        while True:
            # The logarithm of an exponential is a Gumbel minimum, and quicker than NumPy's own Gumbel.
            shocks = self.location - self._side * self.scale * np.log(generator.standard_exponential(draws))
            level = self.intercept + self.coefficient * level + shocks
            yield np.maximum(level, 0)


def fit_write_offs(
    write_offs: Floats, form: Form | None = None, centre: bool = False
) -> WriteOffProcess | None:
    """By default, fits the form with the higher likelihood. None if the series has no randomness.

    The fitted mean differs slightly from the residuals' mean, which adds drift. `centre` removes that.
    """
    from scipy.stats import gumbel_l, gumbel_r
    from statsmodels.tsa.stattools import adfuller

    if np.ptp(write_offs[:-1]) == 0:
        return None
    # In standard units, since the fits lose digits on amounts in the billions.
    unit = float(write_offs.std())
    series = write_offs / unit
    coefficient, intercept = np.polyfit(series[:-1], series[1:], 1).tolist()
    if (series[1:] - coefficient * series[:-1]).std() < 1e-6:
        return None
    with warnings.catch_warnings():
        # A series that is mostly zeros makes some of the lags that the test tries singular.
        warnings.simplefilter("ignore")
        test = adfuller(series, autolag="BIC", result_object=True)
    if not test.pvalue < _SIGNIFICANCE or coefficient >= 1:
        coefficient, intercept = 1.0, 0.0
    residuals = series[1:] - intercept - coefficient * series[:-1]

    right, left = gumbel_r.fit(residuals), gumbel_l.fit(residuals)
    if form is None:
        likelier_right = gumbel_r.logpdf(residuals, *right).sum() >= gumbel_l.logpdf(residuals, *left).sum()
        form = "maximum" if likelier_right else "minimum"
    location, scale = (float(value) * unit for value in (right if form == "maximum" else left))
    process = WriteOffProcess(
        float(test.statistic), float(test.pvalue), intercept * unit, coefficient, form, location, scale
    )
    excess = process.mean_shock - float(residuals.mean()) * unit
    return replace(process, location=location - excess) if centre else process
