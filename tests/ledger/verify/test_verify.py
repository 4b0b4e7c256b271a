"""`verify` against changes made behind Lossbook's back."""

import io
import shutil
from contextlib import contextmanager
from datetime import UTC, date, datetime

import polars as pl
import pytest
from sqlalchemy import and_, delete, insert, select, update

from ledger.store import tables
from ledger.store.pages import PAGE_LOANS
from ledger.verify import verify
from lossbook import Book, Refused
from tests import plain_seal
from tests.small_books import (
    FEBRUARY,
    IFRS9,
    JANUARY,
    LATE,
    capital,
    drop_guards,
    journal,
    month,
    new_database,
    sql,
)
from tests.support import loan, policy, tape

WITH_FUND = IFRS9 | {"dynamic": {"system": "spain", "alpha": 0.05, "beta": 0.01}}


def fill(db):
    """Batches 1 and 2 are closes, 3 is a manual journal, and 4 reverses 2."""
    book = Book(db)
    book.close(month(JANUARY), WITH_FUND)
    book.close(month(FEBRUARY, **LATE), WITH_FUND | {"risk_free": 0.04})
    book.post(capital(), "Capital für März")
    book.reopen("wrong tape")
    drop_guards(db)
    return db


@pytest.fixture(scope="module")
def unguarded_file(tmp_path_factory):
    return fill(str(tmp_path_factory.mktemp("verify") / "books.db"))


@pytest.fixture(scope="module", params=["sqlite", "postgresql"])
def unguarded(request, tmp_path_factory, unguarded_file):
    if request.param == "sqlite":
        return unguarded_file
    return fill(new_database(request.param, request, None))


@pytest.fixture
def copy(unguarded_file, tmp_path):
    return str(shutil.copy(unguarded_file, tmp_path / "copy.db"))


@contextmanager
def for_a_moment(db):
    with sql(db) as connection:
        connection.exec_driver_sql("BEGIN")
        yield connection
        connection.exec_driver_sql("ROLLBACK")


def another(value):
    match value:
        case str():
            return value + " "
        case bytes():
            return value[:-1] + b"?"
        case date():
            return value.replace(day=value.day % 27 + 1)
    return (value or 0) - 100 if value == 2**31 - 1 else (value or 0) + 100


def changes_to(table, rows):
    """Every column changed in some row; the first and last rows deleted; a row added under each new key."""
    keys = table.primary_key.columns

    def only(row):
        return and_(*(key == row[key.name] for key in keys))

    for place, column in enumerate(table.c):
        row = rows[-place % len(rows)]
        yield update(table).where(only(row)).values({column: another(row[column.name])})
    for row in (rows[0], rows[-1]):
        yield delete(table).where(only(row))
    unique = {"name", "number", "reverses", "key", "loan_id"}
    for key in keys:
        fresh = {name: another(value) for name, value in rows[-1].items() if name in {key.name, *unique}}
        yield insert(table).values({**rows[-1], **fresh})


def test_sound_books_pass_and_the_missing_guards_are_pointed_out(unguarded, run):
    outcome = run("verify", "--replay", "--db", unguarded)
    assert outcome.status == 0
    assert "4 batches" in outcome.out
    assert "2 closes replayed" in outcome.out
    assert Book(unguarded).log()["seal"][-1] in outcome.out
    assert "no longer refuses changes to accounts, batches" in outcome.err


@pytest.mark.parametrize("name", sorted(tables.metadata.tables))
def test_changing_adding_or_deleting_one_row_of_any_table_fails(unguarded, name):
    table = tables.metadata.tables[name]
    with sql(unguarded) as connection:
        rows = connection.execute(select(table).order_by(*table.primary_key)).mappings().all()
        for statement in changes_to(table, rows):
            connection.exec_driver_sql("BEGIN")
            assert connection.execute(statement).rowcount in (1, -1)
            with pytest.raises(Refused, match="fails verification"):
                verify(connection, "main")
            connection.exec_driver_sql("ROLLBACK")


@pytest.mark.parametrize(
    ("statement", "batch"),
    [
        ("UPDATE entries SET amount = amount + 0.5 WHERE batch = 2 AND loan = 1", 2),
        ("UPDATE entries SET amount = 'ten' WHERE batch = 3", 3),
        ("UPDATE entries SET amount = CAST(CAST(amount AS TEXT) AS BLOB) WHERE batch = 3", 3),
        ("UPDATE entries SET loan = 'x' WHERE batch = 3", 3),
        ("UPDATE entries SET loan = 1.5 WHERE batch = 2 AND loan = 1", 2),
        ("UPDATE entries SET loan = 9223372036854775807 WHERE batch = 3", 3),
        ("UPDATE entries SET debit = -7 WHERE batch = 4", 4),
        ("UPDATE totals SET amount = amount + 0.25 WHERE batch = 3", 3),
        ("UPDATE loans SET loan_id = x'43' WHERE loan_id = 'C'", 2),
        ("UPDATE loans SET loan_id = CAST(x'ff' AS TEXT) WHERE loan_id = 'C'", 2),
        ("UPDATE batches SET detail = '{' WHERE number = 2", 2),
        ("UPDATE batches SET date = '2021-W08-7' WHERE number = 2", 2),
        ("UPDATE batches SET date = 7 WHERE number = 2", 2),
        ("UPDATE batches SET reason = x'00' WHERE number = 3", 3),
        ("DELETE FROM batches WHERE number = 2", 2),
        ("UPDATE pages SET content = 'not Parquet' WHERE batch = 2", 2),
        ("UPDATE pages SET content = x'' WHERE batch = 2", 2),
        ("UPDATE pages SET page = CAST(page AS BLOB) WHERE batch = 2", 2),
        ("UPDATE documents SET content = 5", 1),
        ("UPDATE books SET decimals = 'two'", 1),
        ("UPDATE books SET name = 'other'", 1),
        ("DROP TABLE memos", 1),
    ],
)
def test_nonsense_in_a_cell_is_exit_1_and_names_the_first_batch_that_is_wrong(copy, run, statement, batch):
    with sql(copy) as connection:
        connection.exec_driver_sql(statement)
    outcome = run("verify", "--book", "main", "--db", copy)
    assert outcome.status == 1
    assert f"fails verification at batch {batch}:" in outcome.err


def test_a_changed_entry_is_shown_beside_its_total(copy, run):
    with sql(copy) as connection:
        connection.exec_driver_sql("UPDATE entries SET amount = amount + 1 WHERE batch = 3")
    outcome = run("verify", "--db", copy)
    assert "from cash to share_capital number 1 and sum to 500.01" in outcome.err
    assert "totals say 1 and 500.00. Batches 1 to 2 are sound." in outcome.err


def test_a_reversal_with_no_entries_cannot_vanish(db):
    book, idle = Book(db), tape(loan(rate=0))
    for day in ("2020-12-31", JANUARY):
        book.close(idle, policy(risk_free=0, risk={"pd": 0, "lgd": 0}), day)
    book.reopen("nothing happened")
    assert book.log()["entries"].to_list()[1:] == [0, 0]
    book.verify(replay=True)
    drop_guards(db)
    with sql(db) as connection:
        connection.exec_driver_sql("DELETE FROM batches WHERE number = 3")
    with pytest.raises(Refused, match="A batch has been deleted"):
        book.verify()


def test_every_book_is_checked_unless_one_is_named(copy, run):
    Book(copy, "other").post(capital(), "capital", policy=IFRS9)
    with sql(copy) as connection:
        connection.exec_driver_sql("UPDATE memos SET debit_memo = 'changed' WHERE batch = 5")
    assert 'The book "other" fails verification at batch 1' in run("verify", "--db", copy).err
    assert run("verify", "--db", copy, "--book", "main").status == 0


def test_a_book_that_never_was_is_bad_usage(unguarded_file, run):
    outcome = run("verify", "--db", unguarded_file, "--book", "mian")
    assert (outcome.status, "The books here are: main" in outcome.err) == (2, True)


def test_seals_are_as_the_docs_specify(unguarded):
    with sql(unguarded) as connection:
        assert list(plain_seal.seals(connection).values()) == Book(unguarded).log()["seal"].to_list()


def test_the_same_books_have_the_same_seal_in_any_database(db, tmp_path):
    noon = datetime(2021, 4, 1, 12, tzinfo=UTC)
    lines = journal(JANUARY, ("cash", 5, None, 'é "x"\n;'), ("deposits", None, 5, "=1"))
    Book(db, "first").post(capital(), "takes the first keys", policy=IFRS9)
    store = [Book(place, user="ann") for place in (db, tmp_path / "elsewhere.db")]
    assert len({book.post(lines, "r", policy=IFRS9, recorded_at=noon).seal for book in store}) == 1


def test_expect_catches_a_rewritten_chain(unguarded):
    first, *_, last = Book(unguarded).log()["seal"]
    with for_a_moment(unguarded) as connection:
        connection.exec_driver_sql("UPDATE batches SET recorded_by = 'someone else' WHERE number = 3")
        plain_seal.seal_again(connection)
        assert "batch 1 in" in verify(connection, "main", expect=first).notes[0]
        with pytest.raises(Refused, match="rewritten or shortened"):
            verify(connection, "main", expect=last)


def test_expect_catches_a_shortened_chain(copy, run):
    last = Book(copy).log()["seal"][-1]
    assert run("verify", "--db", copy, "--expect", last.upper()).status == 0
    with sql(copy) as connection:
        for table in ("batches", "entries", "totals"):
            connection.exec_driver_sql(f"DELETE FROM {table} WHERE batch = 4")
    assert run("verify", "--db", copy).status == 0
    assert run("verify", "--db", copy, "--expect", last).status == 1
    assert run("verify", "--db", copy, "--expect", last[:8]).status == 2


@pytest.mark.parametrize(
    ("statements", "finding"),
    [
        (["UPDATE entries SET amount = 1 WHERE batch = 3"], "batch 3: its entries from cash"),
        (
            ["UPDATE entries SET loan = 3, sequence = 99 WHERE batch = 2 AND loan = 2 AND sequence = 1"],
            "batch 2: loan B",
        ),
        (["UPDATE positions SET principal = principal + 1 WHERE batch = 1"], "batch 1: its balances by"),
        (
            ["UPDATE totals SET segment = 'x' WHERE batch = 1 AND segment = 'sme'"],
            "batch 1: its allowance by",
        ),
        (["UPDATE loans SET loan_id = 'Z' WHERE loan_id = 'C'"], "batch 2: its loans are not those"),
        (["UPDATE batches SET date = '2021-02-01' WHERE number = 3"], "batch 3: .* that batch 2 had closed"),
        (["UPDATE batches SET reverses = 1 WHERE number = 4"], "batch 4: it is not the one mirror"),
        (["UPDATE batches SET detail = '[' WHERE number = 1"], "batch 1: its stored data cannot be read"),
        (["UPDATE pages SET content = 'PAR1' WHERE batch = 2"], "batch 2: its stored data cannot be read"),
        (
            [f"UPDATE {table} SET debit = 13 WHERE batch = 3" for table in ("entries", "totals")],
            "batch 3: .* only a close may post to",
        ),
    ],
)
def test_figures_that_disagree_are_found_even_if_sealed_again(unguarded, statements, finding):
    with for_a_moment(unguarded) as connection:
        for statement in statements:
            connection.exec_driver_sql(statement)
        plain_seal.seal_again(connection)
        with pytest.raises(Refused, match=finding):
            verify(connection, "main")


def overprovide(connection, cents):
    """Raises loan A's allowance at its take-on, in every place where the first close holds it."""
    take_on = "movement = 1 AND credit = 4"
    connection.exec_driver_sql(f"UPDATE entries SET amount = amount + {cents} WHERE {take_on}")
    connection.exec_driver_sql(f"UPDATE totals SET amount = amount + {cents} WHERE {take_on}")
    connection.exec_driver_sql(
        f"UPDATE positions SET allowance = allowance + {cents} WHERE segment = 'retail'"
    )
    page, content = pl.read_parquet(connection.scalar(select(tables.pages.c.content))), io.BytesIO()
    page.with_columns(pl.col("loans.allowance") + (pl.col("loan_id") == "A") * cents).write_parquet(content)
    connection.execute(update(tables.pages).values(content=content.getvalue()))
    plain_seal.seal_again(connection)


def test_replay_allows_one_minor_unit_a_balance_and_no_more(db):
    book = Book(db)
    book.close(month(JANUARY), IFRS9)
    drop_guards(db)
    with sql(db) as connection:
        overprovide(connection, 1)
        assert book.verify(replay=True).books[0].replayed == 1
        overprovide(connection, 1)
    book.verify()
    with pytest.raises(Refused, match=r"batch 1: on replay, the loans\.allowance of loan A comes to"):
        book.verify(replay=True)


@pytest.mark.parametrize(
    ("change", "finding"),
    [
        ("credit = 21 WHERE credit = 18", "the time entries of loan B differ"),
        ("amount = amount + 5 WHERE movement = 12", "dynamic_fund entries of the whole book differ by 0.05"),
    ],
)
def test_replay_checks_the_other_side_of_each_entry_and_the_fund(copy, change, finding):
    with sql(copy) as connection:
        for table in ("entries", "totals"):
            connection.exec_driver_sql(f"UPDATE {table} SET {change} AND batch = 1")
        plain_seal.seal_again(connection)
    Book(copy).verify()
    with pytest.raises(Refused, match=finding):
        Book(copy).verify(replay=True)


def test_a_book_of_more_than_one_page_verifies_to_its_last_loan(db):
    book, count = Book(db), PAGE_LOANS + 2
    ids = pl.int_range(count, eager=True).cast(pl.String).str.zfill(5).to_frame("loan_id")
    book.close(
        ids.join(tape(loan(term=12)).drop("loan_id"), how="cross"), policy(method="ias39"), "2020-12-31"
    )
    # Each loan is paid out and provided for.
    assert book.verify(replay=True).books[0].entries == 2 * count
    drop_guards(db)
    with sql(db) as connection:
        connection.exec_driver_sql(f"UPDATE entries SET sequence = 3 WHERE loan = {count} AND sequence = 2")
    with pytest.raises(Refused, match="batch 1: its seal"):
        book.verify()
