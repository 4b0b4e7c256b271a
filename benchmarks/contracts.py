"""The second close of the standard book on ACT/360, against the same book with equal periods.

python -m benchmarks.contracts [LOANS]
"""

import shutil
import sys
import warnings
from pathlib import Path
from tempfile import TemporaryDirectory

import polars as pl

from benchmarks.close import close
from benchmarks.measure import Cost, show
from benchmarks.standard_book import month_end, write_book
from lossbook import LossbookWarning, value

DAY_COUNTS = (None, "ACT/360")
ROUNDS = 2


def opened(folder: Path, loans: int, day_count: str | None) -> Path:
    """Closes the first month, and gives the second's tape. Loans that pay on time keep to the day count."""
    folder.mkdir()
    paths = write_book(folder, loans, 2)
    for month, path in enumerate(paths if day_count else ()):
        tape = pl.read_csv(path).with_columns(day_count=pl.lit(day_count))
        with warnings.catch_warnings(action="ignore", category=LossbookWarning):  # only balances are used
            valued = value(tape.drop("balance"), folder / "policy.toml", month_end(month))
        scheduled = valued.select("loan_id", due="balance")
        on_time = (pl.col("days_past_due") == 0) & (pl.col("balance") > 0)
        balance = pl.when(on_time).then(pl.col("due").cast(pl.Float64)).otherwise("balance")
        tape.join(scheduled, on="loan_id", how="left").with_columns(balance=balance).drop("due").write_csv(
            path
        )
    close(paths[0], 0, folder / "opened.db")
    return paths[1]


def second_close(tape: Path) -> Cost:
    return close(tape, 1, shutil.copy(tape.with_name("opened.db"), tape.with_name("books.db")))


def main() -> None:
    loans = int(sys.argv[1]) if len(sys.argv) > 1 else 1_000_000
    with TemporaryDirectory() as name:
        tapes = [opened(Path(name, str(n)), loans, day_count) for n, day_count in enumerate(DAY_COUNTS)]
        runs = [[second_close(tape) for tape in tapes] for _ in range(ROUNDS)]
    plain, counted = (min(costs, key=lambda one: one.seconds) for costs in zip(*runs, strict=True))
    show(f"second close of {loans:,} loans", plain)
    show("the same on ACT/360", counted)
    show("ratio of time", f"{counted.seconds / plain.seconds:.2f}", "at most 1.3")


if __name__ == "__main__":
    main()
