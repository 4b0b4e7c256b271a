"""Each system's rule and trigger, on histories small enough to work by hand."""

from datetime import date

import numpy as np
import polars as pl
import pytest
from hypothesis import given, strategies as st

from lossbook import BadInput, load_policy, simulate_fund
from tests.histories import declared, history, month_ends
from valuation.fund.history import months_between
from valuation.fund.systems import SYSTEMS

RATES = {"alpha": 0.02, "beta": 0.012}


def paths(frame, **dynamic):
    return simulate_fund(frame, {"dynamic": dynamic})["paths"]


def funds(frame, **dynamic):
    return paths(frame, **dynamic)["fund"].cast(float).to_list()


def test_spain_adds_alpha_on_growth_and_beta_on_loans_less_specific_provisions():
    rows = paths(history([1000, 1500, 1500, 1400], [99, 0.5, 4, 0]), **RATES)
    assert rows["date"].to_list() == month_ends(4)[1:]
    assert rows["contribution"].cast(float).to_list() == [10 + 1.5 - 0.5, 1.5 - 4, pytest.approx(-2 + 1.4)]
    assert rows["fund"].cast(float).to_list() == [11, 8.5, 7.9]
    assert rows["total_cost"].cast(float).to_list() == [11.5, 1.5, -0.6]


def test_beta_is_scaled_to_the_period_and_alpha_is_not():
    assert funds(history([1000, 1500], step=3), **RATES) == [10 + 4.5]


def test_the_fund_stays_between_zero_and_125_percent_of_latent_loss():
    assert funds(history([1000] * 4, [0, -40, 30, 0]), **RATES) == [25, 0, 1]


@pytest.mark.parametrize(
    ("caps", "ceiling"),
    [
        ({"cap_latent_loss": 2}, 40),
        ({"cap_loans": 0.03}, 30),
        ({"cap_loans": 0.03, "cap_latent_loss": 1}, 20),
    ],
)
def test_a_cap_on_loans_replaces_that_on_latent_loss_unless_both_are_set(caps, ceiling):
    assert funds(history([1000] * 2, [0, -100]), **RATES, **caps) == [ceiling]


def test_loans_taken_on_earn_neither_alpha_nor_a_charge_for_the_fixed_part():
    bought = history([1000, 2000], taken_on=[0, 1000])
    assert funds(bought, **RATES) == [2]
    rows = paths(bought, system="generic", generic=0.01, trigger=declared())
    assert rows.select("fund", "contribution").row(0) == (20, 0)


@pytest.mark.parametrize(
    ("system", "percentages"),
    [
        ("spain", [(0, 0), (0.6, 0.11), (1.5, 0.44), (1.8, 0.65), (2, 1.1), (2.5, 1.64)]),
        ("peru", [(0.7, 0.4), (0.7, 0.4), (0.7, 0.45), (1, 0.3), (1, 0.5), (1, 0.5), (1, 1), (1, 1.5)]),
        ("bolivia", [(1.5,), (1.6,), (2.3,), (0,)]),
    ],
)
def test_presets_are_those_of_section_3(system, percentages):
    assert 100 * np.array(list(SYSTEMS[system].presets.values())) == pytest.approx(np.array(percentages))


def test_a_rate_comes_from_the_category_then_its_preset_then_the_section_then_its_name():
    categories = {"cards": {"preset": "spain.high", "beta": 0.03}}
    settings = load_policy({"dynamic": {"beta": 0.001, "categories": categories}}).dynamic
    assert [settings.rate_of("cards", rate) for rate in RATES] == [0.025, 0.03]
    assert [settings.rate_of("low", rate) for rate in RATES] == [0.006, 0.001]
    assert settings.rate_of("boats", "alpha") is None


def test_uruguay_in_2001_has_no_alpha_counts_defaulted_loans_and_stops_at_3_percent():
    frame = history([1000, 1500, 1500], [0, 0, -100], defaulted_loans=[500] * 3)
    assert funds(frame, system="uruguay", **RATES) == [2, 60]


def test_uruguay_in_2011_adds_nothing_while_credit_shrinks_but_still_draws():
    frame = history([1000, 1500, 1490, 1480], [0, 0, 0, 3])
    assert funds(frame, system="uruguay_2011", **RATES) == [11.5, 11.5, pytest.approx(11.5 - 0.2 + 1.48 - 3)]


@pytest.mark.parametrize(("early", "expected"), [(0, [20, 21, 17]), (0.5, [18, 19, 15])])
def test_the_hybrid_is_drawn_only_in_a_downturn(early, expected):
    frame, terms = history([1000] * 4, [0, 5, 0, 5]), {"opening_balance": 20, "trigger": declared((3, 3))}
    assert funds(frame, system="hybrid", early_drawdown=early, **terms, **RATES) == expected


PERU = {"system": "peru", "fixed": 0.01, "variable": 0.012}


def test_peru_phases_its_variable_part_in_over_six_months():
    rows = paths(history([1000] * 7 + [2000], [0] + [3] * 7), **PERU, trigger=declared())
    assert rows["fund"].to_list() == [12, 14, 16, 18, 20, 22, 44]
    assert rows["contribution"].to_list() == [2] * 6 + [22]


@pytest.mark.parametrize(
    ("drawdown", "expected"), [(True, [17, 17, 10, 12]), (0.5, [19.5, 19.5, 15.5, 17.5]), (False, [22] * 4)]
)
def test_peru_draws_its_variable_part_and_never_its_fixed_part(drawdown, expected):
    frame, terms = history([1000] * 5, [0, 5, -1, 8, 5]), {"opening_balance": 22, "trigger": declared((1, 3))}
    assert funds(frame, **PERU, **terms, drawdown=drawdown) == expected


def test_a_generic_provision_is_spent_in_a_downturn_and_then_restored():
    frame, terms = history([1000] * 6, [0, 4, 4, 8, 0, 0]), {"generic": 0.01, "trigger": declared((2, 3))}
    assert funds(frame, system="generic", **terms) == [10, 6, 0, 10, 10]
    assert funds(frame, system="generic", phase_in_months=4, **terms) == [10, 6, 0, 2.5, 5]


def bolivia(allowance):
    frame = history([1000] * len(allowance), [2] * len(allowance), specific_allowance=allowance)
    return funds(frame, system="bolivia", cyclical=0.027)


def test_bolivia_phases_in_over_27_months_and_draws_nothing_until_then():
    assert bolivia(list(range(30))) == pytest.approx([*range(1, 28), 25, 23])


def test_bolivia_draws_after_six_rises_and_restores_after_six_falls():
    allowance = (
        [10] * 28 + [11, 12, 13, 14, 15] + [15] + [16, 17, 18, 19, 20, 21] + [20, 19, 18, 17, 16, 15, 15]
    )
    assert bolivia(allowance)[26:] == pytest.approx([27] * 12 + [25, 23, 21, 19, 17, 15, 16, 17])


def colombia(trigger=(), **changes):
    """A calm year, four months over every threshold, and a calm month."""
    columns = {
        "loans": [1000] * 18,
        "specific": [0] * 13 + [2.5] * 4 + [0],
        "specific_allowance": [100] * 13 + [110, 120, 130, 140, 140],
        "interest_income": [10] * 18,
        "financial_margin": [5] * 18,
    } | changes
    frame = history(**{name: values for name, values in columns.items() if values})
    return paths(frame, system="colombia", expected_loss=0.01, trigger=dict(trigger))


def test_colombia_draws_once_all_four_thresholds_have_been_crossed_for_three_months():
    rows = colombia().tail(5)
    assert rows["phase"].to_list() == ["upswing", "upswing", "downturn", "downturn", "upswing"]
    assert rows["fund"].cast(float).to_list() == [10, 10, 7.5, 5, 10]


@pytest.mark.parametrize(
    "calm",
    [
        {"specific_allowance": [100] * 13 + [108] * 5},
        {"interest_income": [11] * 18},
        {"financial_margin": [5.6] * 18},
        {"loans": [1000] * 13 + [1240] * 5},
    ],
    ids=lambda calm: next(iter(calm)),
)
def test_colombia_keeps_its_fund_while_any_threshold_holds(calm):
    assert set(colombia(**calm)["phase"]) == {"upswing"}


def test_loans_taken_on_are_not_the_credit_growth_that_colombia_watches():
    rows = colombia(loans=[1000] * 13 + [1240] * 5, taken_on=[0] * 13 + [240] + [0] * 4)
    assert "downturn" in rows["phase"]


def test_colombia_takes_income_that_the_history_lacks_from_the_policy():
    lacking = {"interest_income": None, "financial_margin": None}
    assert colombia({"loan_yield": 0.12, "funding_cost": 0.06}, **lacking).equals(colombia())
    with pytest.raises(BadInput, match=r"(?s)Set loan_yield.*Set funding_cost"):
        colombia(**lacking)


def gdp_phases(tmp_path, growth, *, column="growth", step=3, **trigger):
    """By date, from the end of the 30th month of growth. The series ends with 2012."""
    starts = pl.date_range(date(1990, 1, 1), date(2012, 12, 1), f"{step}mo", eager=True).tail(len(growth))
    pl.DataFrame({"date": starts, column: growth}).write_csv(tmp_path / "gdp.csv")
    first = starts[(30 if column == "growth" else 42) // step - 1]
    dates = pl.date_range(first, date(2013, 12, 1), "1mo", eager=True).dt.month_end()
    lag = trigger.setdefault("publication_lag_months", 0)
    dates = dates.filter(dates <= month_ends(lag + 1, date(2012, 12, 1))[-1])[step - 1 + lag :]
    frame = pl.DataFrame({"date": dates, "loans": 1000, "specific_provisions": 0})
    rows = paths(frame, **PERU, trigger={"gdp": str(tmp_path / "gdp.csv"), **trigger})
    changes = rows.filter(pl.col("phase").ne_missing(pl.col("phase").shift()))
    return [(f"{day:%Y-%m}", phase) for day, phase in changes.select("date", "phase").iter_rows()]


# The 30-month average falls by 0.3 points a quarter from 6%, and is first below 5% in the last quarter.
SLOWING = [0.06] * 12 + [0.03] * 4


def test_the_gdp_rule_is_on_above_5_percent_and_off_once_the_average_falls_below(tmp_path):
    assert gdp_phases(tmp_path, SLOWING) == [("2011-07", "upswing"), ("2012-12", "downturn")]


def test_a_figure_counts_only_once_it_has_been_published(tmp_path):
    assert gdp_phases(tmp_path, SLOWING, publication_lag_months=2)[-1] == ("2013-02", "downturn")


def test_levels_and_monthly_figures_give_the_same_rule(tmp_path):
    levels = [100.0] * 4
    for growth in SLOWING:
        levels.append(levels[-4] * (1 + growth))
    assert gdp_phases(tmp_path, levels, column="GDPC1") == gdp_phases(tmp_path, SLOWING)
    # By the month, the average is exactly 5% after ten slow months, and below it after eleven.
    assert gdp_phases(tmp_path, np.repeat(SLOWING, 3), step=1)[-1] == ("2012-11", "downturn")


def test_a_rule_switched_on_by_acceleration_outlasts_growth_below_5_percent(tmp_path):
    phases = gdp_phases(tmp_path, [0.01] * 12 + [0.03] * 12)
    assert phases == [("2009-07", "neutral"), ("2010-12", "upswing")]


def test_a_sudden_stop_switches_the_rule_off_while_the_average_is_still_high(tmp_path):
    assert gdp_phases(tmp_path, [0.1] * 12 + [0.06] * 4)[-1] == ("2012-12", "downturn")


@pytest.mark.parametrize(
    ("start", "end", "months"),
    [
        ("2021-01-31", "2021-02-28", 1),
        ("2021-02-28", "2021-05-31", 3),
        ("2021-01-15", "2021-02-15", 1),
        ("2021-03-31", "2021-04-15", 0.5),
    ],
)
def test_months_between_dates(start, end, months):
    assert months_between(date.fromisoformat(start), date.fromisoformat(end)) == months


EVERY_RATE = RATES | {
    "fixed": 0.007,
    "variable": 0.005,
    "cyclical": 0.02,
    "expected_loss": 0.01,
    "generic": 0.01,
}


@given(st.lists(st.tuples(st.integers(0, 5000), st.integers(-20, 60)), min_size=3, max_size=12))
def test_every_fund_keeps_its_limits_and_moves_by_its_contributions(periods):
    loans, specific = zip(*periods, strict=True)
    policy = {"dynamic": EVERY_RATE | {"phase_in_months": 2, "trigger": declared((3, 6))}}
    rows = simulate_fund(history(loans, specific), policy, system="all")["paths"]
    assert set(rows["system"]) == set(SYSTEMS)
    assert rows.select(pl.col("fund").is_between(0, pl.col("ceiling")).all()).item()
    carried = pl.col("opening_fund").first() + pl.col("contribution").cum_sum()
    assert rows.select((carried == pl.col("fund")).over("system").all()).item()


@pytest.mark.parametrize(
    ("dynamic", "exhausted"),
    [
        # Provisions of 12 use up the variable part of 5, whatever the fixed part still holds.
        ({"system": "peru", "fixed": 0.02, "variable": 0.005, "opening_balance": 25}, 1),
        # Half of them leave 4 of a fund of 10.
        ({"system": "hybrid", "alpha": 0.02, "beta": 0, "opening_balance": 10, "drawdown": 0.5}, 0),
    ],
)
def test_a_fund_is_exhausted_when_it_cannot_give_what_its_rule_draws(dynamic, exhausted):
    study = simulate_fund(history([1000] * 2, [0, 12]), {"dynamic": dynamic | {"trigger": declared((1, 1))}})
    assert study["smoothing"]["periods_exhausted"].item() == exhausted


@pytest.mark.parametrize(("systems", "warned"), [(["generic"], True), (["generic", "spain"], False)])
def test_a_key_that_no_simulated_system_reads_is_named(systems, warned):
    dynamic = RATES | {"generic": 0.02, "cap_loans": 0.01, "trigger": declared()}
    notes = simulate_fund(history([1000] * 2), {"dynamic": dynamic}, system=systems).notes
    assert (
        "Warning: Generic provision makes no use of cap_loans in [dynamic]. [unused_keys]" in notes
    ) == warned
