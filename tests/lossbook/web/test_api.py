import asyncio
import io
import re
import threading
from decimal import Decimal

import openpyxl
import pytest
from starlette.requests import ClientDisconnect

from ledger.core.errors import Refused
from ledger.store import pages
from lossbook.web.spool import Download
from lossbook.web.views import every_view
from reports.catalog import REPORTS
from reports.journal import pages as journal_pages
from reports.loans import pages as loan_pages
from tests.published import client_of, exact, publish, published_db
from tests.support import loan, policy, tape


def pages_of(client, address):
    found = []
    while address:
        answer = exact(client.get(address).raise_for_status().text)
        found.append(answer["tables"][-1]["rows"])
        address = answer["next"]
    return found


def rows_of(client, address):
    return [row for page in pages_of(client, address) for row in page]


def test_every_report_has_a_view():
    assert {*REPORTS, "journal", "log"} <= set(every_view())


@pytest.mark.parametrize(
    ("address", "command"),
    [
        ("balance-sheet?as_of=2021-02-28", "report balance-sheet --as-of 2021-02-28"),
        ("income?start=2021-02-01", "report income --from 2021-02-01"),
        ("trial-balance?as_recorded=3", "report trial-balance --as-recorded 3"),
        ("roll-forward?by_segment=true", "report roll-forward --by-segment"),
        ("loans?limit=3", "report loans"),
        ("defaults?by_loan=true", "report defaults --by-loan"),
        ("dynamic-fund?", "report dynamic-fund"),
        ("capital?by_loan=true&limit=1", "report capital --by-loan"),
        ("closes?book=plain", "report closes --book plain"),
    ],
)
def test_the_api_and_the_download_serve_what_the_command_prints(site, run, address, command):
    printed = run(*command.split(), "--db", published_db(), "--format", "json").out
    assert rows_of(site, f"/api/{address}") == exact(printed) != []
    whole = re.sub(r"&?limit=\d", "", address)
    assert site.get(f"/download/{whole}&format=json").text == printed


def test_money_beyond_a_floats_digits_stays_exact(quick_book):
    loans = [loan(loan_id=str(n), principal="999999999999.99", rate=0.001) for n in range(101)]
    quick_book.close(tape(*loans), policy(risk_free=0.001), "2020-12-31")
    rows = rows_of(client_of(quick_book), "/api/trial-balance")
    principal = next(row["balance"] for row in rows if row["account"] == "loans.principal")
    assert principal == Decimal("100999999999998.99") != Decimal(repr(float(principal)))


def test_pages_of_the_journal_join_up_to_the_whole(book, monkeypatch):
    monkeypatch.setattr(journal_pages, "LOANS_SEARCHED", 2)
    site = client_of(publish(book))
    for filters in (
        {"batch": 7},
        {"account": "loans.allowance", "stage": 3, "standing": True},
        {"loan": "=1+1", "account": "loans.accrued_interest"},
        {"movement": "dynamic_fund"},
        {"account": "cash"},
    ):
        query = "&".join(f"{name}={str(value).replace('+', '%2B')}" for name, value in filters.items())
        whole = book.journal(**filters).cast({"date": str}).to_dicts()
        assert rows_of(site, f"/api/journal?limit=5&{query}") == whole != []


def test_a_search_for_rare_entries_goes_on_from_page_to_page(site, monkeypatch):
    monkeypatch.setattr(journal_pages, "LOANS_SEARCHED", 2)
    address = "/journal?movement=origination&account=loans.principal"
    assert [[row["loan_id"] for row in page] for page in pages_of(site, f"/api{address}")] == [
        [],
        [],
        ["007"],
    ]
    assert 'http-equiv="refresh"' in site.get(address).text


def test_pages_of_loans_read_a_few_stored_pages_each(quick_book, monkeypatch):
    count = pages.PAGE_LOANS + 2
    late = {5: 45, count - 1: 45}
    quick_book.close(
        tape(*(loan(loan_id=f"{n:05}", term=12, days_past_due=late.get(n, 0)) for n in range(count))),
        policy(),
        "2020-12-31",
    )
    monkeypatch.setattr(loan_pages, "PAGES_SEARCHED", 1)
    site = client_of(quick_book)
    found = [[row["loan_id"] for row in page] for page in pages_of(site, "/api/loans?stage=2")]
    assert found == [["00005"], [str(count - 1)]]
    last = rows_of(site, f"/api/loans?limit=2&after={count - 4}-1")  # keys start at 1
    assert [row["loan_id"] for row in last] == [str(n) for n in range(count - 5, count)]


def test_a_search_takes_its_text_literally_on_both_databases(book):
    ids = ["A1", "a1", "a%", "a_2", "a_1", "ab", "b"]
    book.close(tape(*(loan(loan_id=name) for name in ids)), policy(), "2020-12-31")
    site = client_of(book)
    for prefix, found in {"a": ids[1:6], "a_": ids[3:5], "a%25": ["a%"], "A": ["A1"], "c": []}.items():
        assert sorted(row["loan_id"] for row in rows_of(site, f"/api/search?limit=2&q={prefix}")) == sorted(
            found
        )


def test_a_close_between_two_pages_does_not_change_the_list(quick_book):
    loans = tape(loan(loan_id="A"), loan(loan_id="B"))
    quick_book.close(loans, policy(), "2020-12-31")
    site = client_of(quick_book)
    before = rows_of(site, "/api/loans")
    following = site.get("/api/loans?limit=1").json()["next"]
    quick_book.close(loans, as_of="2021-06-30")
    assert rows_of(site, following) == before[1:] != rows_of(site, "/api/loans")[1:]


def test_batches_are_paged_newest_first(site):
    assert [[row["batch"] for row in page] for page in pages_of(site, "/api/log?limit=3")] == [
        [7, 6, 5],
        [4, 3, 2],
        [1],
    ]


def test_a_download_is_the_whole_table_and_not_one_page(site, run):
    response = site.get("/download/journal?table=lines")
    assert response.text == run("journal", "--db", published_db(), "--format", "csv").out
    assert response.headers["content-disposition"] == 'attachment; filename="journal-lines.csv"'
    assert site.get("/download/journal").text == response.text


@pytest.mark.parametrize(
    ("address", "names"),
    [
        ("income?", ["income"]),
        ("journal?batch=1", ["total", "lines"]),
        ("batch?number=1", ["record", "accounts"]),
        ("account?account=cash", ["movements", "batches"]),
    ],
)
def test_a_table_is_downloaded_by_the_name_that_the_api_gives_it(site, address, names):
    tables = exact(site.get(f"/api/{address}").text)["tables"]
    assert [table["name"] for table in tables] == names
    for table in tables:
        assert exact(site.get(f"/download/{address}&table={table['name']}&format=json").text) == table["rows"]


def test_workbooks_can_be_downloaded(site):
    one = site.get("/download/loan?id=a/b%23c&format=xlsx")
    assert openpyxl.load_workbook(io.BytesIO(one.content)).active["A1"].value == "Loan a/b#c"
    assert "Seal" in openpyxl.load_workbook(io.BytesIO(site.get("/pack.xlsx?book=plain").content))


@pytest.mark.parametrize(
    ("address", "status"),
    [
        ("/api/loan", 400),
        ("/api/nothing", 404),
        ("/download/scenarios", 409),
        ("/download/income?table=0", 400),
        ("/download/loans?limit=1", 400),
        ("/download/income?start=soon", 400),
    ],
)
def test_an_error_is_json_with_its_own_status(site, address, status):
    response = site.get(address)
    assert (response.status_code, list(response.json())) == (status, ["error"])


def test_openapi_describes_every_view_and_its_parameters(site):
    paths = site.get("/api/openapi.json").json()["paths"]
    assert set(paths) == {
        "/api/books",
        *(f"/{kind}/{name}" for kind in ("api", "download") for name in every_view()),
    }
    assert [one["name"] for one in paths["/api/income"]["get"]["parameters"]] == [
        "book",
        "as_of",
        "as_recorded",
        "start",
    ]
    assert site.get("/api/books").json()["books"][1] == {
        "name": "plain",
        "currency": "JPY",
        "closes": ["2020-12-31"],
    }


def deliver(download, send):
    asyncio.run(download({"type": "http", "asgi": {"spec_version": "2.4"}}, None, send))


def test_a_download_starts_before_its_end_is_written_and_stops_when_the_client_leaves():
    go_on, stopped, received = threading.Event(), threading.Event(), []

    def write(out):
        out.write(b"first")
        go_on.wait(10)
        try:
            out.write(b"second")
        except BrokenPipeError:
            stopped.set()

    async def take_one_part(message):
        if "body" in message:
            received.append(message["body"])
            raise ConnectionResetError

    download = Download(write, "a.csv", "text/csv")
    with pytest.raises(ClientDisconnect):
        deliver(download, take_one_part)
    go_on.set()
    assert (received, stopped.wait(10)) == ([b"first"], True)


def test_a_download_that_fails_midway_does_not_end_as_if_whole():
    started, messages = threading.Event(), []

    def write(out):
        out.write(b"first")
        started.wait(10)
        raise Refused("The database went away.")

    async def send(message):
        messages.append(message)
        started.set()

    with pytest.raises(Refused):
        deliver(Download(write, "a.csv", "text/csv"), send)
    assert messages[-1]["more_body"]
