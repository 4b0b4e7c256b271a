"""python -m tests.lenders [ROUNDS]: every trial, on 200 lenders a round. Exits with 1 if one is off."""

import sys
from collections import defaultdict

import polars as pl

from tests.lenders.trials import TRIALS, Trial, verdicts


def main(rounds):
    parts, is_off = defaultdict(list), False
    for seed in range(rounds):
        for trial in (trial for trials in TRIALS for trial in trials(200, seed)):
            parts[trial.name].append(trial.rows)
    print(f"{'':<36}{'intervals':>10}{'estimate / truth':>18}{'covered':>10}")
    for trial in (Trial(name, pl.concat(rows)) for name, rows in parts.items()):
        print(f"{trial.name:<36}{trial.rows.height:>10,}{trial.ratio:>18.3f}{trial.coverage:>10.1%}")
        is_off |= abs(trial.ratio - 1) > 0.05 or not 0.92 <= trial.coverage <= 0.98
    right, halved = map(pl.concat, zip(*(verdicts(40, seed) for seed in range(rounds)), strict=True))
    passed, failed = (right["verdict"] == "in line").mean(), (halved["verdict"] == "too low").mean()
    print(
        f"Back-tests of {right.height} lenders: {passed:.1%} pass the true PD, {failed:.1%} fail half of it"
    )
    return int(is_off or min(passed, failed) < 0.9)


if __name__ == "__main__":
    sys.exit(main(int(sys.argv[1]) if len(sys.argv) > 1 else 5))
