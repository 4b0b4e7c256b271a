"""The journal's downloads. A general ledger that imports them must get each batch once."""

import csv
import io
import json
from collections import Counter
from decimal import Decimal

import pytest

from lossbook import Book, export
from reports.exports import EXPORTS, xero
from tests.published import CLOSES, Html, client_of, published_db
from tests.signed_in import PASSWORD, Person, app_of, decision, staffed
from tests.small_books import FEBRUARY, IFRS9, JANUARY, LATE, capital, month
from tests.support import tape


def rows(response):
    assert response.status_code == 200, response.text
    return list(csv.DictReader(io.StringIO(response.text)))


def batches(response):
    return sorted({int(row["batch"]) for row in rows(response)})


def files(page):
    return [url for url in Html(page.text).addresses("href") if url.startswith("/export?")]


def test_each_posting_offers_just_its_own_batches_and_names_those_around_it(site_db, quick_passwords):
    book, drafting = staffed(site_db), Book(site_db, user="preparer", password=PASSWORD)
    flood = tape({"name": "Flood", "amount": 40, "reason": "Rain"})
    for post in (
        lambda: drafting.close(month(JANUARY), IFRS9),
        lambda: drafting.reopen("Wrong tape"),
        lambda: drafting.close(month(JANUARY, **LATE), IFRS9, overlays=flood),
        lambda: drafting.post(capital("2021-02-01"), "Capital"),
    ):
        decision(book, "approver", post().draft).approve()
    person = Person(app_of(book), "preparer")
    pages = [person.open(f"/drafts/{draft}") for draft in (1, 2, 3, 4)]
    journals = [person.get(*files(page)) for page in pages]
    assert list(map(batches, journals)) == [[1], [2], [3, 4], [5]]
    assert "journal-gl-batches-3-to-4.csv" in journals[2].headers["Content-Disposition"]

    ledger = Counter()
    for row in (row for journal in journals for row in rows(journal)):
        ledger[row["account"]] += Decimal(row["debit"]) - Decimal(row["credit"])
    assert (ledger["loans.principal"], ledger["loans.overlay"], ledger["share_capital"]) == (3000, -40, -500)

    assert "Batch 1 has since been reversed by batch 2" in pages[0].text
    checklist = person.open("/close")
    assert files(checklist) == files(pages[2])
    assert "leaves out batch 2, posted since the previous close" in checklist.text
    assert "leaves out batch 5, posted later" in checklist.text


def test_the_file_holds_what_its_page_listed_though_more_is_posted_meanwhile(tmp_path):
    book = Book(tmp_path / "books.db")
    book.close(month(JANUARY), IFRS9)
    book.close(month(FEBRUARY), IFRS9)
    with client_of(book) as site:
        assert files(site.get("/exports")) == []
        page = site.get("/exports?after=1&through=&start=&as_of=&to=gl")
        assert [cell.text for cell in Html(page.text).column("Description")] == [f"Close of {FEBRUARY}"]
        assert "Next time, export what was posted after batch 2." in page.text
        book.reopen("Wrong tape")
        assert batches(site.get(*files(page))) == [2]
        assert batches(site.get(*files(site.get("/exports?after=2")))) == [3]
        assert files(site.get("/exports?after=3")) == []


@pytest.mark.parametrize("layout", EXPORTS)
def test_a_download_is_the_file_that_the_command_writes(site, layout):
    written = io.BytesIO()
    export(Book(published_db()), layout, written, after=3)
    response = site.get(f"/export?to={layout}&after=3")
    assert response.content == written.getvalue()
    assert json.loads(response.headers["Lossbook-Batches"]) == [[4, 7]]


def test_a_download_by_date_still_works_and_warns(site):
    february = f"?start=2021-02-01&as_of={CLOSES[1]}"
    response = site.get(f"/export{february}")
    assert batches(response) == [3, 4, 5]
    assert f"journal-gl-{CLOSES[1]}.csv" in response.headers["Content-Disposition"]
    assert "may get a batch twice" in site.get(f"/exports{february}").text


@pytest.mark.parametrize(
    ("choice", "warning"),
    [
        ("start=2021-03-01", "Batch 4 reverses the close of 2021-02-28"),
        ("after=5&impairment_only=true", "Manual journals are left out"),
        ("after=3&start=2021-03-01", "dated outside the span are left out: 4, 5."),
        ("after=2&through=4", "after batch 4."),
        ("batch=7&to=fec", "not converted to euros"),
    ],
)
def test_an_exports_warnings_are_on_its_page_and_in_its_headers(site, choice, warning):
    notes = " ".join(json.loads(site.get(f"/export?{choice}").headers["Lossbook-Notes"]))
    assert warning in notes
    assert "--" not in notes
    assert warning in site.get(f"/exports?{choice}").text


def test_an_export_that_is_too_long_for_one_import_comes_in_parts(site, monkeypatch):
    monkeypatch.setattr(xero, "MOST_LINES", 40)
    whole = rows(site.get("/export?to=xero&after=0"))
    parts = [rows(site.get(url)) for url in files(site.get("/exports?to=xero&after=0"))]
    assert max(map(len, parts)) <= 40 < len(whole)
    assert [row for part in parts for row in part] == whole


@pytest.mark.parametrize(
    ("choice", "message"),
    [
        ("after=8", "has no batch 8"),
        ("through=0", "has no batch 0"),
        ("after=5&through=3", "cannot end with batch 3"),
        ("after=1&batch=2", "not both"),
        ("after=1&part=2", "no part 2"),
    ],
)
def test_a_choice_that_cannot_be_met_is_refused(site, choice, message):
    response = site.get(f"/export?{choice}")
    assert (response.status_code, message in response.text) == (400, True)


def test_a_batchs_reason_is_shown_as_it_was_typed(read):
    page = read("/exports?after=3&through=4")
    assert page.column("Description")[0].text == "Reversal of batch 3: <script>alert(2)</script>"
    assert "script" not in {tag for tag, _ in page.tags}
