"""The names in what Lossbook puts out: columns, items, parts and tables, as a stored book shows them."""

import gzip
from contextlib import chdir
from pathlib import Path
from tempfile import TemporaryDirectory
from warnings import catch_warnings

import pytest
from fastapi.testclient import TestClient
from sqlalchemy import inspect

import lossbook
from lossbook.api.book import location_of
from lossbook.web.guard import Access
from lossbook.web.server import create_app
from lossbook.web.views import every_view
from reports.catalog import REPORTS, every_report
from tests.release.command_outputs import choices, of_commands
from tests.release.store_book import BOOKS
from tests.small_books import sql
from tests.support import POLICY, loan, policy, tape

# The stored book's last close under IFRS 9. Its latest is under the economic method.
_UNDER_IFRS9 = "2021-12-31"
_VARIANTS = [
    ("roll-forward", "by_segment", True),
    *(("loans", "by", by) for by in ("stage", "segment", "grade")),
    ("defaults", "by_loan", True),
    ("dynamic-fund", "by_category", True),
    ("capital", "by_loan", True),
    ("capital", "history", True),
]
# The views whose tables are no report's.
_VIEWS = [
    ("summary", {}),
    ("assumptions", {}),
    ("account", {}),
    ("account", {"account": ["cash"]}),
    ("journal", {"limit": 1}),
    ("batch", {"number": 2}),
    ("search", {}),
    ("log", {}),
    ("loan", {"id": "007"}),
]
_IRB = policy(capital={"exposure_class": "corporate", "approach": "irb"})


def _columns(name, frame):
    return (f"output {name}: {column}" for column in frame.columns)


def _of_reports(book, folder):
    """Two reports need more than the stored book has: a regulator's classes, and another book."""
    (classes := folder / "classes.csv").write_text("class,rate\nPass,0.01\n")
    rules = policy(currency=book.policy().currency, regulatory={"classes": str(classes)})
    lossbook.Book(folder / "books.db", "other").close(tape(loan()), rules, _UNDER_IFRS9)
    needed = {"regulatory": {"policy": rules}, "bridge": {"against": "other"}}
    for name in REPORTS:
        frame = book.report(name, **needed.get(name, {}))
        yield from _columns(f"report {name}", frame)
        if name == "capital":
            yield from (f"output report capital: item {item}" for item in frame["item"])
    for name, option, value in _VARIANTS:
        yield from _columns(f"report {name} {option}={value}", book.report(name, **{option: value}))
    yield from _columns("journal", book.journal(batch=1))
    yield from _columns("log", book.log())
    yield from _columns("policy changes", book.policy_changes())
    for as_of in (_UNDER_IFRS9, None):
        for part, frame in book.explain("007", as_of).items():
            yield from _columns(f"explain {part}", frame)


def _of_views(book):
    views = every_view()
    with location_of(book).reading() as store:
        for view, asked in _VIEWS:
            for name, table in views[view].answer(store, views[view].query(**asked)).named(view).items():
                yield from _columns(f"/api/{view} {name}", table.frame)


def _of_tapes():
    loans, day = tape(loan()), "2020-12-31"
    for method in ("economic", "ifrs9"):
        for schedule in (False, True):
            frame = lossbook.value(loans, policy(method=method), day, schedule=schedule)
            yield from _columns(f"value {method} schedule={schedule}", frame)
    for profit in (False, True):
        yield from _columns(f"compare profit={profit}", lossbook.compare(loans, POLICY, day, profit=profit))
    checked = lossbook.check(loans, POLICY, day)
    for part in ("columns", "totals", "warnings", "problems"):
        yield from _columns(f"check {part}", getattr(checked, part))


def _of_tape_errors():
    with pytest.raises(lossbook.BadInput) as refused:
        lossbook.value(tape(loan(rate="?")), POLICY, "2020-12-31")
    yield from _columns("BadInput problems", refused.value.problems)


def _of_report_options(book):
    """Each flag and each choice of each report, since any of them may give another table."""
    for name, report in every_report().items():
        needed = {"bridge": {"against": "cecl"}}.get(name, {})
        for option, keyword in report.keywords.items():
            for value in [True] if keyword.type is bool else choices(keyword.type):
                if (name, option, value) in _VARIANTS:
                    continue
                given = {"by": "segment" if value == "stage" else "stage"} if option == "then_by" else {}
                given |= {"policy": _IRB} if value == "cr6" else {}
                frame = book.report(name, **needed, **given, **{option: value})
                yield from _columns(f"report {name} {option}={value}", frame)


def _of_answers(book):
    """The keys around the tables."""
    client = TestClient(create_app(book, Access()), base_url="http://localhost")
    books, answer, error = (client.get(f"/api/{path}").json() for path in ("books", "loans", "loan"))
    (table,) = answer["tables"]
    bodies = {"books": books, "book": books["books"][0], "answer": answer, "table": table, "error": error}
    for name, body in (bodies | {"column": table["columns"][0]}).items():
        yield from (f"output JSON {name}: {key}" for key in body)


def _of_sql(db):
    with sql(str(db)) as connection:
        schema = inspect(connection)
        for view in schema.get_view_names():
            yield from (f"output SQL {view}: {column['name']}" for column in schema.get_columns(view))


def _opened(revision, db):
    db.write_bytes(gzip.decompress((BOOKS / f"{revision}.db.gz").read_bytes()))
    book = lossbook.Book(db)
    book.upgrade()
    return book


def outputs():
    with TemporaryDirectory() as scratch, chdir(scratch), catch_warnings(action="ignore"):
        folder = Path(scratch)
        first, second = _opened("0001", folder / "books.db"), _opened("0002", folder / "lossbook.db")
        return [
            *_of_reports(first, folder),
            *_of_views(first),
            *_of_tapes(),
            *_of_tape_errors(),
            *of_commands(),
            *_of_report_options(second),
            *_of_answers(second),
            *_of_sql(folder / "lossbook.db"),
        ]
