"""A header that names a unit is believed or asked about."""

from datetime import date

import pytest

from tests.support import loan, tape
from tests.tape_files import read, refusal


def under(header, column, cell):
    """A tape whose column has that header, and the settings that map it."""
    row = {name: value for name, value in loan(balance=500).items() if name != column}
    return tape(row | {header: cell}), {"columns": {column: header}}


@pytest.mark.parametrize(
    ("header", "column", "cell", "result", "meant"),
    [
        ("termdays", "term", "45", "maturity_date", date(2021, 2, 14)),
        ("Tenor (weeks)", "term", "2", "maturity_date", date(2021, 1, 14)),
        ("Term", "term", "10 days", "maturity_date", date(2021, 1, 10)),
        ("TermMonths", "term", "36", "term", 36),
        ("months_delinquent", "days_past_due", "4", "days_past_due", 120),
        ("Weeks in arrears", "days_past_due", "3", "days_past_due", 21),
        ("Days late in last 12 months", "days_past_due", "3", "days_past_due", 3),
        ("Rate (bps)", "rate", "75", "rate", 0.0075),
        ("PD in basis points", "pd", "25", "pd", 0.0025),
        ("Annual rate, paid monthly", "rate", "12%", "rate", 0.12),
        ("Month end balance", "balance", "12", "balance", 1_200),
    ],
)
def test_a_clear_unit_is_believed(header, column, cell, result, meant):
    rows, settings = under(header, column, cell)
    assert read(rows, **settings).rows[result][0] == meant


@pytest.mark.parametrize(
    ("header", "column", "cell", "format", "meant"),
    [
        ("Term (years)", "term", "2.5", "years", 30),
        ("Payments missed", "days_past_due", "2", "months", 60),
        ("Balance (000)", "balance", "0.5", "thousands", 50_000),
        ("Balance $'000", "balance", "0.5", "thousands", 50_000),
        ("Amount in millions", "principal", "1.25", "millions", 125_000_000),
        ("Principal kUSD", "principal", "3", "thousands", 300_000),
        ("fee_cents", "fee", "150", "minor units", 150),
        ("Sales (thousands)", "turnover", "2500", "thousands", 2.5),
        ("Rate per month", "rate", "1.5%", "per month", 0.18),
        ("weekly_interest", "rate", "0.5%", "per week", 0.26),
        ("Monthly PD", "pd", "1%", "per month", 1 - 0.99**12),
    ],
)
def test_a_doubtful_unit_is_asked_about_and_the_answer_converts_it(header, column, cell, format, meant):
    rows, settings = under(header, column, cell)
    assert f'{column} = "{format}"' in refusal(rows, **settings)
    assert read(rows, **settings, formats={column: format}).rows[column][0] == pytest.approx(meant)


@pytest.mark.parametrize(
    ("header", "column", "format", "meant"),
    [("termdays", "term", "months", 5), ("Balance (000)", "balance", "units", 500)],
)
def test_the_policy_overrules_the_header(header, column, format, meant):
    rows, settings = under(header, column, "5")
    assert read(rows, **settings, formats={column: format}).rows[column][0] == meant


def test_a_spelling_and_a_unit_are_stated_together():
    assert read(tape(loan(rate=0.8)), formats={"rate": "percent, per month"}).rows["rate"][0] == 0.096


@pytest.mark.parametrize(
    ("column", "format", "cause"),
    [
        ("rate", "days", '"days" is not one of'),
        ("term", "days, weeks", "cannot be both days and weeks"),
        ("lgd", "per month", '"per month" is not one of'),
    ],
)
def test_a_unit_must_suit_its_column(column, format, cause):
    assert cause in refusal(tape(loan()), formats={column: format})


@pytest.mark.parametrize(("cell", "meant"), [("0", date(1960, 1, 1)), ("21915.0", date(2020, 1, 1))])
def test_sas_counts_days_from_1960(cell, meant):
    assert read(tape(loan(start_date=cell)), formats={"start_date": "sas"}).rows["start_date"][0] == meant


def test_one_column_of_sas_dates_puts_the_others_in_doubt():
    rows = tape(loan(start_date="17000", maturity_date="30000"))
    assert 'maturity_date = "sas"' in refusal(rows, formats={"start_date": "sas"})


def test_only_the_date_patterns_that_fit_are_offered():
    rows = tape(loan(start_date="930705"), loan(loan_id="B", start_date="981231"))
    assert 'Add start_date = "%y%m%d" under' in refusal(rows)


@pytest.mark.parametrize(("cell", "meant"), [("1.25E+07", 1_250_000_000), ("5.00E+05", 50_000_000)])
def test_scientific_amounts_are_read_where_the_policy_says_so(cell, meant):
    assert read(tape(loan(principal=cell)), formats={"principal": "scientific"}).rows["principal"][0] == meant
