"""Benes and Motl (2023)."""

import numpy as np
import pytest

import lossbook
from tests.support import loan, policy, tape
from valuation.losses.pool import Buffers, PoolPath, steady_state_value


def random_path(seed):
    rng = np.random.default_rng(seed)
    bounds = ((0.05, 0.5), (-0.01, 0.1), (0, 0.2), (0, 1))
    return PoolPath(*(rng.uniform(low, high, (12, 30)) for low, high in bounds))


def explicit_sum(path, periods=900):
    value, weight = 0, 1
    for period in range(periods):
        paydown, rate, pd, lgd = (
            rows[min(period, len(rows) - 1)] for rows in (path.paydown, path.rate, path.pd, path.lgd)
        )
        discount = (1 - pd) / (1 + rate)
        value += weight * (discount * (paydown + rate) + (1 - lgd) * pd)
        weight = weight * discount * (1 - paydown)
    return value


def test_the_recursion_equals_the_explicit_sum():
    path = random_path(1)
    assert path.expected_value() == pytest.approx(explicit_sum(path), abs=1e-12)


def test_the_losses_by_period_sum_to_pvc_less_pvx():
    path = random_path(2)
    assert path.losses().sum(axis=0) == pytest.approx(1 - explicit_sum(path), abs=1e-12)


def test_pvc_is_one_on_any_path():
    assert random_path(3).contractual_value() == pytest.approx(1, abs=1e-12)


def test_the_steady_state_is_the_limit_of_the_recursion_and_not_the_printed_formula():
    figures = [np.array([figure]) for figure in (0.1, 0.02, 0.01, 0.4)]
    flat = PoolPath(*(np.tile(figure, (40, 1)) for figure in figures))
    for value in (steady_state_value(*figures), flat.expected_value(), explicit_sum(flat)):
        assert value == pytest.approx(0.968372, abs=5e-7)


def test_the_write_off_buffer_is_wholly_provided_for_and_the_recovery_buffer_not_at_all():
    buffers = Buffers.at_default(np.array([900.0]), np.array([100.0]), np.array([0.4]))
    assert buffers.expected_loss_allowance(np.ones(1), np.array([0.97])) == pytest.approx(27 + 40)
    assert buffers.incurred_loss_allowance(np.array([0.01]), np.array([0.4])) == pytest.approx(3.6 + 40)


RISK = {"pd": 0.01, "lgd": 0.4, "paydown": 0.1}
CARD = loan(repayment="revolving", term=None, rate=0.02, principal=10**6, balance=10**6)


def allowance(row, **rules):
    return float(lossbook.value(tape(row), policy(**{"risk": RISK} | rules), "2020-12-31")["allowance"][0])


@pytest.mark.parametrize("method", ["economic", "ifrs9", "cecl", "pool"])
def test_a_revolving_loan_is_a_pool(method):
    assert allowance(CARD | {"stage": 2}, method=method) == pytest.approx(31_628, abs=0.5)


def test_ias_39_gives_a_revolving_loan_no_lifetime_loss():
    assert allowance(CARD | {"stage": 2}, method="ias39") == 10**6 * 0.01 * 0.4


@pytest.mark.parametrize("method", ["ifrs9", "cecl"])
def test_an_incurred_loss_does_not_apply_under_an_expected_loss_standard(method):
    found = allowance(CARD | {"stage": 2}, method=method, pool={"allowance": "incurred"})
    assert found == pytest.approx(31_628, abs=0.5)


def test_under_ifrs_9_a_revolving_loan_in_stage_1_has_one_years_loss():
    assert allowance(CARD, method="ifrs9") == 10**6 * 0.01 * 0.4
    pd, kept = 1 - 0.99 ** (1 / 12), (0.99 * 0.9) ** (1 / 12) / (1 + 0.02 / 12)
    monthly = sum(10**6 * kept**month * pd * 0.4 for month in range(12))
    assert allowance(CARD | {"frequency": "monthly"}, method="ifrs9") == round(monthly, 2)


def test_the_pool_follows_paths_of_rates_and_default_rates():
    path = PoolPath(
        *(np.array(rows)[:, None] for rows in ([0.1] * 3, [0.05, 0.03, 0.02], [0.08, 0.03, 0.01], [0.4] * 3))
    )
    rules = {"risk": RISK | {"pd": [0.08, 0.03, 0.01]}, "pool": {"rate_shift": [0.03, 0.01, 0.0]}}
    assert allowance(CARD, method="pool", **rules) == pytest.approx(
        10**6 * (1 - explicit_sum(path)[0]), abs=0.006
    )


def test_a_scheduled_loan_without_a_paydown_rate_keeps_its_average_life():
    bullet = loan(rate=0.02, principal=10**6, term=120)  # ten years, as a paydown of 0.1 lasts
    assert allowance(bullet, method="pool", risk={"pd": 0.01, "lgd": 0.4}) == pytest.approx(31_628, abs=0.5)


def test_the_incurred_loss_allowance_is_pd_times_lgd_times_volume():
    rules = {"method": "pool", "pool": {"allowance": "incurred"}}
    assert allowance(CARD, **rules) == 4_000
    assert allowance(CARD | {"status": "defaulted"}, **rules) == 400_000
