"""The second close of the standard book with three transactions a loan, against the same close without.

python -m benchmarks.transactions [LOANS]
"""

import shutil
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

import polars as pl

from benchmarks.close import close
from benchmarks.measure import Cost, show
from benchmarks.standard_book import month_end, write_book


def transactions_between(first: Path, second: Path) -> pl.DataFrame:
    """Principal, interest and a service fee, on each loan's payment day. A new loan is disbursed."""
    before = pl.read_csv(first).select("loan_id", before="balance")
    loans = pl.read_csv(second, try_parse_dates=True).join(before, on="loan_id", how="left")
    new, day = pl.col("before").is_null(), pl.col("start_date").dt.day()
    paid_on = pl.lit(month_end(0)).str.to_date() + pl.duration(days=day)
    amounts = {
        "disbursement": pl.when(new).then("balance"),
        "principal": pl.col("before") - pl.col("balance"),
        "interest": pl.col("before") * pl.col("rate") / 12 * (pl.col("days_past_due") == 0),
        "fee": pl.when(~new).then(1.0).otherwise(0.0),
    }
    parts = (
        loans.select("loan_id", date=paid_on, kind=pl.lit(kind), amount=amount.round(2))
        for kind, amount in amounts.items()
    )
    return pl.concat(parts).drop_nulls().sort("date")


def main() -> None:
    loans = int(sys.argv[1]) if len(sys.argv) > 1 else 1_000_000
    with TemporaryDirectory() as name:
        folder = Path(name)
        first, second = write_book(folder, loans, 2)
        known = transactions_between(first, second)
        known.write_csv(folder / "transactions.csv")
        close(first, 0, folder / "opened.db")

        def again(*options: object) -> Cost:
            return close(second, 1, shutil.copy(folder / "opened.db", folder / "books.db"), *options)

        runs = [(again(), again("--transactions", folder / "transactions.csv")) for _ in range(2)]
    plain, proved = (min(costs, key=lambda one: one.seconds) for costs in zip(*runs, strict=True))
    show(f"second close of {loans:,} loans", plain)
    show(f"the same with {known.height:,} transactions", proved)
    show("ratio of time", f"{proved.seconds / plain.seconds:.2f}", "at most 2")
    show("ratio of memory", f"{proved.peak_gb / plain.peak_gb:.2f}", "at most 2")


if __name__ == "__main__":
    main()
