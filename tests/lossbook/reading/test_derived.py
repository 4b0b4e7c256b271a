"""Columns that the policy computes from the file's own."""

from datetime import date
from decimal import ROUND_HALF_UP, Decimal

import polars as pl
import pytest
from hypothesis import given, settings, strategies as st

from tests.cases import rules
from tests.support import loan, tape
from tests.tape_files import read, refusal, text


@pytest.mark.parametrize(
    ("column", "sql", "cells", "meant"),
    [
        ("balance", '"principal" - "x"', ["$1,000.10", "(5.00)", "3"], [1_100_040, 25_000_500, 123_456_489]),
        ("balance", "principal - COALESCE(X, 0)", ["0.5", "", "n/a"], [1_200_000, 25_000_000, 123_456_789]),
        ("balance", '"principal" * "x"', ["50%", "10%", "100%"], [600_025, 2_500_000, 123_456_789]),
        ("rate", '"x" / 100', ["6.375", "12.99", "7.12345"], [0.06375, 0.1299, 0.0712345]),
        ("rate", '"x" + 0.01', ["6.375%", "1%", "2%"], [0.07375, 0.02, 0.03]),
        ("term", '"x" * 12', ["1", "2.5", "3"], [12, 30, 36]),
        ("days_past_due", 'as_of - "x"', ["2024-12-01", "", "2024-10-01"], [30, None, 91]),
        ("days_past_due", "CASE WHEN \"x\" = 'Late' THEN 45 ELSE 0 END", ["Late", "", "OK"], [45, 0, 0]),
        ("days_past_due", "CASE WHEN \"x\" = 'Late' THEN 45 ELSE 0 END", ["", "", ""], [0, 0, 0]),
        ("days_past_due", 'as_of - "x"', ["", "n/a", ""], [None, None, None]),
        ("balance", 'CASE WHEN "start_date" < "x" THEN 0 ELSE 1 END', ["", "", ""], [100, 100, 100]),
        ("grade", 'LEFT("x", 1)', ["A1", "B2", "C3"], ["A", "B", "C"]),
        ("loan_id", '"x" || \'/\' || "loan_id"', ["01", "2", "3"], ["01/007", "2/A-2", "3/A-3"]),
        (
            "maturity_date",
            "\"x\" + INTERVAL '1 year'",
            ["31/01/2025", "01/02/2025", ""],
            [date(2026, 1, 31), date(2026, 2, 1), None],
        ),
    ],
)
def test_an_expression_sees_cells_as_the_reader_does(save, column, sql, cells, meant):
    assert read(save(text(x=cells)), derived={column: sql}).rows[column].to_list() == meant


@given(
    st.lists(
        st.tuples(st.integers(1, 10**14), st.integers(0, 10**14), st.integers(0, 10_000)),
        min_size=1,
        max_size=9,
    )
)
@settings(max_examples=10)
def test_money_stays_exact(amounts):
    rows = [
        loan(
            loan_id=f"{place:03}",
            a=str(Decimal(a + b) / 100),
            b=str(Decimal(b) / 100),
            share=f"{share / 1e4:.4f}",
        )
        for place, (a, b, share) in enumerate(amounts)
    ]
    meant = [int((Decimal(a) * share / 10_000).quantize(1, ROUND_HALF_UP)) for a, _, share in amounts]
    assert read(tape(*rows), derived={"balance": '("a" - "b") * "share"'}).rows["balance"].to_list() == meant


def test_a_frames_floats_are_taken_as_written():
    rows = tape(loan(a=0.3, b=0.1)).with_columns(pl.col("a", "b").cast(pl.Float64))
    derived = {"balance": 'CASE WHEN "a" - "b" = 0.2 THEN 1 ELSE 2 END'}
    assert read(rows, derived=derived).rows["balance"][0] == 100


def test_a_computed_rate_above_1_is_not_taken_for_a_percentage():
    payday, derived = (
        tape(loan(due=1300, days=30)),
        {"rate": '("due" - "principal") * 365 / ("principal" * "days")'},
    )
    assert 'Add rate = "percent" or rate = "fraction"' in refusal(payday, derived=derived)
    assert read(payday, derived=derived, formats={"rate": "fraction"}).rows["rate"][0] == 3.65


def test_an_input_whose_name_gives_a_scale_is_noted():
    notes = read(tape(loan(**{"Paid (000)": 1})), derived={"balance": '"principal" - "Paid (000)"'}).notes
    assert "balance (derived) takes Paid (000) as written, though its name mentions thousands." in notes


def test_an_inputs_format_is_asked_for_under_its_own_name(save):
    path, derived = save(text(x=["1.000", "2.000", "3.000"])), {"balance": '"principal" - "x"'}
    assert 'Add x = "decimal point" or x = "decimal comma"' in refusal(path, derived=derived)
    assert read(path, derived=derived, formats={"x": "decimal comma"}).rows["balance"][0] == 1_100_050


@pytest.mark.parametrize(
    ("sql", "cells", "cause"),
    [
        (
            '"principal" / "x"',
            ["1", "0", "3"],
            "line 3, balance (derived): this is the first row that cannot",
        ),
        ('"principal" - "x"', ["1", "oops", "3"], 'line 3, balance (derived): "oops" in x is not a number.'),
        ('"principal" - "x"', ["1", "#REF!", "3"], "is a spreadsheet's error"),
        ('"principal" - "x"', ["1", "", "3"], "line 3, balance (derived): is empty."),
        ('"principal" - "x"', ["1", "1.2E+05", "3"], "has lost digits"),
        (
            '"principal" - "y"',
            ["1", "2", "3"],
            'There is no column "y", which [tape.derived] uses for balance.',
        ),
        ('"principal" -', ["1", "2", "3"], "tape.derived.balance: is not a SQL expression"),
    ],
)
def test_what_cannot_be_computed_is_named(save, sql, cells, cause):
    assert cause in refusal(save(text(x=cells)), derived={"balance": sql})


@pytest.mark.parametrize(
    "sql",
    [
        'SUM("principal")',
        '"principal" - AVG("principal")',
        "COUNT(*)",
        "ROW_NUMBER() OVER ()",
        'LAG("principal") OVER (ORDER BY "loan_id")',
        "(SELECT 1)",
        "1 IN (SELECT * FROM read_csv('{path}'))",
        "1 IN (FROM read_csv('{path}'))",
    ],
)
def test_an_expression_sees_one_row_and_no_file(save, sql):
    path = save(text())
    assert "an expression sees only the cells of one" in refusal(
        path, derived={"balance": sql.format(path=path)}
    )


def test_an_expression_cannot_depend_on_the_day_that_it_is_run(save):
    derived = {"days_past_due": 'CURRENT_DATE - "start_date"'}
    assert "would differ on another day" in refusal(save(text()), derived=derived)


def test_the_words_of_a_query_may_be_in_a_header_or_a_text():
    derived = {"segment": "CASE WHEN \"Select\" = 'paid with cash' THEN 'a' ELSE 'b' END"}
    assert read(tape(loan(Select="paid with cash")), derived=derived).rows["segment"][0] == "a"


def test_the_expression_is_stored_with_the_close_and_explained(quick_book):
    sql = '"principal" - "paid"'
    quick_book.close(tape(loan(paid=100)), rules(tape={"derived": {"balance": sql}}), "2021-01-31")
    assert quick_book.close(tape(loan(paid=300)), as_of="2021-02-28").summary["balance"][0] == 700
    assert f"the frame line 2, [tape.derived]: {sql}" in quick_book.explain("A")["inputs"]["source"]
    quick_book.verify(replay=True)
