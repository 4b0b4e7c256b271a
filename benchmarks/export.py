"""The time, peak memory and size of each export of one close. Each runs in a process of its own.

python -m benchmarks.export [LOANS]
"""

import sys
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from resource import RUSAGE_SELF, getrusage
from tempfile import TemporaryDirectory
from time import perf_counter

import polars as pl

from lossbook import Book
from lossbook.api.exporting import export
from reports.exports import EXPORTS


def _close(db: Path, loans: int) -> None:
    place = pl.int_range(loans)
    tape = pl.select(
        loan_id=place.cast(pl.String),
        principal=place + 1000,
        rate=0.05,
        start_date=pl.date(2024, 1, 15),
        term=60,
    )
    Book(db).close(
        tape, {"currency": "EUR", "risk_free": 0.02, "risk": {"pd": 0.01, "lgd": 0.3}}, "2024-12-31"
    )


def _measure(db: Path, to: str) -> str:
    started, output = perf_counter(), db.with_name("export")
    export(Book(db), to, output)
    seconds = perf_counter() - started
    peak_mib, file_mib = getrusage(RUSAGE_SELF).ru_maxrss / 2**10, output.stat().st_size / 2**20
    return f"{to:<12}{seconds:8.2f} s{peak_mib:8.0f} MiB peak{file_mib:8.1f} MiB file"


def main() -> None:
    loans = int(sys.argv[1]) if len(sys.argv) > 1 else 1_000_000
    print(f"{loans:,} loans")
    fresh = ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1)
    with TemporaryDirectory() as folder, fresh:
        db = Path(folder) / "books.db"
        fresh.submit(_close, db, loans).result()
        for to in EXPORTS:
            print(fresh.submit(_measure, db, to).result())


if __name__ == "__main__":
    main()
