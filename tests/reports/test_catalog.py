"""One module and one line in the catalog put a report everywhere."""

import openpyxl
import pytest

from lossbook import Book, write_pack
from reports.catalog import REPORTS
from tests.published import client_of
from tests.small_books import IFRS9, JANUARY, quarter


@pytest.fixture
def db(tmp_path, monkeypatch):
    monkeypatch.setitem(REPORTS, "loan-count", "tests.reports.loan_count")
    Book(tmp_path / "books.db").close(quarter(), IFRS9, "2021-02-28")
    return tmp_path / "books.db"


def test_a_new_report_is_on_the_command_line(db, run):
    assert "How many loans the book has." in run("report", "--help").out
    assert run("report", "loan-count", "--db", db, "--as-of", JANUARY, "--format", "csv").rows == [
        {"how_many": "2"}
    ]


def test_a_new_report_is_in_the_python_api(db):
    assert Book(db).report("loan-count").rows() == [(3,)]


def test_a_new_report_is_on_the_site_and_in_its_api(db):
    with client_of(Book(db)) as site:
        assert 'href="/loan-count' in site.get("/summary").text
        assert "How many" in site.get("/loan-count").text
        assert site.get(f"/download/loan-count?as_of={JANUARY}").text.split() == ["how_many", "2"]
        assert "how_many" in site.get("/api/loan-count").text


def test_a_new_report_is_in_the_pack(db, tmp_path):
    write_pack(Book(db), tmp_path / "pack.html")
    write_pack(Book(db), tmp_path / "pack.xlsx")
    assert "Count of loans" in (tmp_path / "pack.html").read_text()
    assert "Count of loans" in openpyxl.load_workbook(tmp_path / "pack.xlsx").sheetnames
