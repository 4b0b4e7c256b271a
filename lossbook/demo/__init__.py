"""Builds the demo: a synthetic lender's files, and its books closed by the real engine."""

from importlib.resources import files
from pathlib import Path

import polars as pl

from ledger.core.errors import BadInput
from lossbook.api.book import Book, Progress
from lossbook.api.valuing import value
from lossbook.demo.folder import USER, Demo, clear, label
from lossbook.demo.lender import DOWNTURN, Lender

MONTHS = 24


def build_demo(folder: Path, progress: Progress) -> Demo:
    demo = Demo(folder)
    try:
        clear(demo)
        try:
            _write_inputs(demo)
        finally:
            label(demo)  # also when interrupted, so that the next run may start again
    except OSError as error:
        raise BadInput(f"The demo cannot be written to {folder}: {error.strerror}.") from None
    book = Book(demo.db, user=USER)
    book.post(demo.opening, "Opening balance sheet of the synthetic lender", policy=demo.policy)
    for month, tape in enumerate(demo.tapes[:MONTHS]):
        book.close(tape, demo.downturn_policy if month in DOWNTURN else demo.policy)
        progress(month + 1, MONTHS)
    return demo


def _write_inputs(demo: Demo) -> None:
    policy, downturn = ((files(__name__) / name).read_bytes() for name in ("policy.toml", "downturn.toml"))
    demo.policy.write_bytes(policy)
    demo.downturn_policy.write_bytes(policy + downturn)
    for as_of, tape in Lender(MONTHS + 1).tapes():
        tape.write_csv(demo.folder / "tapes" / f"synthetic-{as_of:%Y-%m}.csv")

    # The first close takes the loans on against `funding`; this journal says what funds them.
    loans = (
        value(demo.tapes[0], demo.policy)
        .select((pl.col("balance") + pl.col("accrued_interest")).sum())
        .item()
    )
    lines = [
        ("funding", loans, 0, "Loans taken on"),
        ("cash", 30_000_000, 0, "Cash at the central bank"),
        ("share_capital", 0, 14_000_000, "Ordinary shares"),
        ("tier2_debt", 0, 2_000_000, "Subordinated notes"),
        ("deposits", 0, loans + 14_000_000, "Customer deposits"),
    ]
    rows = "".join(
        f"2024-01-01,{account},{debit},{credit},{memo}\n" for account, debit, credit, memo in lines
    )
    demo.opening.write_text("date,account,debit,credit,memo\n" + rows, encoding="utf-8")
