"""What surrounds every page: the menu, grouped by task, and the choice of book and period."""

from datetime import date, timedelta
from typing import Any, NamedTuple
from urllib.parse import parse_qsl

from ledger.store.book import Store, book_names
from ledger.store.database import Connection
from ledger.store.workflow.users import Role, books_in_preparation
from lossbook.web import queries
from lossbook.web.views import Library
from reports.catalog import REPORTS
from reports.dates import short_date

_CLOSE, _USERS = "Close the month", "Users"
_STATEMENTS, _ALLOWANCE, _LOANS = "Statements", "Explain the allowance", "Loans"
_CAPITAL, _YEAR_END, _AUDIT = "Capital and reserves", "Year-end notes", "Audit trail"
# A report goes by the folder of its module, so a new one finds its place with no line here.
_BY_FOLDER = {
    "statements": _STATEMENTS,
    **dict.fromkeys(("credit", "methods"), _ALLOWANCE),
    **dict.fromkeys(("loans", "recovery"), _LOANS),
    **dict.fromkeys(("capital", "fund"), _CAPITAL),
    "disclosures": _YEAR_END,
    "journal": _AUDIT,
}
_BY_NAME = {
    "summary": _STATEMENTS,
    **dict.fromkeys(("roll-forward", "movers", "overlays", "assessments", "assumptions"), _ALLOWANCE),
    "regulatory": _CAPITAL,
    **dict.fromkeys(("journal", "log"), _AUDIT),
}
_WRITING = {
    "close": (_CLOSE, "Checklist", Role.preparer),
    "drafts": (_CLOSE, "Drafts", Role.viewer),
    "corrections": (_CLOSE, "Journals and corrections", Role.preparer),
    "close/policy": (_CLOSE, "Policy file", Role.preparer),
    "users": (_USERS, "Users and approval", Role.admin),
    "users/log": (_USERS, "Log of sign-ins", Role.admin),
}
_UNDATED_VIEWS = {"log", "batch", "search"}


class Item(NamedTuple):
    title: str
    url: str
    is_current: bool


def task_of(view: str) -> str | None:
    """None for a view that only links lead to."""
    if view in _BY_NAME or view not in REPORTS:
        return _BY_NAME.get(view)
    folder = REPORTS[view].split(".")[1]
    return _BY_FOLDER.get(folder, folder.replace("_", " ").capitalize())


def frame(
    library: Library, connection: Connection, store: Store | None, name: str, query: queries.Query
) -> dict[str, Any]:
    """`store` is None for a book that has no batch yet."""
    visitor, books = library.visitor, set(book_names(connection))
    if visitor and (user := visitor.user):
        books |= {book for book in (*books_in_preparation(connection), visitor.book) if user.role_in(book)}
    report = library.views[name].report if name in library.views else None
    picks = {"book", "as_of", "after", *(["start"] if report and report.default_start else [])}
    is_dated = store is not None and name in (*library.views, "api", "error") and name not in _UNDATED_VIEWS
    return {
        "name": name,
        "query": query,
        "visitor": visitor,
        "has_batches": store is not None,
        "book": library.book_in(query),
        "books": sorted(books),
        "menu": _menu(library, store, name, query),
        "shown_at": name if name in (*library.views, *_WRITING, "api") else "",
        "periods": _choices("Latest", [one.date for one in store.closes], query.as_of)
        if store and is_dated
        else None,
        "starts": _starts(store, report.default_start, query)
        if store and report and report.default_start
        else None,
        "kept": parse_qsl(queries.address("", query.chosen(*picks))[1:], keep_blank_values=True),
    }


def _menu(library: Library, store: Store | None, name: str, query: queries.Query) -> dict[str, list[Item]]:
    tasks: dict[str, list[Item]] = {
        task: [] for task in (_CLOSE, _STATEMENTS, _ALLOWANCE, _LOANS, _CAPITAL, _YEAR_END, _AUDIT)
    }
    close = store.close_at(query.as_of) if store else None
    for key, view in library.views.items():
        if store and (task := task_of(key)) and (not view.report or view.report.applies_to(store, close)):
            tasks.setdefault(task, []).append(Item(view.title, query.url(key), key == name))
    if store:
        tasks[_AUDIT].append(Item("Export the journal", query.url("exports", as_of=None), name == "exports"))
    for key, (task, title, role) in _WRITING.items():
        if library.visitor and library.visitor.may(role):
            tasks.setdefault(task, []).append(
                Item(title, queries.address(f"/{key}", {"book": query.book}), key == name)
            )
    return {task: items for task, items in tasks.items() if items}


def _starts(store: Store, default: str, query: queries.Query) -> list[tuple[str, str, bool]]:
    """On a page, a span that would run from the opening is the latest period, and the opening is a choice."""
    ends = [one.date for one in store.closes[:-1] if query.as_of is None or one.date < query.as_of]
    opening = min(one.closed.opened if one.kind == "close" else one.date for one in store.batches)
    days = [opening, *(day + timedelta(days=1) for day in ends)]
    choices = _choices(default.replace("Opening", "Latest period"), days, getattr(query, "start", None))
    return [
        (value, "Opening" if value == str(opening) else label, chosen) for value, label, chosen in choices
    ]


def _choices(default: str, days: list[date], chosen: date | None) -> list[tuple[str, str, bool]]:
    """Each option's value and label, and whether it is the one chosen."""
    offered = sorted({*days, *([chosen] if chosen else [])}, reverse=True)
    return [("", default, chosen is None), *((str(day), short_date(day), day == chosen) for day in offered)]
