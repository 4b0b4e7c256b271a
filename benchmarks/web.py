"""How long the site's pages take on the standard book, with defaults, scenarios and a fund added.

python -m benchmarks.web [LOANS] [DATABASE]

A database that is given and already closed is used as it is.
"""

import sys
import tomllib
from pathlib import Path
from tempfile import TemporaryDirectory
from time import perf_counter, process_time

import polars as pl
from fastapi.testclient import TestClient

from benchmarks.standard_book import POLICY, month_end, tapes
from ledger.core.errors import BadInput
from lossbook import Book
from lossbook.web.guard import Access
from lossbook.web.server import create_app

_FOR_EVERY_PAGE = """
[scenarios]
base = { weight = 0.7 }
slump = { weight = 0.3, risk = { pd = 0.1 } }

[dynamic]
alpha = 0.01
beta = 0.01
"""
_ONE_IN_FIFTY = pl.int_range(pl.len()) % 50 == 0


def _paths(loans: int) -> list[str]:
    middle = loans // 2
    return [
        *("summary", "balance-sheet", "income", "trial-balance", "roll-forward", "closes", "capital", "log"),
        *("scenarios", "dynamic-fund", "assumptions", "roll-forward?by_segment=true", "capital?history=true"),
        *("loans", f"loans?after={middle}-{middle}", "loans?stage=3", "loans?by=grade"),
        *("defaults", "defaults?by_loan=true", "capital?by_loan=true", "batch?number=2"),
        "account?account=loans.allowance",
        *("journal", f"journal?batch=2&after=2-{middle}-0-{middle}"),
        "journal?account=loans.allowance&movement=origination",  # the new loans' keys come last
        *(f"{page}=L{middle:09}" for page in ("loan?id", "journal?loan", "account?loan")),
        f"search?q=L{middle // 1000:06}",
        "charts/allowance-waterfall.svg",
    ]


def _closed(book: Book, loans: int) -> Book:
    try:
        book.log()
    except BadInput:
        for month, tape in enumerate(tapes(loans, 2)):
            late = pl.when(_ONE_IN_FIFTY & (pl.col("balance") > 0)).then(120).otherwise("days_past_due")
            rows = tape.with_columns(days_past_due=late) if month else tape
            book.close(rows, tomllib.loads(POLICY + _FOR_EVERY_PAGE), month_end(month))
    return book


def main() -> None:
    loans = int(sys.argv[1]) if len(sys.argv) > 1 else 1_000_000
    with TemporaryDirectory() as folder:
        book = _closed(Book(sys.argv[2] if len(sys.argv) > 2 else Path(folder) / "books.db"), loans)
        print(
            f"{loans:,} loans, two closes. The median of three requests, in seconds.\n{'':<56}elapsed    cpu"
        )
        with TestClient(create_app(book, Access()), base_url="http://localhost") as client:
            for path in _paths(loans):
                timings = []
                for _ in range(3):
                    started, used = perf_counter(), process_time()
                    client.get(f"/{path}").raise_for_status()
                    timings.append((perf_counter() - started, process_time() - used))
                print(f"{path:<56}" + "".join(f"{seconds:7.3f}" for seconds in sorted(timings)[1]))


if __name__ == "__main__":
    main()
