"""The columns of each table and file that a command puts out, from the smallest inputs that give them all.

The commands run in a folder whose lossbook.db is a stored book.
"""

import csv
import inspect
import io
import re
import tomllib
from contextlib import redirect_stderr
from enum import Enum
from functools import cache
from pathlib import Path
from typing import Literal, get_args, get_origin

import numpy as np
import openpyxl
import polars as pl
import typer

import lossbook
from lossbook.cli.app import app
from reports.exports import EXPORTS
from tests import histories, short_histories
from tests.support import loan, tape

_TAPE = "tape.csv --as-of 2020-12-31 --policy"
# Before the bar is what names the table, and after it what the command needs to run.
_TABLES = [
    f"check | {_TAPE} economic.toml --db none.db --problems problems.csv",
    f"correction | {_TAPE} economic.toml",
    f"close | {_TAPE} cecl.toml --book cecl",
    "post | journal.csv --reason Fees --dry-run",
    "overlay | overlay.csv --reason Rain --dry-run",
    "explain | 007",
    "explain --book cecl --part terms | A",
    "reconcile | ledger.csv --book cecl",
    "sample",
    "drafts",
    "user list",
    "user log",
    "recovery curve | workouts.csv",
    "recovery curve --from 0 | workouts.csv",
    "recovery curve --bootstrap 100 | workouts.csv",
    "recovery curve --from 0 --bootstrap 100 | workouts.csv",
    "recovery curve --by-loan | workouts.csv",
    "recovery fit | workouts.csv --months 1 --save model.toml",
    "recovery compare",
    "dynamic placement | --shock 0.02",
]
_FUND = {"history": "provisions.csv", "calibrate": "weighted"}
# One call gives every table that the command can show.
_STUDIES = {
    "project": lambda: lossbook.Book().project(1, scenario="base", compare=True, breach=True),
    "estimate pd": lambda: lossbook.estimate_pd("history.csv"),
    "estimate transitions": lambda: lossbook.estimate_transitions("history.csv"),
    "estimate transitions --method duration": lambda: lossbook.estimate_transitions(
        "history.csv", by="grade", method="duration", save="matrix.csv"
    ),
    "estimate losses": lambda: lossbook.estimate_losses("history.csv"),
    "estimate macro": lambda: lossbook.estimate_macro("rates.csv", "economy.csv", save="macro.toml"),
    "dynamic simulate": lambda: lossbook.simulate_fund(**_FUND),
    "dynamic calibrate": lambda: lossbook.calibrate_fund("provisions.csv"),
    "dynamic calibrate --rolling": lambda: lossbook.calibrate_fund("provisions.csv", rolling_months=12),
    "dynamic calibrate --peru": lambda: lossbook.calibrate_peru("peru.csv"),
    "dynamic limit": lambda: lossbook.best_fund_limit(
        **_FUND, downturn_start="2022-01-01", downturn_end="2022-12-31"
    ),
    "dynamic stress": lambda: lossbook.stress_fund(**_FUND, draws=100),
}
_WORKBOOKS = [
    "pack --as-of 2021-12-31",
    "pack --year 2020",
    "pack --book cecl --year 2020",
    "explain --sample sample.csv",
]
_ESTIMATE = "estimate policy history.csv --by grade --output estimated.toml"


def choices(annotation):
    if get_origin(annotation) is Literal:
        yield from get_args(annotation)
    elif inspect.isclass(annotation) and issubclass(annotation, Enum):
        yield from (member.value for member in annotation)
    else:
        for inner in get_args(annotation):
            yield from choices(inner)


@cache
def _root():
    return typer.main.get_command(app)


def _write_inputs():
    random = np.random.default_rng(0)
    quarters = histories.month_ends(16, step=3)
    stories = ["......", ".DDWWW", ".DDDDW", ".12DWW", "...RRR", ".1D...", ".23DWW", "..1..."] * 15
    grades = pl.when(pl.col("as_of").dt.month() > pl.col("loan_id").str.slice(1).cast(int) % 20)
    cash = random.integers(0, 300, (30, 3))
    files = {
        "tape": tape(loan()),
        "sample": tape({"loan_id": "007"}),
        "journal": tape(
            {"date": "2023-07-01", "account": "cash", "debit": 1},
            {"date": "2023-07-01", "account": "share_capital", "credit": 1},
        ),
        "overlay": tape({"date": "2023-07-31", "name": "Flood", "segment": "shops", "stage": 1, "amount": 9}),
        "ledger": tape({"account": "loans.principal", "balance": 1000}),
        "history": short_histories.history(*stories).with_columns(
            grade=grades.then(pl.lit("B")).otherwise(pl.lit("A"))
        ),
        "rates": pl.DataFrame({"date": quarters, "loans": 1000, "defaults": random.integers(5, 30, 16)}),
        "economy": pl.DataFrame({"date": quarters, "gdp": random.random(16)}),
        "workouts": tape(
            *(
                {"loan_id": name, "month": month + 1, "outstanding": 1000 - paid[:month].sum(), "cash": one}
                for name, paid in enumerate(cash)
                for month, one in enumerate(paid)
            )
        ),
        "provisions": histories.history(
            range(1000, 1360, 10), [1] * 12 + [5] * 12 + [1] * 12, write_offs=1 + random.random(36).round(2)
        ),
        "peru": tape(
            {"category": "a", "median_pd": 0.01, "stress_pd": 0.02, "median_lgd": 0.4, "stress_lgd": 0.5}
        ),
    }
    for name, frame in files.items():
        frame.write_csv(f"{name}.csv")
    for method in ("economic", "cecl"):
        Path(f"{method}.toml").write_text(
            f'method = "{method}"\ncurrency = "USD"\nrisk_free = 0.05\nrisk = {{ pd = 0.06, lgd = 0.2 }}'
        )


def _run(line):
    with redirect_stderr(io.StringIO()):
        _root().main(line.split(), standalone_mode=False)


def _header(file):
    first = Path(file).read_text(encoding="utf-8").splitlines()[0]
    return next(csv.reader([first], delimiter="\t" if "\t" in first else ","))


def _fields(layout, file):
    if layout in ("hledger", "beancount"):
        return re.findall(r"(?m)(?:[;,] |^ +)([a-z]+): ", Path(file).read_text(encoding="utf-8"))
    # An importer may go by a column's place.
    return (f"#{place} {name}" for place, name in enumerate(_header(file)))


def _keys(table):
    for key, value in table.items():
        yield key
        for inner in value if isinstance(value, list) else [value]:
            if isinstance(inner, dict):
                yield from (f"{key}.{name}" for name in _keys(inner))


def _headings(file):
    """A table's are in row 4, and those of the list of workings in row 5."""
    workbook = openpyxl.load_workbook(io.BytesIO(Path(file).read_bytes()), read_only=True)
    for sheet in workbook:
        if not sheet.title.startswith("Loan 007"):
            rows = sheet.iter_rows(min_row=4, max_row=5, values_only=True)
            yield from (f"{sheet.title}: {cell}" for cell in next(filter(any, rows)) if cell)


def _names():
    for line in _TABLES:
        _run(f"{line.replace('|', ' ')} --output out.csv")
        yield line.partition(" |")[0], _header("out.csv")
    for command, study in _STUDIES.items():
        yield from (
            (f"{command}, table {name}", table.frame.columns) for name, table in study().tables.items()
        )
    _run(_ESTIMATE)
    yield from (
        (f"estimate policy, file {end}", _header(f"estimated-{end}")) for end in ("pd.csv", "recovery.csv")
    )
    for file in ("problems.csv", "matrix.csv"):
        yield f"file {file}", _header(file)
    for file in ("macro.toml", "model.toml"):
        yield f"file {file}", _keys(tomllib.loads(Path(file).read_text(encoding="utf-8")))
    for line in _WORKBOOKS:
        _run(f"{line} --output out.xlsx")
        yield line, _headings("out.xlsx")
    for layout in EXPORTS:
        _run(f"export --to {layout} --as-of 2021-12-31 --output out.txt")
        yield f"export --to {layout}", _fields(layout, "out.txt")
    preview = lossbook.Book(name="cecl").close("tape.csv", as_of="2021-12-31", dry_run=True).preview
    yield from ((f"close --dry-run {name}", frame.columns) for name, frame in preview.items())


def of_commands():
    _write_inputs()
    for table, names in _names():
        yield from (f"output lossbook {table}: {name}" for name in names)
