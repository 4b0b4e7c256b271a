"""How long a tape takes to read and check: clean, as spreadsheets save it, and joined from two files.

python -m benchmarks.reading [LOANS]
"""

import multiprocessing
import resource
import sys
from concurrent.futures import ProcessPoolExecutor
from datetime import date
from pathlib import Path
from tempfile import TemporaryDirectory
from time import perf_counter

import numpy as np
import polars as pl

from ledger.core.errors import Problems
from lossbook.inputs.policy_files import load_policy
from lossbook.inputs.tapes import checked_tapes, read_tape_file

AS_OF = date(2024, 12, 31)
POLICY = {
    "currency": "EUR",
    "risk_free": 0.03,
    "risk": {"lgd": 0.4, "grades": {grade: {"pd": 0.01 * place} for place, grade in enumerate("ABCDE", 1)}},
}
TERMS = ("principal", "rate", "start_date", "term")
JOINED = "joined.csv"  # the clean tape without its terms, which are in a second file in another order
ROUNDS = 3


def _write_tapes(loans: int, folder: Path) -> list[Path]:
    random = np.random.default_rng(1)
    principal = random.integers(1_000, 50_000, loans)
    tape = pl.DataFrame(
        {
            "loan_id": "L" + pl.int_range(loans, eager=True).cast(pl.String).str.zfill(9),
            "principal": principal,
            "rate": random.integers(300, 1_500, loans) / 10_000,
            "start_date": np.datetime64("2022-01-01") + random.integers(0, 1_000, loans),
            "term": random.choice([48, 60, 120], loans),
            "balance": (principal * random.uniform(0.3, 1, loans)).round(2),
            "grade": random.choice(list("ABCDE"), loans),
            "segment": random.choice(["consumer", "auto", "business"], loans),
            "days_past_due": random.choice([0, 45, 120], loans, p=[0.96, 0.03, 0.01]),
        }
    )
    paths = [folder / name for name in ("clean.csv", "quoted.csv", "european.csv", "tape.parquet")]
    tape.write_csv(paths[0])
    tape.write_csv(paths[1], quote_style="always", line_terminator="\r\n")
    in_percent = (pl.col("rate") * 100).round(2).cast(pl.String).str.replace(".", ",", literal=True) + " %"
    tape.with_columns(rate=in_percent).write_csv(
        paths[2], separator=";", decimal_comma=True, date_format="%d.%m.%Y"
    )
    tape.write_parquet(paths[3])
    tape.drop(TERMS).write_csv(folder / JOINED)
    tape.select("loan_id", *TERMS).sample(fraction=1, shuffle=True, seed=1).write_csv(folder / "terms.csv")
    return [*paths, folder / JOINED]


def _measure(path: Path) -> tuple[float, str]:
    policy, problems = load_policy(POLICY), Problems()
    started = perf_counter()
    terms = path.with_name("terms.csv") if path.name == JOINED else None
    reading = read_tape_file(path, policy, problems, with_=terms)
    read = perf_counter()
    (tape,) = checked_tapes(reading, AS_OF, policy, problems)
    problems.raise_if_any()
    done = perf_counter()
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
    return done - started, (
        f"{path.name:<14}{tape.rows.height:>11,}{read - started:9.2f} s{done - started:9.2f} s{peak:9,.0f} MB"
    )


def main() -> None:
    loans = int(sys.argv[1]) if len(sys.argv) > 1 else 1_000_000
    # A new process for each step, so that its peak memory is its own.
    spawning = multiprocessing.get_context("spawn")
    with TemporaryDirectory() as folder, ProcessPoolExecutor(1, spawning, max_tasks_per_child=1) as worker:
        paths = worker.submit(_write_tapes, loans, Path(folder)).result()
        print(f"{'file':<14}{'loans':>11}{'read':>11}{'+ checked':>11}{'peak':>12}")
        rounds = [list(worker.map(_measure, paths)) for _ in range(ROUNDS)]
        best = [min(runs) for runs in zip(*rounds, strict=True)]
        for _, line in best:
            print(line)
        print(f"Joined against clean, best of {ROUNDS} each: {best[-1][0] / best[0][0]:.2f} times")


if __name__ == "__main__":
    main()
