"""No test here listens beyond loopback: the rule for other addresses is tried on the app, with no socket."""

import socket

import pytest
from sqlalchemy import insert

from ledger.core.errors import BadInput, Refused
from ledger.store import tables
from lossbook import Book
from lossbook.web import server
from lossbook.web.guard import Access
from lossbook.web.queries import Query
from lossbook.web.views import Library, every_view
from tests.published import client_of, published_db
from tests.support import loan, policy, tape

TOKEN = "a-token-of-some-length"


@pytest.fixture(scope="module")
def guarded():
    return client_of(Book(published_db()), Access("books.example", TOKEN))


@pytest.mark.parametrize("host", ["localhost", "LOCALHOST:8000", "127.0.0.1:8000", "[::1]:8000"])
def test_loopback_names_are_answered(site, host):
    assert site.get("/style.css", headers={"host": host}).status_code == 200


@pytest.mark.parametrize(
    "host", ["books.example", "localhost.books.example", "127.0.0.1.example:80", "a@localhost", ""]
)
def test_any_other_host_header_is_refused(site, host):
    response = site.get("/api/books", headers={"host": host})
    assert (response.status_code, "main" in response.text) == (400, False)


@pytest.mark.parametrize("host", ["0.0.0.0", "::", "", "books.example"])
def test_beyond_loopback_the_server_does_not_start_without_a_token(run, monkeypatch, host):
    monkeypatch.delenv("LOSSBOOK_TOKEN", raising=False)
    monkeypatch.setattr(server, "_listening", lambda *address: pytest.fail("it tried to listen"))
    outcome = run("serve", "--host", host, "--db", published_db())
    assert (outcome.status, "LOSSBOOK_TOKEN" in outcome.err) == (2, True)


def test_a_short_token_is_refused_and_no_token_is_ever_shown():
    with pytest.raises(BadInput, match="at least 16"):
        Access("localhost", "short")
    assert TOKEN not in repr(Access("localhost", TOKEN))


def test_every_route_demands_the_token(guarded):
    paths = [f"{kind}/{name}" for kind in ("", "/api", "/download") for name in every_view()]
    paths += [
        "/",
        "/api",
        "/api/books",
        "/api/openapi.json",
        "/style.css",
        "/pack.xlsx",
        "/charts/x.svg",
        "/nowhere",
    ]
    assert {guarded.get(path).status_code for path in paths} == {401}
    assert guarded.get("/").headers["www-authenticate"].startswith("Basic")


@pytest.mark.parametrize(
    "given", ["Bearer", f"Bearer {TOKEN[:-1]}", f"Bearer {TOKEN}x", "Basic x", TOKEN, b"Basic \xe9"]
)
def test_a_wrong_token_is_refused(guarded, given):
    assert guarded.get("/api/books", headers={"authorization": given}).status_code == 401


def test_the_token_is_taken_as_a_bearer_token_or_as_a_password(guarded):
    headers = {"authorization": f"Bearer {TOKEN}", "host": "books.example"}
    assert guarded.get("/api/books", headers=headers).status_code == 200
    assert guarded.get("/log", auth=("anyone", TOKEN)).status_code == 200


def test_a_page_may_run_no_script_and_nothing_can_be_posted(site):
    allowed = site.get("/log").headers["content-security-policy"]
    assert allowed.startswith("default-src 'none'")
    assert "script-src" not in allowed
    assert {site.request(method, "/api/journal").status_code for method in ("POST", "PUT", "DELETE")} == {405}


def test_the_servers_connection_cannot_write(book):
    book.close(tape(loan()), policy(), "2020-12-31")
    with pytest.raises(Refused, match=r"read-?only"), Library(book).reading(Query()) as store:
        store.connection.execute(insert(tables.movements).values(movement=99, name="new"))


def test_serve_says_what_is_wrong_with_the_database_or_the_port(run):
    assert "There is no database" in run("serve").err
    with socket.create_server(("127.0.0.1", 0)) as taken:
        outcome = run("serve", "--port", taken.getsockname()[1], "--db", published_db())
    assert (outcome.status, "already in use" in outcome.err) == (2, True)
