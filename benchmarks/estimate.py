"""`estimate policy` on 24 monthly tapes of the standard book, against three of its closes.

python -m benchmarks.estimate [LOANS]
"""

import sys
from pathlib import Path
from tempfile import TemporaryDirectory

import polars as pl

from benchmarks.measure import lossbook, show
from benchmarks.standard_book import POLICY, month_end, tapes

MONTHS = 24


def write_history(folder: Path, loans: int) -> list[Path]:
    """The standard book never loses a loan, so here half of a balance is written off at 150 days."""
    gone, paths = pl.DataFrame(schema={"loan_id": pl.String}), []
    for month, tape in enumerate(tapes(loans, MONTHS)):
        lost = pl.col("days_past_due") >= 150
        tape = tape.join(gone, on="loan_id", how="anti").with_columns(
            as_of=pl.lit(month_end(month)),
            written_off=(pl.col("balance") / 2 * lost).round(2),
            balance=pl.col("balance") * ~lost,
        )
        gone = pl.concat([gone, tape.filter(lost).select("loan_id")])
        paths.append(folder / f"{month_end(month)}.csv")
        tape.write_csv(paths[-1])
    return paths


def main() -> None:
    loans = int(sys.argv[1]) if len(sys.argv) > 1 else 1_000_000
    print(f"{MONTHS} tapes of {loans:,} loans")
    with TemporaryDirectory() as name:
        folder = Path(name)
        paths, given, estimated = (
            write_history(folder, loans),
            folder / "given.toml",
            folder / "estimated.toml",
        )
        given.write_text(POLICY)
        closes = [
            lossbook("close", path, "--policy", given, "--db", folder / "given.db") for path in paths[:4]
        ]
        cost = lossbook("estimate", "policy", *paths, "--policy", given, "--output", estimated)
        three = sum(close.seconds for close in closes[1:])
        show("estimate policy", cost, "under 2 GB")
        show("the second, third and fourth closes", f"{three:.2f} s")
        show("estimate policy / three closes", f"{cost.seconds / three:.2f}", "under 1")
        processor = sum(close.processor_seconds for close in closes[1:])
        show("the same, in processor time", f"{cost.processor_seconds / processor:.2f}")
        again = [
            lossbook("close", path, "--policy", estimated, "--db", folder / "new.db") for path in paths[:2]
        ]
        show("second close, with the estimated policy", again[1])
        show("the same / with flat PDs", f"{again[1].seconds / closes[1].seconds:.2f}")
        show("the same, in processor time", f"{again[1].processor_seconds / closes[1].processor_seconds:.2f}")


if __name__ == "__main__":
    main()
