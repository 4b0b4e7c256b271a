"""Tables 1 and 2 of Hlawatsch and Ostrowski, and their accounting records, from real closes."""

from decimal import Decimal

import pytest

import lossbook
from tests.support import POLICY, balances, entries, loan, tape

FONS_RATE = 1.05 / (1 - 0.06 * 0.20) - 1
DATES = [f"{year}-12-31" for year in range(2020, 2025)]

# The paper shows the last present value before the last repayment; here it is after, and so 0.
TABLES = {
    "bullet": {
        "cash_flow": "-1000 62.75 62.75 62.75 1062.75",
        "amortisation": "0 0 0 0 1000",
        "interest": "0 62.75 62.75 62.75 62.75",
        "llp": "45.22 34.73 23.71 12.15 0",
        "correction": "3.75 1.98 0.69 0 0",
        "tel": "41.47 32.75 23.02 12.15 0",
        "present_value": "1045.22 1034.73 1023.71 1012.15 0",
        "time_effect": "0 -10.49 -11.02 -11.57 -12.15",
        "release": "0 8.71 9.73 10.87 12.15",
        "total_effect": "3.75 -1.78 -1.29 -0.70 0",
        "carrying_amount": "1003.75 1001.98 1000.69 1000 0",
    },
    "linear": {
        "cash_flow": "-1000 312.75 297.06 281.38 265.69",
        "amortisation": "0 250 250 250 250",
        "interest": "0 62.75 47.06 31.38 15.69",
        "llp": "28.95 17.65 8.96 3.04 0",
        "correction": "1.60 0.67 0.17 0 0",
        "tel": "27.35 16.98 8.79 3.04 0",
        "present_value": "1028.95 767.65 508.96 253.04 0",
        "time_effect": "0 -11.30 -8.69 -5.92 -3.04",
        "release": "0 10.37 8.19 5.75 3.04",
        "total_effect": "1.60 -0.93 -0.50 -0.17 0",
        "carrying_amount": "1001.60 750.67 500.17 250 0",
    },
}


def printed(repayment, row):
    return pytest.approx([Decimal(cell) for cell in TABLES[repayment][row].split()], abs=Decimal("0.01"))


def paper_loan(repayment):
    return tape(loan(rate=FONS_RATE, repayment=repayment))


def test_the_fons_rate_is_the_papers():
    assert lossbook.fons_rate(0.05, 0.06, 0.20) == pytest.approx(0.062753036437, abs=1e-12)


@pytest.mark.parametrize("repayment", TABLES)
def test_the_schedule_is_the_papers_table(repayment):
    schedule = lossbook.value(paper_loan(repayment), POLICY, DATES[0], schedule=True)
    assert [str(day) for day in schedule["date"]] == DATES
    for row in TABLES[repayment]:
        assert schedule[row].to_list() == printed(repayment, row), row


@pytest.mark.parametrize("repayment", TABLES)
def test_closes_give_the_papers_table(book, repayment):
    for day in DATES:
        book.close(paper_loan(repayment), POLICY, day)

    def held(*accounts):
        return [sum(balances(book, as_of=day).get(account, 0) for account in accounts) for day in DATES]

    def credited(*accounts):
        totals = held(*accounts)
        return [before - after for before, after in zip([0, *totals], totals, strict=False)]

    gross = ("loans.principal", "loans.accrued_interest", "loans.value_adjustment")
    effects = ("origination_revenue", "loan_loss_provision", "time_effect", "dp_revenue")
    assert [-amount for amount in credited("cash")] == printed(repayment, "cash_flow")
    assert [0, *credited("loans.principal")[1:]] == printed(repayment, "amortisation")
    assert credited("interest_revenue") == printed(repayment, "interest")
    assert [-amount for amount in held("loans.allowance")] == printed(repayment, "tel")
    assert held(*gross) == printed(repayment, "present_value")
    assert credited("time_effect") == printed(repayment, "time_effect")
    assert credited("dp_revenue") == printed(repayment, "release")
    assert credited(*effects) == printed(repayment, "total_effect")
    assert held(*gross, "loans.allowance") == printed(repayment, "carrying_amount")
    # At the Fons rate the expected value is par, so the adjustment is LLP, and with the allowance it is F.
    assert held("loans.value_adjustment") == printed(repayment, "llp")
    assert held("loans.value_adjustment", "loans.allowance") == printed(repayment, "correction")


def test_the_entries_are_the_records_of_table_1(book):
    for day in DATES:
        book.close(paper_loan("bullet"), POLICY, day)
    assert entries(book, batch=1) == [
        ("loans.principal", "cash", "1000.00"),
        ("loans.value_adjustment", "origination_revenue", "45.22"),
        ("loan_loss_provision", "loans.allowance", "41.47"),
    ]
    assert entries(book, batch=2) == [
        ("cash", "interest_revenue", "62.75"),
        ("time_effect", "loans.value_adjustment", "10.49"),
        ("loans.allowance", "dp_revenue", "8.72"),  # 41.47 − 32.75; the paper rounds 8.7144 alone
    ]
    assert entries(book, batch=5) == [
        ("cash", "interest_revenue", "62.75"),
        ("cash", "loans.principal", "1000.00"),
        ("time_effect", "loans.value_adjustment", "12.15"),
        ("loans.allowance", "dp_revenue", "12.15"),
    ]


def test_the_entries_are_the_records_of_table_2(book):
    for day in DATES:
        book.close(paper_loan("linear"), POLICY, day)
    assert entries(book, batch=1) == [
        ("loans.principal", "cash", "1000.00"),
        ("loans.value_adjustment", "origination_revenue", "28.95"),
        ("loan_loss_provision", "loans.allowance", "27.35"),
    ]
    assert entries(book, batch=2) == [
        ("cash", "interest_revenue", "62.75"),
        ("cash", "loans.principal", "250.00"),
        ("time_effect", "loans.value_adjustment", "11.30"),
        ("loans.allowance", "dp_revenue", "10.37"),
    ]
    assert entries(book, batch=5) == [
        ("cash", "interest_revenue", "15.69"),
        ("cash", "loans.principal", "250.00"),
        ("time_effect", "loans.value_adjustment", "3.04"),
        ("loans.allowance", "dp_revenue", "3.04"),
    ]
