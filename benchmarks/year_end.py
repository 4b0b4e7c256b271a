"""The year end's reports, on three closes of the standard book under IFRS 9 and under CECL.

python -m benchmarks.year_end [LOANS]
"""

import sys
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import polars as pl

from benchmarks.measure import best_of, show
from benchmarks.standard_book import POLICY, month_end, tapes
from lossbook import Book, write_pack

MONTHS = 3
CLASSES = "class,from_days,rate\nPass,0,0.01\nWatch,30,0.05\nLoss,90,1\n"
YEAR = {"start": "2024-01-01"}
UNDER_IFRS_9 = {
    **{name: YEAR | {"by_segment": True} for name in ("loss-allowance", "gross-roll-forward", "transfers")},
    **dict.fromkeys(("write-offs", "modifications", "overlays", "bridge"), YEAR),
    **{name: {"by_segment": True} for name in ("credit-quality", "collateral", "ageing", "regulatory")},
    **{name: {} for name in ("movers", "closes")},
}
UNDER_CECL = ("loss-allowance", "ageing", "vintage", "non-accrual", "call-report")


def closed_books(folder: Path, loans: int) -> tuple[Book, Book]:
    """A loan that falls two months behind is written off, so that the last close has many write-offs."""
    (folder / "classes.csv").write_text(CLASSES)
    books = Book(folder / "books.db", "ifrs9"), Book(folder / "books.db", "cecl")
    lost = pl.col("days_past_due") >= 60
    for month, tape in enumerate(tapes(loans, MONTHS)):
        written_off = tape.with_columns(
            balance=pl.col("balance") * ~lost, written_off=pl.col("balance") * lost
        )
        for book in books:
            policy = folder / f"{book.name}.toml"
            policy.write_text(
                POLICY.replace("economic", book.name) + '[regulatory]\nclasses = "classes.csv"\n'
            )
            book.close(written_off, policy, month_end(month))
    overlay = {"date": month_end(MONTHS - 1), "name": "Flood", "segment": "property", "amount": 250_000}
    books[0].overlay(pl.DataFrame([overlay]), "For the benchmark")
    return books


def measure(ifrs9: Book, cecl: Book, folder: Path) -> None:
    quick = {
        **{
            f"report {name}": partial(ifrs9.report, name, **options) for name, options in UNDER_IFRS_9.items()
        },
        **{f"report {name}, CECL": partial(cecl.report, name) for name in UNDER_CECL},
        "report loans --by segment --then-by stage": partial(
            ifrs9.report, "loans", by="segment", then_by="stage"
        ),
        "report movers --by cause, over three closes": partial(ifrs9.report, "movers", by="cause", **YEAR),
    }
    for label, work in quick.items():
        show(label, f"{best_of(3, work):.3f} s", "under 0.3")
    note = partial(write_pack, ifrs9, year=2024, as_of=month_end(MONTHS - 1))
    slower = {
        "pack --year, as a workbook": partial(note, folder / "note.xlsx"),
        "report movers, over three closes: reads loans": partial(ifrs9.report, "movers", **YEAR),
        "report loans --top 20: reads loans": partial(ifrs9.report, "loans", top=20),
        "sample --method monetary-unit: reads loans": partial(ifrs9.sample, method="monetary-unit"),
    }
    for label, work in slower.items():
        show(label, f"{best_of(3, work):.3f} s")


def main() -> None:
    loans = int(sys.argv[1]) if len(sys.argv) > 1 else 1_000_000
    print(f"{loans:,} loans")
    with TemporaryDirectory() as name:
        measure(*closed_books(Path(name), loans), Path(name))


if __name__ == "__main__":
    main()
