"""The fund that closes post."""

from datetime import date
from decimal import Decimal
from pathlib import Path

import polars as pl
import pytest

from lossbook import BadInput, Book, Refused, calibrate_fund, simulate_fund, stress_fund
from tests.histories import declared, history
from tests.support import balances, entries, loan, policy, tape
from valuation.fund.systems import SYSTEMS

SPAIN = {"categories": {"consumer": {"alpha": 0.02, "beta": 0.012}}}
OLD = loan(segment="consumer", start_date="2020-06-30", rate=0.0, balance=1000)
NEW = loan(loan_id="B", segment="consumer", start_date="2021-01-15", rate=0.0, balance=1000)


def rules(dynamic=SPAIN, **changes):
    """Interest-free loans under IFRS 9, so that a defaulted loan's allowance is LGD × balance."""
    plain = policy(method="ifrs9", risk={"pd": 0.06, "lgd": 0.01})
    return plain | {"dynamic": dynamic | changes} if dynamic else plain


def fund_report(book, *columns):
    return book.report("dynamic-fund").select(pl.col(columns).cast(float)).rows()


def fund_entries(book, batch):
    return [entry for entry in entries(book, batch=batch) if "dynamic" in entry[0] + entry[1]]


def test_a_close_posts_the_change_to_its_own_expense_split_by_the_capital_share(book):
    book.close(tape(OLD), rules(capital_share=0.25), "2020-12-31")
    book.close(tape(OLD, NEW), as_of="2021-01-31")
    assert fund_entries(book, 1) == []
    assert fund_entries(book, 2) == [  # 2% of 1,000 of growth, and a month at 1.2% of 2,000
        ("dynamic_expense", "dynamic_fund.liability", "16.50"),
        ("dynamic_expense", "dynamic_fund.capital", "5.50"),
    ]
    assert book.report("income").filter(account="dynamic_expense")["amount"].item() == -22
    steps = ("on_growth", "build_up", "offset", "limits", "contribution", "ceiling")
    assert fund_report(book, *steps)[-1] == (20, 2, 0, 0, 22, 50)


def test_loans_taken_on_are_not_growth_and_loans_lent_in_the_first_period_are(quick_book):
    quick_book.close(tape(OLD, NEW), rules(), "2021-01-31")
    quick_book.close(tape(OLD, NEW, OLD | {"loan_id": "C"}), as_of="2021-02-28")
    assert fund_report(quick_book, "loans", "growth", "fund") == [(2000, 1000, 21), (3000, 0, 24)]


@pytest.mark.parametrize(
    ("dynamic", "fund"),
    [
        ({"alpha": 0.02, "beta": 0.012}, 20 + 1),
        ({"system": "uruguay", "beta": 0.012}, 1),
        ({"system": "bolivia", "cyclical": 0.027}, 27 / 27),
    ],
)
def test_one_new_loan_in_a_first_close_builds_nothing_on_the_loans_taken_on(quick_book, dynamic, fund):
    large = OLD | {"principal": 10**6, "balance": 10**6, "days_past_due": 0}
    defaulted = large | {"loan_id": "C", "days_past_due": 100}
    quick_book.close(tape(large, defaulted, NEW | {"days_past_due": 0}), rules(dynamic), "2021-01-31")
    assert fund_report(quick_book, "fund") == [(fund,)]
    assert simulate_fund(quick_book)["paths"]["fund"].to_list() == [fund]


def test_loans_taken_on_at_a_first_close_have_no_month_in_a_calibration_or_an_explanation(quick_book):
    quick_book.close(tape(OLD, NEW), rules(), "2021-01-31")
    assert [quick_book.explain(name)["fund"]["amount"][2] for name in "AB"] == [0, 1]
    quick_book.close(tape(OLD | {"status": "defaulted"}, NEW | {"status": "performing"}), as_of="2021-02-28")
    # 10 was provided, on 1,000 of performing loans in each of two months.
    assert calibrate_fund(quick_book)["rates"]["beta"].item() == pytest.approx(10 / (2 * 1000 / 12))


def test_a_first_close_that_takes_loans_on_is_no_period_of_a_stress_test(quick_book):
    for day in ("2021-01-31", "2021-02-28", "2021-03-31"):
        quick_book.close(tape(OLD, NEW), rules(), day)
    with pytest.raises(BadInput, match="has 2 periods"):
        stress_fund(quick_book)


def test_beta_runs_for_as_long_as_the_period(quick_book):
    quick_book.close(tape(OLD), rules(), "2020-12-31")
    for day in ("2021-03-31", "2021-04-15"):
        quick_book.close(tape(OLD), as_of=day)
    assert fund_report(quick_book, "months", "fund")[1:] == [(3, 3), (0.5, 3.5)]


def test_balances_are_rounded_and_flows_are_not(quick_book):
    quick_book.close(
        tape(OLD), rules({"alpha": 0.02, "beta": 0.00004}), "2020-12-31"
    )  # a third of a cent a month
    for day in ("2021-01-31", "2021-02-28", "2021-03-31"):
        quick_book.close(tape(OLD), as_of=day)
    assert fund_report(quick_book, "fund") == [(0,), (0,), (0.01,), (0.01,)]


def test_specific_provisions_are_the_cost_of_defaulted_loans_net_of_cures_and_recoveries(quick_book):
    sound = {"written_off": 0, "recovered": 0, "days_past_due": 0, "status": "performing"}
    defaulted = sound | {"days_past_due": 100}
    lost = sound | {"status": "written_off", "balance": 0, "written_off": 1000}
    states = {
        "2020-12-31": (sound, defaulted),  # the allowance that is taken on is no cost
        "2021-01-31": (defaulted, defaulted),
        "2021-02-28": (lost, defaulted),
        "2021-03-31": (
            lost | {"recovered": 300},
            defaulted | {"status": "repaid", "balance": 0, "days_past_due": 0},
        ),
    }
    for day, (first, second) in states.items():
        quick_book.close(tape(OLD | first, OLD | second | {"loan_id": "C"}), rules(), day)
    assert fund_report(quick_book, "loans", "specific_provisions") == [
        (1000, 0),
        (0, 10),
        (0, 990),
        (0, -310),
    ]


def test_with_every_stage_specific_the_total_cost_is_the_whole_charge(quick_book):
    quick_book.close(tape(OLD), rules(specific_stages=[1, 2, 3]), "2020-12-31")
    quick_book.close(tape(OLD, NEW), as_of="2021-01-31")
    posted = balances(quick_book)
    assert posted["loan_loss_provision"] > 0
    assert posted["loan_loss_provision"] + posted["dynamic_expense"] == 22


def test_an_opening_balance_comes_out_of_retained_earnings_once(quick_book):
    quick_book.close(tape(OLD), rules(opening_balance=10, capital_share=0.3), "2020-12-31")
    quick_book.close(tape(OLD), as_of="2021-01-31")
    assert fund_entries(quick_book, 1) == [
        ("retained_earnings", "dynamic_fund.liability", "7.00"),
        ("retained_earnings", "dynamic_fund.capital", "3.00"),
    ]
    assert fund_report(quick_book, "taken_on", "contribution", "fund") == [(10, 0, 10), (0, 1, 11)]
    with pytest.raises(Refused, match=r"opened on 2020-12-31 with 10\.00, but the policy says 12\.00"):
        quick_book.close(tape(OLD), rules(opening_balance=12), "2021-02-28")


def test_a_changed_share_posts_a_reclassification(quick_book):
    quick_book.close(tape(OLD), rules(opening_balance=10, capital_share=0.5), "2020-12-31")
    quick_book.close(tape(OLD), rules(capital_share=0.2), "2021-01-31")
    assert entries(quick_book, movement="reclassification") == [
        ("dynamic_fund.capital", "dynamic_fund.liability", "3.00")
    ]
    posted = balances(quick_book)
    assert (posted["dynamic_fund.liability"], posted["dynamic_fund.capital"]) == (
        Decimal("-8.80"),
        Decimal("-2.20"),
    )


def test_a_policy_may_add_change_and_drop_the_fund(quick_book):
    quick_book.close(tape(OLD), rules(None), "2020-12-31")
    with pytest.raises(Refused, match=r"no dynamic fund at 2020-12-31\. Add a \[dynamic\] section"):
        quick_book.report("dynamic-fund")
    generic = {"system": "generic", "generic": 0.004, "capital_share": 0.5, "trigger": declared()}
    for day, dynamic in {
        "2021-01-31": SPAIN,
        "2021-02-28": generic,
        "2021-03-31": None,
        "2021-04-30": None,
    }.items():
        quick_book.close(tape(OLD, NEW), rules(dynamic), day)
    assert fund_report(quick_book, "contribution", "fund") == [(22, 22), (-14, 8), (-8, 0)]
    assert not [account for account in balances(quick_book) if "dynamic" in account]
    quick_book.verify(replay=True)


def test_a_reopened_close_takes_its_fund_with_it(book):
    book.close(tape(OLD), rules(opening_balance=5), "2020-12-31")
    book.close(tape(OLD, NEW), as_of="2021-01-31")
    book.reopen("The new loan was booked in error")
    book.close(tape(OLD), as_of="2021-01-31")
    assert fund_report(book, "fund") == [(5,), (6,)]
    assert balances(book)["dynamic_fund.liability"] == -6


@pytest.mark.parametrize(
    ("dynamic", "changes", "message"),
    [
        (SPAIN, {"segment": "boats"}, '"boats" has no alpha or beta'),
        (SPAIN, {"segment": None}, "Loans with no segment have no alpha or beta"),
        ({"system": "peru"}, {}, "needs a trigger"),
        ({"system": "colombia", "expected_loss": 0.01}, {}, "Set funding_cost"),
    ],
)
def test_a_fund_that_lacks_its_terms_stops_the_close(quick_book, dynamic, changes, message):
    with pytest.raises(BadInput, match=f"(?s)Nothing was posted.*{message}"):
        quick_book.close(tape(OLD | changes), rules(dynamic), "2020-12-31")


def test_a_close_warns_of_keys_that_its_system_does_not_read(quick_book):
    closed = quick_book.close(tape(OLD), rules(drawdown=False, trigger=declared((1, 2))), "2020-12-31")
    assert (
        "Warning: Spain makes no use of drawdown, trigger.downturns in [dynamic]. [unused_keys]"
        in closed.notes
    )


def test_a_segment_needs_its_rates_in_the_close_that_it_leaves(quick_book):
    quick_book.close(tape(OLD), rules(), "2020-12-31")
    with pytest.raises(BadInput, match='"consumer" has no alpha'):
        quick_book.close(tape(OLD | {"segment": "low"}), rules({"system": "spain"}), "2021-01-31")


def test_a_loans_share_of_the_fund(quick_book):
    quick_book.close(tape(OLD), rules(), "2020-12-31")
    quick_book.close(tape(OLD, NEW | {"principal": 3000, "balance": 3000}), as_of="2021-01-31")
    assert quick_book.explain("A")["fund"]["amount"].to_list() == [1000, 20, 1, 64, 16]


def test_the_command_shows_the_arithmetic_and_draws_it(run):
    book = Book("lossbook.db")
    book.close(tape(OLD, NEW), rules(), "2021-01-31")
    assert "alpha × growth + beta × loans" in run("report", "dynamic-fund", "--plot", "fund.svg").out
    assert "Ceiling" in Path("fund.svg").read_text()
    (row,) = run("report", "dynamic-fund", "--by-category", "--format", "csv").rows
    assert (row["category"], row["growth"], row["alpha"]) == ("consumer", "1000.00", "0.02")
    assert run("dynamic", "simulate", "--format", "csv").rows[0]["fund"] == "21.00"


def tapes_of(past):
    """One loan for each category, with its loans as the balance and its provisions as write-offs."""
    return past.select(
        as_of="date",
        loan_id="category",
        segment="category",
        principal=10**8,
        balance="loans",
        written_off=pl.col("specific_provisions").cum_sum().over("category").round(2),
        rate=0.0,
        start_date=date(1990, 1, 31),
        term=600,
        repayment=pl.lit("bullet"),
    )


def assert_closes_equal_simulation(book, past, dynamic):
    with_fund = policy(method="ias39", risk={"pd": 0, "lgd": 0.5, "lip": 1}, dynamic=dynamic)
    book.close(tapes_of(past), with_fund)
    posted = book.report("dynamic-fund")[1:]
    columns = ["loans", "specific_provisions", "fund", "contribution", "total_cost"]
    assert simulate_fund(book)["paths"].select("date", *columns).equals(posted.select("date", *columns))
    simulated = simulate_fund(past, with_fund)["paths"]
    assert simulated["phase"].equals(posted["phase"])
    assert (simulated["fund"] - posted["fund"]).abs().max() <= Decimal("0.005")
    assert -balances(book).get("dynamic_fund.liability", 0) == posted["fund"][-1]
    assert posted["contribution"].min() < 0 < posted["contribution"].max()


@pytest.mark.parametrize("system", SYSTEMS)
def test_a_fund_posted_by_closes_equals_the_simulated_fund(quick_book, system):
    past = history([1000, 1210.37, 1400, 1390, 1380, 1375, 1500], [0, 1, 1, 0.5, 10, 20, 0.5], step=3)
    rates = ("alpha", "beta", "fixed", "variable", "cyclical", "expected_loss", "generic")
    dynamic = dict.fromkeys(rates, 0.0171) | {"system": system, "phase_in_months": 7}
    assert_closes_equal_simulation(quick_book, past, dynamic | {"trigger": declared((4, 5), step=3)})


def test_closes_equal_the_simulation_through_the_us_credit_cycle(quick_book, shared):
    cycle = shared / "data/us-credit-cycle.csv"
    rates = calibrate_fund(cycle)["rates"].rows_by_key("category", named=True, unique=True)
    past = pl.read_csv(cycle, try_parse_dates=True).filter(pl.col("date").dt.year().is_between(2005, 2010))
    trigger = {"gdp": str(shared / "data/us-real-gdp.csv")}
    assert_closes_equal_simulation(
        quick_book, past, {"system": "hybrid", "categories": rates, "trigger": trigger}
    )
    quick_book.verify(replay=True)


def test_a_banks_own_trigger_reads_the_closes_before(quick_book):
    dynamic = {"system": "bolivia", "phase_in_months": 1, "trigger": {"consecutive_months": 2}}
    large = OLD | {"principal": 10_000, "balance": 10_000, "days_past_due": 0}
    for month, day in enumerate(("2020-12-31", "2021-01-31", "2021-02-28", "2021-03-31")):
        small = [
            OLD
            | {
                "loan_id": f"S{place}",
                "lgd": 0.5,
                "principal": 100,
                "balance": 100,
                "days_past_due": 100 * (place < month),
            }
            for place in range(3)
        ]
        quick_book.close(tape(large, *small), rules(dynamic), day)
    # 2.3% of 10,200, and then 50 drawn for each default.
    assert fund_report(quick_book, "fund") == [(0,), (234.6,), (184.6,), (134.6,)]
    assert quick_book.report("dynamic-fund")["phase"].to_list()[1:] == ["neutral", "downturn", "downturn"]
