"""The second close of the standard book on ACT/360, against the same book with equal periods.

python -m benchmarks.contracts [LOANS]
"""

import shutil
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.close import close
from benchmarks.measure import Cost, show
from benchmarks.standard_book import POLICY, write_book

BOOKS = {"equal periods": "", "ACT/360": '[tape.defaults]\nday_count = "ACT/360"\n'}
ROUNDS = 3


def opened(folder: Path, loans: int, settings: str) -> Path:
    """Closes the first month, and gives the second's tape."""
    folder.mkdir()
    first, second = write_book(folder, loans, 2)
    (folder / "policy.toml").write_text(POLICY + settings)
    close(first, 0, folder / "opened.db")
    return second


def second_close(tape: Path) -> Cost:
    return close(tape, 1, shutil.copy(tape.with_name("opened.db"), tape.with_name("books.db")))


def main() -> None:
    loans = int(sys.argv[1]) if len(sys.argv) > 1 else 1_000_000
    with TemporaryDirectory() as name:
        tapes = [opened(Path(name, str(n)), loans, settings) for n, settings in enumerate(BOOKS.values())]
        runs = [[second_close(tape) for tape in tapes] for _ in range(ROUNDS)]
    plain, counted = (min(costs, key=lambda one: one.seconds) for costs in zip(*runs, strict=True))
    show(f"second close of {loans:,} loans", plain)
    show("the same on ACT/360", counted)
    show("ratio of time", f"{counted.seconds / plain.seconds:.2f}", "at most 1.3")


if __name__ == "__main__":
    main()
