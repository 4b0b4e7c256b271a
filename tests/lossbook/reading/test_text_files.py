import codecs
import csv
import gzip

import pytest

from lossbook import BadInput, load_policy
from lossbook.api.book import location_of
from lossbook.reading import encoding, limits
from tests.support import balances, policy
from tests.tape_files import AS_OF, CLEAN, MEANT, read, refusal, text, values

HEADER, *ROWS = text().splitlines(keepends=True)
TOTAL = "Total,1496568.39,,,,1309234.91,\n"

SAME = {
    "clean": text(),
    "semicolons": text(delimiter=";"),
    "tabs": text(delimiter="\t"),
    "pipes": text(delimiter="|"),
    "sep line": "sep=~\n" + text(delimiter="~"),
    "all quoted": text(quoting=csv.QUOTE_ALL),
    "spaces after commas": text(quoting=csv.QUOTE_ALL).replace(",", " , "),
    "padded cells": text().replace(",", "\u00a0, "),
    "gzip": gzip.compress(text().encode()),
    "utf-8 with a mark": text().encode("utf-8-sig"),
    "utf-16": text(delimiter="\t").encode("utf-16"),
    "utf-16 big-endian": codecs.BOM_UTF16_BE + text().encode("utf-16-be"),
    "utf-16 with no mark": text().encode("utf-16-le"),
    "utf-32": text().encode("utf-32"),
    "windows-1252": text().encode("cp1252"),
    "decomposed accents": text().replace("é", "e\u0301"),
    "crlf": text().replace("\n", "\r\n"),
    "cr": text().replace("\n", "\r"),
    "mixed endings": text().replace("\n", "\r\n", 2),
    "no last ending": text().rstrip(),
    "dos end mark": text() + "\x1a",
    "titles": 'Loan book\nAs at:,2024-12-31\n"Run by, for: Risk"\n\n' + text(),
    "title with a stray quote": '"Loan book\n' + text(),
    "group names above": "Loan,Terms,,,,Position,\n" + text(),
    "units below": HEADER + ",$,-,(date),months,USD,\n" + "".join(ROWS),
    "empty rows": HEADER + "\n" + ROWS[0] + ",,,,,,\n  \n" + "".join(ROWS[1:]) + "\n\n",
    "empty columns": "".join(f",{line.replace(',', ',,', 1)},,\n" for line in text().splitlines()),
    "separator ends each row": HEADER + "".join(ROWS).replace("\n", ",\n"),
    "separator ends the header": HEADER.replace("\n", ",\n") + "".join(ROWS),
    "total": text() + TOTAL,
    "total with no label": text() + TOTAL.removeprefix("Total"),
    "total of one column": text() + "Grand total:,1496568.39\n",
    "subtotal and total": text() + "Subtotal,1234567.89,,,,,\n" + TOTAL,
    "notes": text()
    + TOTAL
    + "\nSource: core system, month end\nConfidential,,,,,,\n(3 rows)\nExported,2025-01-02\n",
    "headers in words": "Loan ID, PRINCIPAL ,Rate,Start-Date,Term (months),Balance (USD),segment\n"
    + "".join(ROWS),
    "synonyms": "Loan No.,loan_amnt,int_rate,OriginationDate,Loan Term,Current Balance,segment\n"
    + "".join(ROWS),
    "unknown columns": text(name=['a "b", c', "two\nlines", "x"], other=["1", "", "NaN"]),
    "stray quote in an unknown column": text(size=["5", "", "7"]).replace(",5\n", ',5" disk\n'),
    "ids guarded from Excel": text().replace("007", '="007"'),
}


@pytest.mark.parametrize("content", SAME.values(), ids=SAME)
@pytest.mark.parametrize("block_bytes", [2**24, 7])
def test_an_ordinary_file_reads_as_the_clean_one(save, content, block_bytes, monkeypatch):
    monkeypatch.setattr(encoding, "BLOCK_BYTES", block_bytes)
    assert values(read(save(content))) == MEANT


def test_a_european_export_gives_the_same_books_as_the_clean_file(save, book):
    european = text(
        delimiter=";",
        principal=["12.000,50", "250.000,00", "1.234.567,89"],
        rate=["10,65 %", "4,25 %", "18 %"],
        start_date=["31.01.23", "15.05.22", "02.03.24"],
        balance=["8 000,25", "201 234,56", "1 100 000,10"],
    )
    book.close(save(text()), policy(), AS_OF)
    assert str(balances(book)["loans.principal"]) == "1309234.91"
    assert book.close(save(f"Kredite\r\n{european}".encode("cp1252")), policy(), AS_OF).already_closed == 1


def test_a_file_with_no_header_is_read_by_the_policys_list(save):
    path = save("".join(f"x,{row}" for row in ROWS))
    tape = read(path, header=["", *CLEAN])
    assert values(tape) == MEANT
    assert tape.rows["line"].to_list() == [1, 2, 3]
    assert 'list its columns as header = ["loan_id", ...] under [tape]' in refusal(path)


def test_the_policy_can_state_the_delimiter_and_the_lines_to_skip(save):
    path = save("loan_id^rate^principal\n" + text(delimiter="^") + "T^3\n")
    assert values(read(path, delimiter="^", title_lines=1, footer_lines=1)) == MEANT


def test_what_was_assumed_or_left_out_is_in_the_summary(save, quick_book):
    content = (
        "Loans\nDecember\n" + text().replace("rate", "int_rate") + ",,,,,,\n" + TOTAL + "End of report\n"
    )
    notes = "\n".join(quick_book.close(save(content.encode("cp1252")), policy(), AS_OF).notes)
    for said in (
        "int_rate was read as fractions.",
        "2 title lines were left out.",
        "read as Windows-1252",
        '"int_rate" as rate',
        "1 row was empty",
        "The totals on line 8 agree with the rows (balance, principal)",
        "1 footer line was left out.",
    ):
        assert said in notes


def test_a_problem_has_its_true_line(save):
    content = "Title\n\n" + text(note=["two\nlines", "", ""], rate=["0.1", "0.2", "12..5"]).replace(
        "A-3", "\nA-3"
    )
    assert refusal(save(content)) == 'tape.csv has 1 problem.\n  line 8, rate: "12..5" is not a number.'


def test_unknown_columns_are_never_stored(save, quick_book, tmp_path):
    quick_book.close(save(text(taxpayer=["SECRET-1", "SECRET-2", "SECRET-3"])), policy(), AS_OF)
    with location_of(quick_book).reading() as store:
        close = store.close_at()
        assert "taxpayer" not in close.detail
        assert "SECRET" not in next(store.pages(close)).write_csv() + close.detail


def test_another_code_page_is_asked_for_and_then_read(save):
    path = save(text(segment=["розница", "бизнес", "авто"]).encode("cp1251"))
    assert 'line 2, so its encoding is unknown. Add a line such as encoding = "cp1251"' in refusal(path)
    assert values(read(path, encoding="cp1251"))["segment"] == ["розница", "бизнес", "авто"]


@pytest.mark.parametrize("code", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r"])
def test_a_policy_is_read_in_any_encoding_and_line_ending(save, code, ending):
    content = 'currency = "EUR"\n[risk.segments."café"]\npd = 0.1\n'.replace("\n", ending)
    assert load_policy(save(content.encode(code), "policy.toml")).risk.segments["café"].pd == 0.1


DAMAGED = {
    "empty": (b"", "tape.csv is empty."),
    "blank": (" \n\n", "tape.csv is empty."),
    "binary": (bytes(range(256)) * 4, "is not text: line 1 has a zero byte"),
    "pdf": (b"%PDF-1.7 ...", "is a PDF document"),
    "web page": ("<html><table>", "is a web page or XML"),
    "cut in a row": (text()[:-25], "line 4: has 4 cells, but the header has 7."),
    "cut after an id": (text() + "A-4", "line 5: has 1 cell, but the header has 7."),
    "cut after a name": (text() + "\nSmith and Sons,1000", "line 6: has 2 cells, but the header has 7."),
    "cut gzip": (gzip.compress(text().encode())[:-9], "damaged or cut short"),
    "cut utf-16": (text().encode("utf-16")[:-1], "is not valid UTF-16"),
    "stray byte": (text().encode().replace(b"retail", b"ret\xffil"), "is UTF-8 elsewhere, but not on line 4"),
    "unclosed quote": (
        text().replace("business", '"business'),
        "line 3: a quote opens here and is not closed",
    ),
    "quotes that swallow a row": (
        text().replace("business", '"business').replace("retail", 'retail"'),
        "line 3: a quote opens here",
    ),
    "unquoted thousands": (text().replace("250000", "250,000"), "line 3: has 8 cells, but the header has 7."),
    "shift into an empty cell": (
        text(note=["", "", ""]).replace("201234.56", "201,234.56"),
        "line 3: has 9 cells, but the header has 8.",
    ),
    "lost cell": (text().replace("120,", ""), "line 3: has 6 cells"),
    "wrong total": (
        HEADER + "".join(ROWS[:2]) + TOTAL,
        "line 4, balance: the total is 1,309,234.91, but the rows sum to 209,234.81.",
    ),
    "last loan with no id": (text().replace("A-3", ""), "line 4, loan_id: is empty."),
    "header twice over": (
        text(Rate=["1", "2", "3"]).replace("Rate", "rate"),
        'Columns 3 and 8 have the same name, "rate"',
    ),
    "rival synonyms": (
        text(coupon=["1", "2", "3"]).replace("rate", "int_rate"),
        '"int_rate" and "coupon" could each be rate. Add rate = "int_rate" or rate = "coupon" under',
    ),
    "no id column": (
        text().replace("loan_id", "loan_idd"),
        'There is no column "loan_id". Did you mean "loan_idd"?',
    ),
}


@pytest.mark.parametrize(("content", "said"), DAMAGED.values(), ids=DAMAGED)
def test_a_damaged_file_is_refused_with_its_cause(save, content, said):
    assert said in refusal(save(content))


def test_a_missing_file_or_a_folder_is_refused(tmp_path):
    assert "there is no such file" in refusal(tmp_path / "none.csv")
    assert "cannot be read" in refusal(tmp_path)


def test_a_loan_named_total_is_a_loan(save):
    assert values(read(save(text(loan_id=["007", "A-2", "Total"]))))["loan_id"] == ["007", "A-2", "Total"]


def test_a_last_cell_that_may_be_cut_short_is_noted(save):
    assert "no line ending" in read(save(text()[:-3])).notes[0]


def test_a_balance_in_thousands_is_not_taken_for_the_balance(save):
    tape = read(save(text().replace("balance", "Balance (000)")))
    assert "balance" not in tape.source.headers
    assert "No column was read as balance" in tape.notes[-1]


def test_units_that_would_change_a_figure_are_not_passed_over(save):
    assert "name says percent" in refusal(save(HEADER + ",$,%,,,,\n" + "".join(ROWS)))
    assert """Add term = "years" or""" in refusal(save(HEADER + ",,,,years,,\n" + "".join(ROWS)))
    assert "mentions thousands" in read(save("Loans, USD '000\n" + text())).notes[1]


def test_our_own_name_wins_over_a_synonym_and_says_so(save):
    tape = read(save(text(coupon=["1", "2", "3"])))
    assert values(tape) == MEANT
    assert 'rate was read from "rate", and "coupon" was ignored.' in tape.notes


@pytest.mark.parametrize(
    ("limit", "value", "content", "said"),
    [
        ("FILE_BYTES", 100, text(), "more than 100 bytes"),
        ("FILE_BYTES", 5000, gzip.compress(text().encode() * 100), "more than 5,000 bytes of text"),
        ("ROWS", 2, text(), "more than 2 rows"),
        ("COLUMNS", 6, text(), "more than 6 columns"),
        ("LINE_BYTES", 50, text(), "more than 50 bytes on one line"),
        ("MISFIT_LINES", 1, text() + "1,2\n3,4\n", "line 5: this is the first of more than 1 lines"),
    ],
    ids=["size", "unpacked size", "rows", "columns", "line", "ragged lines"],
)
def test_past_a_limit_comes_a_refusal(save, monkeypatch, limit, value, content, said):
    monkeypatch.setattr(limits, limit, value)
    with pytest.raises(BadInput, match=said):
        read(save(content))


def test_a_cell_and_a_term_have_limits(save):
    said = refusal(save(text(segment=["x" * 1001, "x" * 1000, ""], term=["36", "1200", "1201"])))
    assert f'line 2, segment: "{"x" * 57}..." is longer than 1,000 characters.' in said
    assert 'line 4, term: "1201" is above the most allowed, 1,200 months.' in said
    assert "2 problems" in said
