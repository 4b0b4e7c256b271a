"""The estimators and tests against published figures. Where the print is wrong, the figure is recomputed."""

import numpy as np
import pytest
from scipy.stats import norm

from valuation.credit.cycle import conditional_matrix, factor_of_matrix, factors_of_migrations
from valuation.credit.low_default import chance_of_at_least, most_prudent
from valuation.credit.migration import generator
from valuation.credit.smoothing import age_bands
from valuation.credit.survival import LifeTable, Lives, default_variance
from valuation.credit.validation import (
    auc,
    critical_defaults,
    critical_stability,
    jeffreys_p,
    stability_index,
)

# Pluto and Tasche (2011), Tables 5.1 to 5.8: grades of 100, 400 and 300 obligors, in percent.
CONFIDENCES = (0.5, 0.75, 0.9, 0.95, 0.99, 0.999)
BOUNDS = {
    ((0, 0, 0), 0): [
        (0.09, 0.17, 0.29, 0.37, 0.57, 0.86),
        (0.10, 0.20, 0.33, 0.43, 0.66, 0.98),
        (0.23, 0.46, 0.76, 0.99, 1.52, 2.28),
    ],
    ((0, 2, 1), 0): [
        (0.46, 0.64, 0.83, 0.97, 1.25, 1.62),  # 0.64 is printed as 0.65
        (0.52, 0.73, 0.95, 1.10, 1.43, 1.85),
        (0.56, 0.90, 1.29, 1.57, 2.19, 3.04),
    ],
    ((0, 0, 0), 0.12): [
        (0.15, 0.40, 0.86, 1.31, 2.65, 5.29),
        (0.17, 0.45, 0.96, 1.45, 2.92, 5.77),
        (0.37, 0.92, 1.89, 2.78, 5.30, 9.84),
    ],
    ((0, 2, 1), 0.12): [
        (0.72, 1.42, 2.50, 3.42, 5.88, 10.08),
        (0.81, 1.59, 2.77, 3.77, 6.43, 10.92),
        (0.84, 1.76, 3.19, 4.41, 7.68, 13.14),
    ],
}


@pytest.mark.parametrize(("defaults", "correlation"), BOUNDS)
def test_the_most_prudent_bounds_are_pluto_and_tasches(defaults, correlation):
    loans = np.array([100.0, 400, 300])
    found = [most_prudent(np.array(defaults, float), loans, level, correlation) for level in CONFIDENCES]
    # With a correlation, the paper's last digit is often rounded up.
    within = 0.01 if correlation else 0.005
    assert pytest.approx(np.array(BOUNDS[defaults, correlation]), abs=within) == 100 * np.array(found).T


@pytest.mark.parametrize(
    ("pd", "loans", "critical"),
    [
        (0.01, 100, [5, 6, 7, 8, 10]),
        (0.005, 1000, [12, 20, 29, 37, 45]),  # 12 is printed as 11, whose tail is 1.35%
        (0.01, 1000, [19, 35, 49, 63, 77]),
        (0.05, 1000, [68, 128, 172, 212, 252]),
        (0.01, 10_000, [125, 322, 470, 613, 755]),
    ],
)
def test_the_critical_defaults_are_those_of_bcbs_working_paper_14(pd, loans, critical):
    assert [critical_defaults(loans, pd, 0.99, rho) for rho in (0, 0.05, 0.1, 0.15, 0.2)] == critical


@pytest.mark.parametrize(
    ("pd", "loans", "defaults", "jeffreys", "binomial"),
    [
        (0.01, 100, 0, 0.84425928, 1.0),
        (0.01, 100, 1, 0.42863607, 0.63396766),
        (0.01, 100, 4, 0.00813857, 0.01837404),
        (0.01, 100, 5, 0.00138336, 0.00343232),
        (0.005, 1000, 11, 0.00855386, 0.01346901),
        (0.01, 1000, 19, 0.00479271, 0.00690499),
        (0.05, 1000, 50, 0.49129661, 0.52025894),
        (0.05, 1000, 68, 0.00616253, 0.00740772),
        (0.01, 10_000, 125, 0.00746063, 0.00847918),
    ],
)
def test_the_jeffreys_test_follows_the_ecbs_formula(pd, loans, defaults, jeffreys, binomial):
    assert jeffreys_p(defaults, loans, pd) == pytest.approx(jeffreys, abs=1e-8)
    assert chance_of_at_least(defaults, loans, pd) == pytest.approx(binomial, abs=1e-8)


def test_the_auc_is_hanley_and_mcneils_with_delongs_error():
    area, error = auc(np.array([33.0, 6, 6, 11, 2]), np.array([3.0, 2, 2, 11, 33]))
    assert (area, error) == pytest.approx((2642 / (58 * 51), 0.030724), abs=1e-6)


def test_the_stability_index_and_yurdakul_and_naranjos_limit():
    before, after = np.array([200.0, 300, 300, 150, 50]), np.array([150.0, 250, 300, 200, 100])
    assert stability_index(before, after) == pytest.approx(0.07254164)
    assert critical_stability(1000, 1000, 10) == pytest.approx(0.033838, abs=1e-6)


def life_table(exits, outcomes):
    return LifeTable.of(
        Lives(np.zeros(len(exits), int), np.array(exits), np.array(outcomes), np.ones(len(exits)))
    )


@pytest.mark.parametrize(
    ("exits", "events", "survival", "errors"),
    [
        (
            [9, 13, 13, 18, 23, 28, 31, 34, 45, 48, 161],
            [1, 1, 0, 1, 1, 0, 1, 1, 0, 1, 0],
            [0.909, 0.818, 0.716, 0.614, 0.491, 0.368, 0.184],
            [0.0867, 0.1163, 0.1397, 0.1526, 0.1642, 0.1627, 0.1535],
        ),
        (
            [5, 5, 8, 8, 12, 16, 23, 27, 30, 33, 43, 45],
            [1, 1, 1, 1, 1, 0, 1, 1, 1, 1, 1, 1],
            [0.8333, 0.6667, 0.5833, 0.4861, 0.3889, 0.2917, 0.1944, 0.0972, 0],
            [0.1076, 0.1361, 0.1423, 0.1481, 0.147, 0.1387, 0.1219, 0.0919],
        ),
    ],
)
def test_one_cause_gives_kaplan_meier_and_greenwood_as_in_rs_survival(exits, events, survival, errors):
    table = life_table(exits, events)
    months = np.flatnonzero(table.defaults)
    assert 1 - table.cumulative_default[months] == pytest.approx(survival, abs=5e-4)
    assert np.sqrt(default_variance(table, table))[months[: len(errors)]] == pytest.approx(errors, abs=5e-5)


def test_competing_risks_share_out_the_loans_that_end():
    """The data `crdata` of R's survival package, with its second and third causes as repayment."""
    table = life_table([1, 2, 3, 4, 5, 6, 7, 8, 6, 7, 8], [1, 1, 2, 0, 1, 1, 2, 0, 2, 2, 0])
    months = [0, 1, 2, 4, 5, 6]
    assert table.at_risk[months].tolist() == [11, 10, 9, 7, 6, 4]
    defaults = [0.09090909, 0.18181818, 0.18181818, 0.28571429, 0.38961039, 0.38961039]
    assert table.cumulative_default[months] == pytest.approx(defaults)
    repaid = [0, 0, 0.09090909, 0.09090909, 0.19480519, 0.19480519 + 0.20779221]
    assert table.cumulative_repaid[months] == pytest.approx(repaid)


def test_the_generator_is_moves_over_years_at_risk():
    """The toy example of Lando and Skødeberg (2002), recomputed."""
    rates = generator(np.array([[0.0, 1, 0], [1, 0, 1]]), np.array([119, 115]) / 12)
    expected = [[-0.10084, 0.10084, 0], [0.104348, -0.208696, 0.104348], [0, 0, 0]]
    assert rates == pytest.approx(np.array(expected), abs=1e-6)


# Belkin, Suchower and Forest (1998), Tables 1 to 3, in percent.
AVERAGE = np.array(
    [
        [91.13, 8.0, 0.7, 0.1, 0.05, 0.01, 0.01, 0.01],
        [0.7, 91.03, 7.47, 0.6, 0.1, 0.07, 0.02, 0.01],
        [0.1, 2.34, 91.54, 5.08, 0.61, 0.26, 0.01, 0.05],
        [0.02, 0.3, 5.65, 87.98, 4.75, 1.05, 0.1, 0.15],
        [0.01, 0.11, 0.55, 7.77, 81.77, 7.95, 0.85, 1.0],
        [0.0, 0.05, 0.25, 0.45, 7.0, 83.5, 3.75, 5.0],
        [0.0, 0.01, 0.1, 0.3, 2.59, 12.0, 65.0, 20.0],
    ]
)
IN_1982 = np.array(
    [
        [92.94, 4.71, 2.35, 0.0, 0.0, 0.0, 0.0, 0.0],
        [0.46, 92.52, 6.08, 0.47, 0.47, 0.0, 0.0, 0.0],
        [0.0, 4.45, 84.95, 9.54, 0.64, 0.0, 0.0, 0.42],
        [0.37, 0.37, 3.26, 85.52, 9.78, 0.37, 0.0, 0.34],
        [0.0, 0.68, 0.0, 2.68, 82.42, 10.05, 0.0, 4.17],
        [0.0, 0.0, 0.72, 0.72, 2.89, 87.5, 5.06, 3.11],
        [0.0, 0.0, 0.0, 0.0, 0.0, 7.39, 73.86, 18.75],
    ]
)


@pytest.mark.parametrize(
    ("z", "from_bbb", "defaults"),
    [
        (1, [0.03, 0.41, 7.03, 88.0, 3.65, 0.73, 0.06, 0.09], [0, 0.01, 0.03, 0.09, 0.67, 3.7, 16.42]),
        (0, [0.02, 0.28, 5.52, 88.28, 4.66, 1.01, 0.09, 0.14], [0, 0.01, 0.05, 0.14, 0.95, 4.86, 19.81]),
        (-1, [0.01, 0.19, 4.27, 87.96, 5.85, 1.37, 0.14, 0.21], [0.01, 0.01, 0.07, 0.21, 1.33, 6.3, 23.58]),
        (-0.89, [0.01, 0.2, 4.39, 88.03, 5.72, 1.33, 0.13, 0.2], [0.01, 0.01, 0.07, 0.2, 1.29, 6.14, 23.16]),
    ],
)
def test_a_matrix_given_z_is_belkin_suchower_and_forests(z, from_bbb, defaults):
    matrix = 100 * conditional_matrix(AVERAGE, z, 0.0163)
    assert [*matrix[3], *matrix[:, -1]] == pytest.approx([*from_bbb, *defaults], abs=0.015)


def test_the_z_of_1982():
    """The paper has −0.89. Its average as printed, whose smallest cells are rounded, gives −0.82."""
    obligors = np.array([85.0, 220, 480, 298, 168, 161, 16])
    assert factor_of_matrix(AVERAGE, IN_1982 / 100, obligors, 0.0163) == pytest.approx(-0.82, abs=0.01)


def test_migrations_give_back_the_factors_and_the_correlation_that_made_them():
    z = norm.ppf((np.arange(20) + 0.5) / 20)
    z /= z.std(ddof=1)
    factors, correlation = factors_of_migrations([1e6 * conditional_matrix(AVERAGE, one, 0.03) for one in z])
    assert correlation == pytest.approx(0.03, rel=0.02)
    assert factors == pytest.approx(z, abs=0.03)


def test_a_band_of_age_has_three_months_and_thirty_defaults_and_takes_in_a_thin_tail():
    assert age_bands(np.array([40.0, 0, 0, 10, 10, 5, 5, 30, 30, 30, 1, 1])).tolist() == [3, 7, 12]
    assert age_bands(np.zeros(5)).tolist() == [5]
