"""Prints one history: its events, its tape, its transactions, and the truth against the books."""

import polars as pl

from tests.simulator.comparison import Books, judge
from tests.simulator.history import History
from tests.simulator.tapes import tape, transaction_file
from tests.simulator.tolerance import tolerance
from tests.simulator.translation import Booked, true_books


def show_history(history: History) -> None:
    print(f"{history.name}: events")
    for event in history.events:
        print(f"  {event.day}  {event.kind:<24}{f'{event.amount / 100:,.2f}' if event.amount else '':>12}")
    rows = tape(history.rows, "stated")
    constant = [name for name in rows.columns if rows[name].n_unique() == 1]
    print("\nOn every row of the tape")
    print("  " + ", ".join(f"{name}={rows[name][0]}" for name in constant if rows[name][0] is not None))
    _print_table("The rest of the tape", rows.drop(constant))
    _print_table("Transactions", transaction_file(history.transactions))


def show_books(history: History, books: Books, level: str, policy: str) -> None:
    verdict = judge(history, books, level, policy)
    print(f"\n{level}, {policy}: {verdict.outcome}. Each figure is the truth, then the books less the truth.")
    print(f"  {'close':<10}{'tolerance':>11}" + "".join(f"{name:>14}{'':>13}" for name in Booked._fields))
    for close, truth, found in zip(
        history.closes, true_books(history, policy), books.figures(history), strict=True
    ):
        allowed = tolerance(history, level, close.day)
        cells = (
            f"{true / 100:>z14,.2f}{(booked - true) / 100:>+z12,.2f}"
            + ("*" if abs(booked - true) > allowed else " ")
            for true, booked in zip(truth, found, strict=True)
        )
        print(f"  {close.day}{allowed / 100:>11,.2f}{''.join(cells)}")
    for warning in books.warnings_of(history):
        print("  {date} {code} {loan_id} {amount}: {message}".format(**warning))


def _print_table(title: str, table: pl.DataFrame) -> None:
    lines = [
        table.columns,
        *(["" if cell is None else str(cell) for cell in row] for row in table.iter_rows()),
    ]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    print(f"\n{title}")
    for line in lines:
        print("  " + "  ".join(cell.rjust(width) for cell, width in zip(line, widths, strict=True)))
