"""Loans as lenders write them, each through its life. The right figures are worked by hand."""

from datetime import date

import polars as pl
import pytest

import lossbook
from tests.cases import by_close, case, loan_at, rules, total
from tests.support import balances, loan, tape, warning_codes

METHODS = ["ifrs9", "cecl", "ias39", "pool", "economic"]
MONTH_ENDS = pl.date_range(date(2025, 1, 1), date(2026, 1, 1), "1mo", eager=True).dt.month_end().to_list()


@pytest.fixture
def closed(quick_book):
    def close(rows, as_of=None, **policy):
        rows = case(f"contracts/{rows}") if isinstance(rows, str) else rows
        quick_book.result = quick_book.close(rows, rules(**policy), as_of)
        quick_book.verify(replay=True)
        return quick_book

    return close


def loan_warnings(result):
    """A tape of one or two loans often stands still, or jumps, as a whole."""
    return warning_codes(result) - {"jump_in_total", "repeated_tape"}


def schedule_of(rows, as_of, **policy):
    path = lossbook.value(rows, rules(**policy), as_of, schedule=True).filter(pl.col("period") > 0)
    return path.with_columns(pl.col(pl.Decimal).cast(pl.Float64))


def test_a_week_earns_a_fifty_second_of_the_rate(closed):
    book = closed("weekly")
    assert total(book, "interest_revenue") == pytest.approx(1_405.90, abs=0.011)
    assert loan_at(book, "2025-01-31")["accrued_interest"] == 0


def test_actual_360_earns_each_days_interest(closed):
    book = closed("actual-360")
    assert total(book, "interest_revenue") == 95_250
    assert balances(book)["cash"] == 91_250 - 1_000_000
    assert not loan_warnings(book.result)


def test_actual_360_needs_no_accrual_on_the_tape(closed):
    book = closed(case("contracts/actual-360").drop("accrued_interest"))
    assert by_close(book, "interest_revenue")[:3] == [250 * 16, 250 * 28, 250 * 31]


def test_a_flat_rate_earns_at_its_effective_rate(closed):
    book = closed("flat-rate")
    assert by_close(book, "interest_revenue")[:2] == [0, 214.57]
    assert total(book, "interest_revenue") == 1_440
    assert book.explain("F", as_of="2025-02-28")["summary"]["effective_rate"][0] == pytest.approx(
        0.214572, abs=1e-6
    )
    assert not loan_warnings(book.result)


EFFECTIVE = 0.017880986919  # a month: twelve payments of 1,120 are then worth 12,000


def left_after(split, made):
    left = 12 - made
    return {
        "straight_line": 1_000 * left,
        "effective": 1_120 * (1 - (1 + EFFECTIVE) ** -left) / EFFECTIVE,
        "rule_of_78": 1_120 * left - 1_440 * left * (left + 1) / 156,
    }[split]


def flat_life(split, day="2025-01-31"):
    terms = {"principal": 12_000, "rate": 0.12, "start_date": day, "term": 12, "interest_method": "flat"}
    return tape(
        *(
            {"loan_id": "F", "as_of": end, "balance": round(left_after(split, n), 2)} | terms
            for n, end in enumerate(MONTH_ENDS)
        )
    )


@pytest.mark.parametrize("method", ["ifrs9", "pool"])
@pytest.mark.parametrize("split", ["straight_line", "effective", "rule_of_78"])
def test_revenue_and_cash_are_the_same_whichever_way_a_flat_payment_is_split(closed, split, method):
    book = closed(flat_life(split), method=method)
    earned = [EFFECTIVE * left_after("effective", made) for made in range(12)]
    assert by_close(book, "interest_revenue")[1:] == pytest.approx(earned, abs=0.03)
    assert by_close(book, "cash")[1:] == pytest.approx([-1_120] * 12, abs=0.011)
    assert not loan_warnings(book.result)


def test_a_balance_that_fits_no_split_is_warned_of(closed):
    rows = flat_life("straight_line").head(2).with_columns(balance=pl.Series([12_000, 11_333]))
    assert "unknown_flat_split" in warning_codes(closed(rows).result)


def test_the_early_payoff_of_a_flat_rate_loan_is_warned_of(closed):
    rows = flat_life("straight_line").head(3).with_columns(balance=pl.Series([12_000, 11_000, 0]))
    book = closed(rows)
    assert "flat_rate_payoff" in warning_codes(book.result)
    assert total(book, "interest_revenue") == 240


def test_a_fee_on_a_flat_rate_loan_adds_to_its_effective_rate(closed):
    """CGAP's flat 3% a month for four months, on which 850 is received net for four payments of 250."""
    terms = {"principal": 1_000 / 1.12, "fee": 1_000 / 1.12 - 850, "rate": 0.36, "term": 4}
    row = loan(frequency="monthly", repayment=None, interest_method="flat", start_date="2025-01-31")
    book = closed(tape(row | {name: round(value, 2) for name, value in terms.items()}), "2025-01-31")
    assert book.explain("A")["summary"]["effective_rate"][0] == pytest.approx(0.82, abs=2e-4)


def test_a_loan_lent_on_the_31st_pays_at_each_months_end():
    path = schedule_of(case("contracts/month-end").head(1), "2025-01-31")
    assert path["date"].to_list() == MONTH_ENDS[1:7]
    assert path["cash_flow"].to_list() == pytest.approx([2_070.58] * 6, abs=0.011)


def test_a_maturity_just_after_a_payment_date_makes_the_last_period_longer():
    row = loan(frequency="monthly", repayment="linear", term=None, principal=900, rate=0.12)
    path = schedule_of(tape(row | {"start_date": "2025-01-15", "maturity_date": "2025-04-18"}), "2025-01-15")
    assert path["date"].to_list() == [date(2025, 2, 15), date(2025, 3, 15), date(2025, 4, 18)]
    assert path["amortisation"].to_list() == [300, 300, 300]
    assert path["interest"].to_list() == [9, 6, 3.3]


def test_a_payment_in_advance_is_made_on_the_day_that_the_loan_is_lent(closed):
    rows = case("contracts/first-payment-at-start")
    assert float(lossbook.value(rows.drop("balance"), rules())["balance"][0]) == 10_944.37
    assert schedule_of(rows, "2025-01-31")["cash_flow"].to_list() == pytest.approx([1_055.63] * 11, abs=0.011)
    assert float(balances(closed(rows))["cash"]) == -10_944.37


def test_a_number_of_payments_counts_from_the_first():
    rows = case("contracts/number-of-payments")
    assert float(lossbook.value(rows, rules(), "2008-02-29")["balance"][0]) == 127_279.19
    path = schedule_of(rows, "2008-02-29")
    assert path["cash_flow"].to_list() == pytest.approx([798.55] * (360 - 6), abs=0.02)


def test_one_payment_at_maturity_earns_simple_interest(closed):
    row = loan(frequency="at_maturity", repayment=None, start_date="2025-01-31", term=6, rate=0.12)
    rows = tape(*(row | {"as_of": end, "balance": 1_000 * (n < 6)} for n, end in enumerate(MONTH_ENDS[:7])))
    book = closed(rows)
    assert by_close(book, "cash") == [1_000, 0, 0, 0, 0, 0, -1_060]
    assert by_close(book, "interest_revenue")[1] == round(60 * 28 / 181, 2)


KINDS = {
    "daily": {"frequency": "daily", "number_of_payments": 100},
    "fortnightly": {"frequency": "fortnightly", "number_of_payments": 8, "day_count": "ACT/365"},
    "at maturity": {"frequency": "at_maturity", "maturity_date": "2025-04-20", "day_count": "ACT/360"},
    "interest only": {"term": 4, "interest_only_until": "2025-03-10", "day_count": "30/360"},
    "in advance": {"term": 5, "first_payment_date": "2025-01-10"},
    "flat weekly": {"frequency": "weekly", "number_of_payments": 16, "interest_method": "flat"},
    "actual/actual": {"term": 4, "day_count": "ACT/ACT", "repayment": "linear"},
}


@pytest.mark.parametrize("method", METHODS)
def test_a_loan_that_keeps_to_its_schedule_earns_its_interest_and_leaves_nothing(closed, method):
    terms = {"principal": 10_000, "rate": 0.3, "start_date": "2025-01-10"}
    loans = [{"loan_id": name} | terms | kind for name, kind in KINDS.items()]
    policy = {"method": method, "risk_free": 0.04}
    book = closed(tape(*(row | {"as_of": end} for end in MONTH_ENDS[:5] for row in loans)), **policy)
    paths = schedule_of(tape(*loans), "2025-01-10", **policy)
    for name, interest in paths.group_by("loan_id").agg(pl.col("interest").sum()).iter_rows():
        assert -total(book, "cash", loan=name) == pytest.approx(interest, abs=0.1), name
    assert not [account for account in balances(book) if account.startswith("loans.")]
    assert not loan_warnings(book.result)


def test_a_stated_loss_rate_can_be_of_principal_alone(closed):
    matrix = {"provision_matrix": {"days_past_due": [0, 30], "rates": [0.01, 0.25]}}
    rows = case("contracts/principal-only")
    assert float(lossbook.value(rows, rules(matrix))["allowance"][0]) == 26_500
    book = closed(rows, risk=matrix, loss_rates={"base": "principal"})
    assert loan_at(book)["allowance"] == book.explain("A")["terms"]["allowance"].sum() == 25_000


@pytest.mark.parametrize(
    ("terms", "message"),
    [
        ({"day_count": "ACT/364"}, r"day_count.*ACT/364.*30/360"),
        ({"our_share": 0}, "line 1, our_share: is 0"),
        ({"our_share": "120%"}, "line 1, our_share"),
        ({"interest_method": "flat", "repayment": "revolving"}, "flat rate cannot be used with a revolving"),
        ({"interest_only_until": "2019-01-01"}, "interest_only_until: is before the start date"),
        ({"first_payment_date": "2020-12-31"}, "instalments are paid in advance, but this loan has none"),
        ({"first_payment_date": "2020-12-30"}, "before the start date"),
        ({"frequency": "at_maturity", "term": None, "number_of_payments": 1}, "Give its term"),
        ({"number_of_payments": 101}, "over 100 years"),
    ],
)
def test_terms_that_cannot_be_are_refused(terms, message):
    with pytest.raises(lossbook.BadInput, match=message.replace("line 1", "(line|row) [12]")):
        lossbook.value(tape(loan(balance=1_000) | terms), rules(), "2021-01-31")


def test_the_effective_rate_follows_the_day_count(closed):
    """Each month's revenue is one rate on the opening gross amount, for that month's days."""
    row = loan(principal=1_200_000, fee=36_000, rate=0.12, frequency="monthly", term=4, day_count="ACT/360")
    rows = [row | {"start_date": "2025-01-31", "as_of": end, "balance": 1_200_000} for end in MONTH_ENDS[:4]]
    book = closed(tape(*rows))
    gross = [loan_at(book, end)["gross"] for end in MONTH_ENDS[:3]]
    earned = zip(by_close(book, "interest_revenue")[1:], gross, (28, 31, 30), strict=True)
    first, *later = (revenue / opening * 360 / days for revenue, opening, days in earned)
    assert first > 0.2
    assert later == pytest.approx([first] * 2, abs=1e-6)
