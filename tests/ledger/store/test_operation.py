"""Encodings, poolers, waiting for a lock, and commands that are cancelled."""

import os
import signal
import sqlite3
import subprocess
import sys
import uuid
from contextlib import closing

import psutil
import pytest
from sqlalchemy import Engine, event, make_url, text

from ledger.store.database import Database
from lossbook import BadInput, Book
from tests.processes import close_month
from tests.small_books import FEBRUARY, IFRS9, JANUARY, month, sql
from tests.support import loan, tape


def database_in(encoding, postgres):
    name = f"test_{uuid.uuid4().hex}"
    with sql(postgres.get_uri()) as connection:
        connection.exec_driver_sql(
            f"CREATE DATABASE {name} ENCODING '{encoding}' LOCALE 'C' TEMPLATE template0"
        )
    return make_url(postgres.get_uri()).set(database=name).render_as_string(hide_password=False)


@pytest.mark.parametrize(
    ("server", "client"), [("LATIN1", "LATIN1"), ("SQL_ASCII", "SQL_ASCII"), ("UTF8", "WIN1252")]
)
def test_text_is_stored_as_it_is_in_any_encoding(postgres, monkeypatch, server, client):
    book = Book(database_in(server, postgres))
    monkeypatch.setenv("PGCLIENTENCODING", client)
    book.close(tape(loan(loan_id="Müller-1", segment="Café")), IFRS9, JANUARY)
    book.verify(replay=True)
    assert set(book.journal(loan="Müller-1")["loan_id"]) == {"Müller-1"}


def test_text_that_the_database_cannot_hold_is_refused(postgres):
    book = Book(database_in("LATIN1", postgres))
    with pytest.raises(BadInput, match=r"cannot hold some of this text.*Nothing was posted"):
        book.close(tape(loan(loan_id="Łódź-1")), IFRS9, JANUARY)


def test_no_statement_is_prepared_on_the_server_where_a_pooler_would_pass_it_on(new_database):
    with Database(new_database("postgresql")).writing() as connection:
        for _ in range(10):
            prepared = connection.scalar(text("SELECT count(*) FROM pg_prepared_statements"))
    assert prepared == 0


def test_too_old_a_sqlite_is_refused(quick_book, monkeypatch):
    monkeypatch.setattr(sqlite3, "sqlite_version_info", (3, 31, 1))
    with pytest.raises(BadInput, match=r"needs 3\.32\.0 or later"):
        quick_book.close(month(JANUARY), IFRS9)


@pytest.fixture
def closing_february(tmp_path):
    Book(tmp_path / "books.db").close(month(JANUARY), IFRS9)
    month(FEBRUARY).write_csv(tmp_path / "february.csv")
    return ["close", str(tmp_path / "february.csv"), "--db", str(tmp_path / "books.db")]


@pytest.mark.parametrize(
    ("stop", "options"),
    [(signal.SIGINT, []), (signal.SIGTERM, ["--workers", "1"]), (signal.SIGKILL, ["--workers", "1"])],
)
def test_a_close_behind_a_reader_says_so_and_can_be_stopped_with_its_workers(
    tmp_path, closing_february, stop, options
):
    with closing(sqlite3.connect(tmp_path / "books.db", isolation_level=None)) as reader:
        reader.execute("BEGIN")
        reader.execute("SELECT * FROM batches").fetchall()
        command = [sys.executable, "-m", "lossbook", *closing_february, *options]
        with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as close:
            assert any("Waiting for another program" in line for line in close.stderr)
            workers = psutil.Process(close.pid).children()
            close.send_signal(stop)
            assert close.wait(60) == (-stop if stop == signal.SIGKILL else 128 + stop)
    assert bool(workers) == bool(options)
    assert all(one.status() == psutil.STATUS_ZOMBIE for one in psutil.wait_procs(workers, timeout=5)[1])
    assert Book(tmp_path / "books.db").log().height == 1


def test_a_close_that_is_interrupted_as_it_commits_says_what_it_posted(tmp_path, closing_february, run):
    def interrupt(connection, cursor, statement, *others):
        if statement == "COMMIT":
            os.kill(os.getpid(), signal.SIGINT)

    event.listen(Engine, "after_cursor_execute", interrupt)
    try:
        outcome = run(*closing_february)
    finally:
        event.remove(Engine, "after_cursor_execute", interrupt)
    assert outcome.status == 0
    assert "already being saved" in outcome.err
    assert f"Seal: {Book(tmp_path / 'books.db').log()['seal'][1]}" in outcome.err


@pytest.mark.parametrize("db", ["postgresql"], indirect=True)
def test_new_statistics_while_verifying_do_not_make_the_view_look_altered(db):
    close_month(db, 0)
    plans = []

    def analyse_between_two_plans(connection, cursor, statement, *others):
        if statement.startswith("EXPLAIN"):
            plans.append(statement)
            if len(plans) == 2:
                with sql(db) as other:
                    other.exec_driver_sql("ANALYZE")

    event.listen(Engine, "before_cursor_execute", analyse_between_two_plans)
    try:
        assert Book(db).verify().notes == ()
    finally:
        event.remove(Engine, "before_cursor_execute", analyse_between_two_plans)
    assert len(plans) > 2
