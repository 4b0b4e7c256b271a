"""The names in what Lossbook puts out: columns, items, parts and tables, as a stored book shows them."""

import gzip
from pathlib import Path
from tempfile import TemporaryDirectory

import lossbook
from lossbook.api.book import location_of
from lossbook.web.views import every_view
from reports.catalog import REPORTS
from tests.release.store_book import BOOKS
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
]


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


def outputs():
    with TemporaryDirectory() as folder:
        db = Path(folder) / "books.db"
        db.write_bytes(gzip.decompress(min(BOOKS.glob("*.db.gz")).read_bytes()))
        book = lossbook.Book(db)
        book.upgrade()
        return [*_of_reports(book, Path(folder)), *_of_views(book), *_of_tapes()]
