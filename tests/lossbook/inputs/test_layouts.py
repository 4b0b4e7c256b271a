"""From `init` to a close, on made-up loans in the published layouts and under names that lenders use."""

import tomllib
from datetime import date

import pytest

from ledger.core.errors import Problems
from lossbook import load_policy
from lossbook.inputs.starter import starter_policy
from lossbook.inputs.tapes import read_tape_file
from tests.cases import by_close, rules
from tests.support import loan, tape


def line(width, cells):
    """`cells` are by their position from 1, as the publishers number them."""
    return "|".join(str(cells.get(position, "")) for position in range(1, width + 1)) + "\n"


def drafted(path, **options):
    return tomllib.loads(starter_policy(path, **options).text)["tape"]


def closed(book, path, with_=None):
    result = book.close(path, rules(tape=drafted(path, with_=with_)), with_=with_)
    return [float(balance) for balance in result.summary["balance"]]


def written_off(book):
    return by_close(book, "loans.principal", movement="write_off")


def test_fannie_maes_file_closes_as_drafted(save, quick_book):
    def month(loan_id, period, balance, late="00", ending=()):
        terms = {4: "R", 8: 6, 9: "6.000", 10: "100000.00", 13: 360, 14: "012020", 15: "032020", 19: "022050"}
        return line(110, terms | {2: loan_id, 3: period, 12: balance, 40: late} | dict(ending))

    foreclosed = {44: "09", 46: "99000.00", 54: "3000.00", 59: "70000.00", 60: "5000.00"}
    rows = [
        month("000000000001", "012021", "99000.00", "04"),
        month("000000000001", "022021", "0.00", "XX", foreclosed),
        month("000000000002", "012021", "98000.00"),
        month("000000000002", "022021", "0.00", "XX", {44: "01", 46: "98000.00"}),
        month("000000000003", "012021", "97000.00"),
        month("000000000003", "022021", "96900.00"),
    ]
    assert closed(quick_book, save("".join(rows))) == [294_000, 96_900]
    assert quick_book.report("loans", as_of="2021-01-31")["stage"].to_list() == [3, 1, 1]
    assert written_off(quick_book) == [0, 99_000]
    assert by_close(quick_book, "recoveries") == [0, 72_000]


def test_fannie_maes_two_older_files_close_as_drafted(save, quick_book):
    loan_id = "100000000001"
    terms = line(25, {1: loan_id, 2: "R", 4: 6, 5: 100000, 6: 360, 7: "01/2010", 8: "03/2010"})
    same = {1: loan_id, 4: "6.0", 9: "02/2040"}
    months = [
        line(31, same | {2: "02/01/2010", 11: 0}),
        line(31, same | {2: "01/01/2011", 5: "99000.0", 11: 4}),
        line(31, same | {2: "02/01/2011", 5: "99000.0", 11: "X", 13: "03", 18: 1000, 23: 61000}),
    ]
    assert closed(quick_book, save("".join(months)), save(terms, "terms.txt")) == [100_000, 99_000, 0]
    assert written_off(quick_book) == [0, 0, 99_000]
    assert by_close(quick_book, "recoveries") == [0, 0, 60_000]


@pytest.mark.parametrize("sign", [1, -1])
def test_freddie_macs_two_files_close_as_drafted(save, quick_book, sign):
    ids = "F20Q10000001", "F20Q10000002"
    terms = "".join(
        line(32, {1: 700, 2: 202003, 4: 205002, 11: 100000, 13: 6, 20: one, 22: 360}) for one in ids
    )
    sold = {9: "03", 14: 5000 * sign, 15: 70000 * sign, 17: -3000 * sign, 27: "99000.00"}
    months = [
        line(32, {1: ids[0], 2: 202101, 3: "99000.00", 4: "RA", 6: 349, 11: 6}),
        line(32, {1: ids[0], 2: 202102, 3: "0.00", 4: "RA", 6: 348, 11: 6} | sold),
        line(32, {1: ids[1], 2: 202101, 3: "98000.00", 4: 0, 6: 349, 11: 6}),
        line(32, {1: ids[1], 2: 202102, 3: "97900.00", 4: 0, 6: 348, 11: 6}),
    ]
    assert closed(quick_book, save("".join(months)), save(terms, "terms.txt")) == [197_000, 97_900]
    assert written_off(quick_book) == [0, 99_000]
    assert by_close(quick_book, "recoveries") == [0, 72_000]
    assert str(date(2050, 2, 1)) in quick_book.explain(ids[1])["inputs"].write_csv()


def test_the_secs_automobile_loans_close_as_drafted(save, quick_book):
    path = save(
        "assetNumber,reportingPeriodEndingDate,originationDate,originalLoanAmount,originalLoanTerm,"
        "loanMaturityDate,reportingPeriodInterestRatePercentage,reportingPeriodActualEndBalanceAmount,"
        "currentDelinquencyStatus,zeroBalanceCode,chargedoffPrincipalAmount,recoveredAmount\n"
        "1,01-31-2021,06/2020,20000,60,06/2025,0.09,18000,95,,0,0\n"
        "1,02-28-2021,06/2020,20000,60,06/2025,0.09,0,0,4,18000,0\n"
        "1,03-31-2021,06/2020,20000,60,06/2025,0.09,0,0,4,0,7000\n"
    )
    assert closed(quick_book, path) == [18_000, 0, 0]
    assert written_off(quick_book) == [0, 18_000, 0]
    assert by_close(quick_book, "recoveries") == [0, 0, 7_000]


def test_the_secs_commercial_mortgages_are_read_as_drafted_with_all_their_losses(shared):
    path = shared / "data" / "cmbs-2017-2026.csv"
    rows = read_tape_file(path, load_policy(rules(tape=drafted(path))), problems := Problems()).rows
    assert not problems
    assert rows.filter(as_of=rows["as_of"].max())["balance"].sum() == 561_462_283_80
    assert rows.group_by("loan_id").max()["written_off"].sum() == 28_252_196_10


def test_a_guess_is_marked_and_a_certain_name_is_not():
    row = {name: cell for name, cell in loan().items() if name != "principal"}
    lines = starter_policy(tape(row | {"DisbursementGross": 1000})).text.splitlines()
    assert [one.split()[0] for one in lines if "a guess: check it" in one] == ["principal"]


def test_a_likely_name_is_passed_over_if_its_cells_do_not_fit():
    row = {name: cell for name, cell in loan().items() if name != "rate"}
    assert "rate" not in drafted(tape(row | {"interest": 12_345.67}))["columns"]
    assert drafted(tape(row | {"interest": 7.5}))["columns"]["rate"] == "interest"


@pytest.mark.parametrize(
    ("row", "meant"),
    [
        ({"loan_id": 1, "amount": 1000}, "start_date"),
        ({"loan_id": 1, "balance": 1000}, "as_of"),
        (loan(), "as_of"),
    ],
)
def test_a_bare_date_is_the_start_only_among_terms_that_have_none(row, meant):
    assert drafted(tape(row | {"date": "2021-01-31"}))["columns"][meant] == "date"


def test_init_asks_about_what_a_close_would_refuse():
    rows = [
        loan(as_of="2021-01-31", balance=1000, dpd="-2"),
        loan(as_of="2021-01-31", balance=1000, dpd="n/a", loan_id="B"),
        loan(as_of="2021-02-28", balance=1000, dpd="15"),
    ]
    text = starter_policy(tape(*rows), method="ifrs9").text
    asked = [one.partition(" = ?")[0] for one in text.splitlines() if " = ?" in one]
    assert asked == ["# pd", "# lgd", "# missing", '# "-2"']


def test_init_finds_the_dates_in_the_names_of_a_folder(tmp_path):
    for name in ("book_202501.csv", "book_202502.csv"):
        tape(loan()).write_csv(tmp_path / name)
    assert drafted(tmp_path)["date_in_name"] == "%Y%m"
