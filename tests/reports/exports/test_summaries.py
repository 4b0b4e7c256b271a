"""The summary journal, and its forms for Xero and QuickBooks."""

from datetime import date

import pytest

from lossbook import Refused
from lossbook.api.exporting import export
from tests.reports.exports.readers import READERS, exported, lines, notes, rows, sums, trial_balance
from tests.reports.exports.sample import journal
from tests.support import loan, policy, tape


def test_table_1_of_hlawatsch_and_ostrowski_is_one_journal_under_the_policys_codes(quick_book):
    loans = {"loans.principal": {"code": "0140", "name": "Loans"}, "loans.value_adjustment": {"code": "0140"}}
    quick_book.close(tape(loan(rate=1.05 / (1 - 0.06 * 0.20) - 1)), policy(accounts=loans), "2020-12-31")
    found = rows(exported(quick_book, "gl"))
    assert [(row["code"], row["name"], row["debit"], row["credit"]) for row in found] == [
        ("1000", "Cash", "0.00", "1000.00"),
        ("0140", "Loans", "1045.22", "0.00"),
        ("1290", "Loans: loss allowance", "0.00", "41.47"),
        ("4100", "Revenues", "0.00", "45.22"),
        ("5000", "Loan Loss Provision", "41.47", "0.00"),
    ]
    assert found[1]["account"] == "loans.principal loans.value_adjustment"
    assert {(row["journal"], row["date"], row["movement"], row["currency"]) for row in found} == {
        ("LB1", "2020-12-31", "origination", "USD")
    }


def test_a_manual_journal_has_the_lines_that_were_posted(sample):
    assert sorted((line.account, line.amount) for line in lines(sample, "gl", batch=2)) == [
        ("1000", 4990),
        ("1001", 10),
        ("3000", -5000),
    ]


def test_a_reversal_names_its_batch_and_mirrors_it(sample):
    close, reversal = (rows(exported(sample, "gl", batch=number)) for number in (3, 4))
    assert [(row["code"], row["debit"], row["credit"]) for row in close] == [
        (row["code"], row["credit"], row["debit"]) for row in reversal
    ]
    assert {(row["reverses"], row["description"]) for row in reversal} == {
        ("3", "Reversal of batch 3: Wrong tape")
    }


def test_xero_gets_its_template(sample):
    assert exported(sample, "xero", batch=6, tax_rate="No VAT").splitlines() == [
        "*Narration,*Date,Description,*AccountCode,*TaxRate,*Amount,"
        "TrackingName1,TrackingOption1,TrackingName2,TrackingOption2",
        '"Lossbook main, batch 6. Manual journal: Flood",15 Jan 2022,Manual,5000,No VAT,70.00,,,,',
        '"Lossbook main, batch 6. Manual journal: Flood",15 Jan 2022,Manual,1295,No VAT,-70.00,,,,',
    ]


def test_xero_keeps_a_close_its_reversal_and_its_correction_apart(sample):
    assert len({line.journal for line in lines(sample, "xero") if line.date == date(2021, 12, 31)}) == 3


def test_quickbooks_gets_its_template(sample):
    assert exported(sample, "quickbooks", batch=6).splitlines() == [
        "Journal No.,Journal Date,Account Name,Description,Debits,Credits",
        "LB6,01/15/2022,Loan Loss Provision,Manual journal: Flood. Manual,70.00,",
        "LB6,01/15/2022,Management overlay,Manual journal: Flood. Manual,,70.00",
    ]
    assert ",15/01/2022," in exported(sample, "quickbooks", batch=6, day_first=True)


def post_lines(book, day, count):
    debits = [("cash", 1, f"line {place}") for place in range(count - 1)]
    book.post(journal(day, *debits, ("deposits", 1 - count, None)), "Deposits")


@pytest.mark.parametrize(("to", "limit"), [("xero", 300), ("quickbooks", 1000)])
def test_a_folder_gets_files_within_the_limit_and_no_journal_is_cut(quick_book, tmp_path, to, limit):
    quick_book.close(tape(loan()), policy(), "2020-12-31")  # six lines
    for day, count in [("2021-01-01", limit - 7), ("2021-01-02", 2), ("2021-01-03", limit)]:
        post_lines(quick_book, day, count)

    result = export(quick_book, to, tmp_path)

    assert [path.name for path in result.files] == [f"{to}_20201231_20210103_{n}_of_2.csv" for n in (1, 2)]
    first, second = (READERS[to](path.read_text()) for path in result.files)
    assert (len(first), len(second)) == (limit - 1, 4)
    assert sums(first, by="journal") == sums(second, by="journal") == {}
    assert sums(first + second) == trial_balance(quick_book, to)
    assert result.notes == ("Batch 4 is summed by account, without its memos, to fit one import.",)
    assert lines(quick_book, to) == first + second
    assert "Give --output a folder, to get 2 files" in notes(quick_book, to)


def test_a_journal_with_more_accounts_than_xero_takes_is_refused(quick_book):
    accounts = {f"branch{number}": {"kind": "asset"} for number in range(300)}
    quick_book.close(tape(loan()), policy(accounts=accounts), "2020-12-31")
    quick_book.post(
        journal("2021-01-01", *((key, 1, None) for key in accounts), ("cash", -300, None)), "Floats"
    )
    with pytest.raises(Refused, match="Batch 2 touches 301 accounts"):
        exported(quick_book, "xero")
