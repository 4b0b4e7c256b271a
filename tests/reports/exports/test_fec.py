"""Article A47 A-1 of the Livre des procédures fiscales. Its paragraphs are given in brackets."""

import re
from itertools import groupby

import pytest

from ledger.core.accounts import STANDARD_CHART, Movement
from lossbook.api.exporting import export
from reports.exports.fec import MOVEMENTS
from tests.reports.exports.readers import exported, fec_rows, lines, notes, sums, trial_balance
from tests.reports.exports.sample import LOAN_IDS

YEAR = {"start": "2021-01-01", "as_of": "2021-12-31"}


@pytest.fixture(scope="module")
def fec(sample):
    return exported(sample, "fec", **YEAR)


def test_the_first_line_names_the_eighteen_fields(fec):
    """[VII 1° and 4°]"""
    assert fec.split("\r\n")[0] == (
        "JournalCode\tJournalLib\tEcritureNum\tEcritureDate\tCompteNum\tCompteLib\tCompAuxNum\tCompAuxLib\t"
        "PieceRef\tPieceDate\tEcritureLib\tDebit\tCredit\tEcritureLet\tDateLet\tValidDate\tMontantdevise\tIdevise"
    )


def test_every_record_is_filled_and_coded_as_required(fec):
    """[VI 1°, VII 1°, XII]"""
    assert "|" not in fec
    for row in fec_rows(fec):
        assert all(
            row[name] for name in ("JournalCode", "JournalLib", "CompteLib", "PieceRef", "EcritureLib")
        )
        assert all(re.fullmatch(r"20\d{6}", row[name]) for name in ("EcritureDate", "PieceDate", "ValidDate"))
        assert all(re.fullmatch(r"\d+,\d\d", row[name]) for name in ("Debit", "Credit"))
        assert (row["Debit"] == "0,00") != (row["Credit"] == "0,00")
        assert bool(row["CompAuxNum"]) == bool(row["CompAuxLib"]) == row["CompteNum"].startswith("12")


def test_entries_are_numbered_in_one_sequence_in_the_order_of_validation(fec):
    """[VII 1° and 3°]"""
    found = fec_rows(fec)
    numbers = [int(number) for number, _ in groupby(row["EcritureNum"] for row in found)]
    assert numbers == list(range(1, len(numbers) + 1))
    assert [key for key, _ in groupby((row["JournalCode"], row["ValidDate"]) for row in found)] == [
        ("AN", "20220202"),
        ("OD", "20220202"),
        ("PR", "20220203"),
        ("PR", "20220204"),
        ("PR", "20220205"),
    ]


def test_entry_1_brings_the_balance_sheet_forward_loan_by_loan(sample):
    year = lines(sample, "fec", **YEAR)
    opening = [line for line in year if line.journal == "1"]
    before = trial_balance(sample, as_of="2020-12-31")
    profit = {code: amount for code, amount in before.items() if code >= "4000"}
    balance_sheet = {code: amount for code, amount in before.items() if code not in profit}

    assert sums(opening) == balance_sheet | {"3300": sum(profit.values())}
    assert sums(year, by="journal") == {}
    assert list(sums((line for line in year if line.account == "1200"), by="loan").values()) == [600] * len(
        LOAN_IDS
    )


def test_a_year_with_no_entries_still_has_its_opening(sample):
    found = lines(sample, "fec", start="2023-01-01", as_of="2023-12-31")
    assert {line.journal for line in found} == {"1"}
    assert sums(found)["1200"] == 600 * len(LOAN_IDS)


def test_the_file_is_named_for_the_siren_and_the_years_last_day(sample, tmp_path):
    """[IX]"""
    result = export(sample, "fec", tmp_path, siren="012345678", start="2022-01-01", as_of="2022-12-31")
    assert [path.name for path in result.files] == ["012345678FEC20221231.txt"]


def test_the_user_is_told_what_would_keep_it_from_being_filed(sample):
    classes = {"revenue": "70", "expense": "60"}
    french = {line.key: {"code": classes.get(line.kind, "") + line.code} for line in STANDARD_CHART.values()}
    assert notes(sample, "fec", policy={"accounts": french}, **YEAR) == ""
    assert "interest_revenue (4000)" in notes(sample, "fec", **YEAR)
    assert "cash (BANK)" in notes(sample, "fec", policy={"accounts": {"cash": {"code": "BANK"}}}, **YEAR)
    assert "one whole fiscal year" in notes(sample, "fec", batch=1)
    assert "longer than twelve months" in notes(sample, "fec", start="2021-01-01", as_of="2022-01-02")


def test_every_movement_of_a_close_has_a_french_label():
    assert set(MOVEMENTS) == {movement.key for movement in Movement} - {"manual"}
