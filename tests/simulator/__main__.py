"""Compare the books with the truth over many random histories. Exits with 1 if any is silently wrong."""

import argparse
import sys
from collections import Counter, defaultdict
from itertools import cycle, product

from tests.simulator.accounting import POLICIES
from tests.simulator.comparison import Outcome, Verdict, close_books, compare
from tests.simulator.sampling import simulate
from tests.simulator.show import show_books, show_history
from tests.simulator.tapes import LEVELS

HISTORIES_IN_A_BOOK = 2_000

Results = dict[tuple[str, str], list[Verdict]]  # by level and policy


def main(arguments: list[str] | None = None) -> int:
    options = _parser().parse_args(arguments)
    runs = list(product(options.level or LEVELS, options.policy or POLICIES))
    known_accrued = not options.no_accrued
    if options.show is not None:
        history = simulate(options.show, options.seed)
        show_history(history)
        for run in runs:
            show_books(history, close_books([history], *run, known_accrued=known_accrued), *run)
        return 0
    results: Results = {run: [] for run in runs}
    policies = cycle(options.policy or POLICIES)  # in a long run, the books take the policies in turn
    for first in range(0, options.histories, HISTORIES_IN_A_BOOK):
        numbers = range(first, min(first + HISTORIES_IN_A_BOOK, options.histories))
        histories = [simulate(number, options.seed) for number in numbers]
        policy = next(policies)
        for run in runs:
            if run[1] == policy or options.histories <= HISTORIES_IN_A_BOOK:
                results[run] += compare(histories, *run, known_accrued=known_accrued)
    _print_shares(results)
    if options.by_contract:
        _print_shares(_by_contract(results), "contract")
    return 1 if _print_failures(results) else 0


def _parser() -> argparse.ArgumentParser:
    def history(loan_id: str) -> int:
        return int(loan_id.removeprefix("H").partition("-")[0])

    parser = argparse.ArgumentParser(prog="python -m tests.simulator", description=__doc__)
    parser.add_argument("histories", nargs="?", type=int, default=300, help="how many (default: 300)")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--level", action="append", choices=LEVELS, help="default: each")
    parser.add_argument("--policy", action="append", choices=list(POLICIES), help="default: each")
    parser.add_argument("--no-accrued", action="store_true", help="no accrued_interest on the known tape")
    parser.add_argument(
        "--by-contract", action="store_true", help="also the shares for each kind of contract"
    )
    parser.add_argument("--show", type=history, metavar="ID", help="print one history, such as H17")
    return parser


def _by_contract(results: Results) -> Results:
    """A history counts under each feature of its contract, for all policies together."""
    groups = defaultdict(list)
    for (level, _), verdicts in results.items():
        for verdict in verdicts:
            for feature in verdict.contract:
                groups[level, feature].append(verdict)
    return dict(sorted(groups.items(), key=lambda item: (LEVELS.index(item[0][0]), item[0][1])))


def _print_shares(results: Results, heading: str = "policy") -> None:
    print(f"{'level':<10}{heading:<20}" + "".join(f"{outcome:>18}" for outcome in Outcome))
    for (level, group), verdicts in results.items():
        counts = Counter(verdict.outcome for verdict in verdicts)
        shares = (
            f"{counts[outcome]:>9,} {counts[outcome] / max(len(verdicts), 1):>8.2%}" for outcome in Outcome
        )
        print(f"{level:<10}{group:<20}{''.join(shares)}")


def _print_failures(results: Results) -> int:
    failures = 0
    for (level, policy), verdicts in results.items():
        groups = defaultdict(list)
        for verdict in verdicts:
            if verdict.outcome is Outcome.SILENTLY_WRONG:
                groups[verdict.kinds].append(verdict)
        if groups:
            print(f"\n{level}, {policy}: silently wrong, by the events of the first month that is wrong")
        for kinds, group in sorted(groups.items(), key=lambda item: -len(item[1])):
            failures += len(group)
            names = " ".join(verdict.name for verdict in group[:6])
            print(f"{len(group):>6}  {' + '.join(kinds) or 'no event'}: {names}\n        {group[0]}")
    return failures


if __name__ == "__main__":
    sys.exit(main())
