"""Loans in foreign currencies: IAS 21, and IFRS 9's Illustrative Example 14."""

import csv
import io
from datetime import date
from decimal import Decimal

import polars as pl
import pytest

import lossbook
from tests.cases import by_close, loan_at, rules, total
from tests.support import balances, loan, tape

EXCHANGE = "lossbook.exchange_differences"
YEARS = ["2020-12-31", "2021-12-31", "2022-12-31"]


@pytest.fixture
def with_rates(tmp_path):
    def policy(text, risk=(), **changes):
        (tmp_path / "rates.csv").write_text(text)
        return rules(risk, exchange_rates=str(tmp_path / "rates.csv"), **changes)

    return policy


def quotes(*rates, code="EUR"):
    """From the book's currency for one of the foreign, on each of `YEARS`."""
    return f"date,{code}\n" + "".join(
        f"{day},{1 / rate!r}\n" for day, rate in zip(YEARS, rates, strict=False)
    )


@pytest.fixture
def example_14(quick_book, with_rates):
    bond = loan(currency="EUR", principal=100_000, balance=100_000, rate=0.05, term=60)
    for day, (stage, rate) in zip(YEARS, [(1, 0.012), (1, 0.012), (2, 0.097)], strict=True):
        quick_book.close(
            tape(bond | {"stage": stage}), with_rates(quotes(1, 1.4, 1.25), {"loss_rate": rate}), day
        )
    quick_book.verify(replay=True)
    return quick_book


def test_ifrs_9_example_14(example_14):
    assert [loan_at(example_14, day)["carrying_amount"] for day in YEARS] == [98_800, 138_320, 112_875]
    assert by_close(example_14, "loan_loss_provision") == [-1_200, 0, -10_625]
    assert by_close(example_14, EXCHANGE) == [0, 39_520, -14_820]
    assert by_close(example_14, "loans.allowance", movement="exchange") == [0, 480, -180]
    assert by_close(example_14, "interest_revenue") == [0, 7_000, 6_250]


def test_reports_and_explain_show_both_currencies(example_14):
    (row,) = example_14.report("currencies").iter_rows(named=True)
    assert (row["currency"], row["rate"], row["own_gross"], row["own_allowance"]) == (
        "EUR",
        0.8,
        100_000,
        9_700,
    )
    assert (row["gross"], row["exchange_on_gross"], row["exchange_on_provisions"]) == (125_000, -15_000, 180)
    assert example_14.report("loans", by="currency").select("currency", "allowance").rows() == [
        ("EUR", 12_125)
    ]
    closing = example_14.report("roll-forward", by_currency=True).filter(movement="closing")
    assert dict(closing.group_by("currency").agg(pl.col("amount").sum()).rows()) == {"EUR": 12_125, "USD": 0}
    parts = example_14.explain("A")
    assert parts["balances"].select("own_allowance", "allowance").row(0) == (9_700, 12_125)
    assert parts["terms"]["allowance"].sum() == 9_700


def test_the_journal_and_exports_give_each_entry_in_the_loans_currency(example_14, tmp_path):
    lines = example_14.journal(account="interest_revenue")
    assert lines.select("credit", "currency", "own_amount").rows() == [
        (7_000, "EUR", -5_000),
        (6_250, "EUR", -5_000),
    ]
    example_14.reopen("A test")
    assert example_14.journal(account="interest_revenue")["own_amount"][-1] == 5_000
    for layout, columns, separator in (
        ("fec", ("Credit", "Montantdevise", "Idevise"), "\t"),
        ("audit", ("Amount", "Local_Amount", "Local_Amount_Currency"), ","),
    ):
        lossbook.export(example_14, layout, tmp_path / f"{layout}.txt")
        rows = csv.DictReader(io.StringIO((tmp_path / f"{layout}.txt").read_text()), delimiter=separator)
        assert ("7000.00", "5000.00", "EUR") in [
            tuple(row[name].replace(",", ".") for name in columns) for row in rows
        ]


def test_a_loan_is_lent_at_the_rate_of_its_day(quick_book, with_rates):
    policy = with_rates("date,currency,rate\n2020-12-10,EUR,0.8\n2020-12-31,EUR,1\n")
    quick_book.close(tape(loan(currency="eur", start_date="2020-12-11", rate=0)), policy, YEARS[0])
    assert balances(quick_book)["cash"] == -1_250
    assert total(quick_book, "loans.principal", movement="exchange") == 250


@pytest.mark.parametrize("ending", ["repaid", "written_off", "sold", "missing", "renumbered"])
def test_a_finished_loan_leaves_nothing_in_either_currency(quick_book, with_rates, ending):
    policy = with_rates(quotes(1.13, 1.37, 1.21), tape={"missing": "repaid"})
    row, other = loan(currency="EUR", balance=1_000, fee=17.31), loan(loan_id="Z", balance=1_000)
    quick_book.close(tape(row, other), policy, YEARS[0])
    quick_book.close(tape(row | {"days_past_due": 100}, other), policy, YEARS[1])
    last = {
        "missing": [],
        "renumbered": [row | {"loan_id": "B", "previous_id": "A", "days_past_due": 465}],
    }.get(ending, [{"loan_id": "A", "balance": 0, "status": ending}])
    quick_book.close(tape(*last, other), policy, YEARS[2])
    quick_book.verify(replay=True)
    left = quick_book.explain("A")["balances"].select(
        pl.col("^(own_)?(principal|accrued_interest|value_adjustment|allowance)$")
    )
    assert left.row(0) == (0,) * 8
    assert "lossbook.renumbering" not in balances(quick_book)


def test_the_ecbs_rates_serve_a_book_in_another_currency(with_rates):
    policy = with_rates("Date,USD,JPY,CYP,\n2020-12-30,1.25,125,N/A,\n2020-12-29,1.2,120,N/A,\n")
    rows = tape(*(loan(loan_id=code, currency=code, balance=1_000) for code in ("EUR", "JPY", "USD")))
    assert lossbook.value(rows, policy, YEARS[0])["balance"].to_list() == [1_250, 10, 1_000]


def test_collateral_may_be_in_another_currency_and_shared_across_two(with_rates):
    shared = {"collateral_id": "H", "status": "defaulted", "balance": 1_000, "accrued_interest": 0}
    rows = [
        loan(currency="EUR", collateral_value=900, collateral_currency="USD", **shared),
        loan(loan_id="B", **shared),
    ]
    found = lossbook.value(tape(*rows), with_rates(quotes(2), collateral={}), YEARS[0])
    assert found["allowance"].to_list() == [0.5 * (2_000 - 600), 0.5 * (1_000 - 300)]


def test_amounts_for_the_period_add_up_in_the_loans_own_currency(quick_book, with_rates):
    policy = with_rates(quotes(1, 2, 4), tape={"per_period": ["interest_paid"]})
    for day, paid in zip(YEARS, (0, 100, 100), strict=True):
        quick_book.close(
            tape(loan(currency="EUR", balance=1_000, our_share=0.5, interest_paid=paid)), policy, day
        )
    assert by_close(quick_book, "interest_revenue") == [0, 100, 200]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (
            "date,EUR\n2020-12-20,0.8\n",
            "no rate for EUR after 2020-12-20, which is over 7 days before 2020-12-31",
        ),
        ("date,EUR\n2021-01-04,0.8\n", "no rate for EUR on or before 2020-12-31"),
        ("date,GBP\n2020-12-31,0.8\n", "no rate for EUR on or before 2020-12-31"),
        ("date,JPY\n2020-12-31,0.0097\n", "line 2, rate: 0.0097 JPY for one USD looks the wrong way round"),
        ("date,EUR\n2020-11-30,0.82\n2020-12-31,1.22\n", "line 3, rate: 1.22 for EUR is the inverse"),
        (
            "date,EUR\n2020-12-31,0.8\n2020-12-31,0.9\n",
            "line 3, rate: EUR has another rate for 2020-12-31 on line 2",
        ),
        ("date,EUR\n2020-12-31,0\n", "is not above 0"),
        ("date,currency,rate\n2020-12-31,Euro,0.8\n", "is not the three-letter code"),
    ],
)
def test_a_rate_that_is_stale_missing_or_wrong_is_refused(with_rates, text, message):
    with pytest.raises(lossbook.BadInput, match=message):
        lossbook.value(tape(loan(currency="EUR")), with_rates(text), YEARS[0])


def test_a_loan_cannot_change_its_currency(quick_book, with_rates):
    policy = with_rates(quotes(1.1, 1.2))
    quick_book.close(tape(loan(currency="EUR")), policy, YEARS[0])
    with pytest.raises(lossbook.BadInput, match="loan A was in EUR at the last close, and is now in USD"):
        quick_book.close(tape(loan(currency="USD")), policy, YEARS[1])


def test_two_years_of_euro_and_dollar_loans_at_the_ecbs_rates(quick_book, shared):
    file = shared / "data" / "ecb-month-end-rates.csv"
    ends = pl.date_range(date(2021, 1, 1), date(2022, 12, 1), "1mo", eager=True).dt.month_end()
    rows = []
    for n in range(24):
        terms = loan(loan_id=f"L{n}", currency=("EUR", "USD")[n % 2], frequency="monthly", term=4 + n // 2)
        terms |= {"start_date": ends[n // 3].isoformat(), "principal": 9_973 + n, "fee": 50}
        for age, end in enumerate(ends[n // 3 :]):
            lost, over = n % 5 == 0 and age >= 3, age >= terms["term"]
            late = {"days_past_due": 40 * age * (n % 5 == 0), "balance": terms["principal"]}
            ended = {"balance": 0, "status": "written_off" if lost else "repaid"}
            rows.append(terms | {"as_of": end} | (ended if lost or over else late))
    quick_book.close(tape(*rows), rules(currency="EUR", exchange_rates=str(file)))
    quick_book.verify(replay=True)
    assert not [account for account in balances(quick_book) if account.startswith("loans.")]
    assert quick_book.report("currencies").select(pl.col("^own_.*$").sum()).row(0) == (0, 0)
    rolled = quick_book.report("roll-forward")
    assert rolled.filter(~pl.col("movement").is_in(["opening", "closing"]))["amount"].sum() == 0
    assert {"exchange", "write_off"} <= set(rolled["movement"])

    (in_june,) = (
        quick_book.report("currencies", as_of="2021-06-30").filter(currency="USD").iter_rows(named=True)
    )
    quote = Decimal(str(pl.read_csv(file).filter(date="2021-06-30")["USD"].item()))
    assert abs(in_june["gross"] - in_june["own_gross"] / quote) < Decimal("0.01") * in_june["loans"]


def test_minor_units_are_those_of_each_loans_currency(with_rates):
    formats = dict.fromkeys(("principal", "balance"), "minor units")
    policy = with_rates("date,JPY,KWD\n2020-12-31,100,0.25\n", tape={"formats": formats})
    rows = [
        loan(loan_id=code, currency=code, principal=5_000, balance=5_000) for code in ("JPY", "KWD", "USD")
    ]
    assert lossbook.value(tape(*rows), policy, YEARS[0])["balance"].to_list() == [50, 20, 50]
