"""The real command, in a real browser."""

import pytest

from lossbook import Book
from tests.lossbook.web.browsing import assert_accessible, serving, watched_page
from tests.published import CLOSES, ODD_IDS, figure, published_db


@pytest.fixture(scope="module")
def address():
    with serving("--db", published_db()) as server:
        yield server.address


@pytest.fixture
def page(browser, address):
    with watched_page(browser, address) as page:
        yield page


def rows(page, table):
    return page.get_by_role("region", name=table, exact=True).locator("tbody tr")


def figures(cells):
    return [figure(text or "0") for text in cells.all_inner_texts()]


def click(link):
    with link.page.expect_navigation():
        link.click()


def test_clicking_from_the_balance_sheet_to_one_loan_the_figures_agree_at_every_level(page):
    carried = dict(Book(published_db()).report("loans").select("loan_id", "allowance").iter_rows())
    page.goto("/")
    click(page.get_by_role("link", name="Balance sheet"))
    allowance = rows(page, "Balance sheet").filter(has_text="loss allowance").get_by_role("link").first
    assert figures(allowance) == [-sum(carried.values())]

    click(allowance)
    *movements, total = figures(rows(page, "By movement").get_by_role("link"))
    assert sum(movements) == total == -sum(carried.values())

    click(rows(page, "By movement").last.get_by_role("link"))
    entries = rows(page, "Entries")
    own = entries.filter(has_text=ODD_IDS[0])
    for lines, expected in ((entries, total), (own, -carried[ODD_IDS[0]])):
        debits, credits = (sum(figures(lines.locator(f"td:nth-last-child({n})"))) for n in (2, 1))
        assert debits - credits == expected != 0

    click(own.first.get_by_role("link", name=ODD_IDS[0]))
    assert page.locator("h1").inner_text() == f"Loan {ODD_IDS[0]}"
    assert figures(rows(page, "Balances").filter(has_text="Allowance").locator("td")) == [
        -carried[ODD_IDS[0]]
    ]
    assert figures(rows(page, "Terms of the allowance").last.locator("td").last) == [carried[ODD_IDS[0]]]


def test_odd_ids_can_be_found_and_opened_by_keyboard(page):
    page.goto("/log")
    for loan_id in ODD_IDS:
        page.get_by_role("searchbox").fill(loan_id)
        with page.expect_navigation():
            page.keyboard.press("Enter")
        assert page.locator("h1").inner_text() == f"Loan {loan_id}"
    page.keyboard.press("Tab")
    assert page.locator(":focus").inner_text() == "Skip to the content"


def test_the_chosen_book_and_period_follow_from_page_to_page(page):
    page.goto("/balance-sheet")
    page.locator("[name=as_of]").select_option(CLOSES[1])
    click(page.get_by_role("button", name="Show"))
    click(page.get_by_role("link", name="Trial balance"))
    assert page.locator(".subtitle").inner_text() == "Book main, at 28 February 2021, in USD"
    page.locator("select[name=book]").select_option("plain")
    page.locator("select[name=as_of]").select_option(label="Latest")
    click(page.get_by_role("button", name="Show"))
    assert page.locator(".subtitle").inner_text() == "Book plain, at 31 December 2020, in JPY"


def test_pages_are_accessible_and_fit_a_phone_and_their_charts_are_drawn(page):
    for path in ("/roll-forward", "/journal", "/batch?number=7"):
        page.goto(path)
        assert_accessible(page)
        assert page.evaluate("[...document.images].every(image => image.naturalWidth > 0)")


def test_the_menu_works_by_keyboard(page):
    page.goto("/log")
    for wanted in ("Explain the allowance", "Roll-forward"):
        focused = []
        while wanted not in focused and len(focused) < 20:
            page.keyboard.press("Tab")
            focused.append(page.evaluate("document.activeElement.innerText"))
        page.keyboard.press("Enter")
    page.wait_for_url("**/roll-forward")
    assert page.locator("[aria-current=page]").first.inner_text() == "Roll-forward"


def test_what_was_posted_after_a_batch_is_chosen_listed_and_downloaded(page):
    page.goto("/log")
    click(page.get_by_role("link", name="Export the journal"))
    page.get_by_label("Posted after batch").select_option("5")
    click(page.get_by_role("button", name="Show what the file holds"))
    assert rows(page, "Batches in the file").get_by_role("link").all_inner_texts() == ["6", "7"]
    assert_accessible(page)
    with page.expect_download() as download:
        page.get_by_role("link", name="Download the journal").click()
    assert download.value.suggested_filename == "journal-gl-batches-6-to-7.csv"
