"""A history of loans and provisions, from a file or from a book's closes."""

import math
from dataclasses import replace
from datetime import date
from itertools import pairwise
from typing import TypeAlias

import numpy as np
import polars as pl

from ledger.core.dates import check_span
from ledger.core.errors import BadInput, Problems, Refused
from ledger.core.fields import NUMBER, TEXT, Field, Holds
from ledger.core.money import LARGEST_AMOUNT, Currency
from ledger.core.sheet import Sheet
from ledger.fund.figures import book_history
from ledger.fund.setups import Sample
from ledger.policy import Policy
from ledger.policy.fund import DynamicSettings
from ledger.policy.stored import policy_of
from lossbook.api.book import Book, location_of
from lossbook.inputs.dates import DateLike, to_date
from lossbook.inputs.fund.files import step_months
from lossbook.inputs.labels import name_labels_spelt_two_ways
from lossbook.inputs.policy_files import PolicySource, load_policy
from lossbook.reading import Data, check_one_scale, read_sheet
from valuation.arrays import Floats
from valuation.fund.history import History, months_between

HistorySource: TypeAlias = "Data | Book"

_FLOW = replace(NUMBER, lowest=-LARGEST_AMOUNT, highest=LARGEST_AMOUNT, is_amount=True)
_STOCK = replace(_FLOW, lowest=0)
_FLOWS = ("specific_provisions", "write_offs", "interest_income", "financial_margin", "taken_on")
_STOCKS = ("loans", "defaulted_loans", "specific_allowance")
_LAYOUT = {
    "date": Field(Holds.DATE, required=True),
    "bank": TEXT,
    "category": TEXT,
    **dict.fromkeys(_FLOWS, _FLOW),
    **dict.fromkeys(_STOCKS, _STOCK),
    "loans": replace(_STOCK, required=True),
}
_KEYS = ("date", "category", "bank")
# A file may be in millions, so its amounts keep more decimals than a currency has.
_MOST_DECIMALS = 6


def load_sample(
    source: HistorySource, policy: PolicySource | None, start: DateLike | None, end: DateLike | None
) -> tuple[Sample, Policy]:
    """The periods that end in the span, and the policy: by default a book's own, and for a file none."""
    if isinstance(source, Book):
        with location_of(source).reading() as store:
            rules = policy_of(store) if policy is None else load_policy(policy)
            history = book_history(store, (rules.dynamic or DynamicSettings()).specific_stages)
            sample = Sample(history, store.currency, f'the book "{store.name}"')
        if not history.has_flows.any():
            raise Refused(f'The book "{source.name}" has only taken its loans on. Close a period first.')
    else:
        rules = load_policy({} if policy is None else policy)
        sample = _read_history(source, rules.dynamic or DynamicSettings())
    return _within(sample, to_date(start), to_date(end)), rules


def _within(sample: Sample, start: date | None, end: date | None) -> Sample:
    check_span(start, end)
    history = sample.history
    periods = np.flatnonzero(history.within(start, end)).tolist()
    if not periods:
        raise BadInput(
            f"No period of {sample.name} ends in that span. "
            f"It runs from {history.dates[0]} to {history.dates[-1]}."
        )
    return replace(sample, history=history.between(periods[0], periods[-1]))


def _read_history(data: Data, settings: DynamicSettings) -> Sample:
    problems = Problems()
    sheet = read_sheet(data, _LAYOUT, problems, settings.history, section="dynamic.history")
    check_one_scale([sheet], _LAYOUT, settings.history.formats, problems)
    _check_cells(sheet, problems)
    problems.raise_if_any()
    rows = sheet.rows.with_columns(pl.lit("").alias(key) for key in _KEYS if key not in sheet.rows)
    _check_gaps(replace(sheet, rows=rows), problems)
    problems.raise_if_any()

    amounts = [name for name in (*_FLOWS, *_STOCKS) if name in rows]
    largest = rows.group_by("date").agg(pl.col(amounts).abs().sum()).drop("date").to_numpy().max()
    decimals = int(np.clip(14 - math.ceil(math.log10(max(largest, 1))), 0, _MOST_DECIMALS))
    units = Currency("", decimals)
    return Sample(_history(rows, amounts, units.scale), units, sheet.source.name, sheet.notes)


def _check_cells(sheet: Sheet, problems: Problems) -> None:
    name, rows = sheet.source.name, sheet.rows
    if "specific_provisions" not in rows and not {"specific_allowance", "write_offs"} <= set(rows.columns):
        problems.add(
            name, 'There is no column "specific_provisions", nor "specific_allowance" with "write_offs".'
        )
    if "date" not in rows:
        return
    for column in set(rows.columns) - {"line", "date", "loans"}:
        needed = pl.col("date") > pl.col("date").min() if column in _FLOWS else pl.lit(True)
        empty = rows.filter(pl.col(column).is_null() & needed)
        problems.add_rows(name, empty, sheet.source.header(column), pl.lit("is empty."))


def _check_gaps(sheet: Sheet, problems: Problems) -> None:
    """Every category that a bank has must have one row on every date."""
    name, rows, column = sheet.source.name, sheet.rows, sheet.source.header("date")
    dates = rows["date"].unique().sort()
    if len(dates) < 2:
        problems.add(name, "A history needs at least two dates: the first only sets the opening loans.")
        return
    step_months(dates.to_list(), name, column, problems)

    def part(key: str, words: str) -> pl.Expr:
        return pl.when(pl.col(key) != "").then(pl.format(words, key)).otherwise(pl.lit(""))

    whose = part("category", ' for "{}"') + part("bank", ' of the bank "{}"')
    repeated = rows.with_columns(first=pl.col("line").min().over(_KEYS)).filter(
        pl.col("line") > pl.col("first")
    )
    problems.add_rows(name, repeated, column, pl.format("{}{} is also on line {}.", "date", whose, "first"))
    wanted = rows.select("category", "bank").unique().join(dates.to_frame(), how="cross")
    missing = (
        wanted.join(rows, on=_KEYS, how="anti")
        .group_by("bank", "category")
        .agg(first=pl.col("date").min(), more=pl.len() - 1, line=pl.lit(None, pl.Int64))
        .sort("bank", "category")
    )
    more = pl.when(pl.col("more") > 0).then(pl.format(" and {} more", "more")).otherwise(pl.lit(""))
    message = pl.format(
        "There is a gap: no row{} on {}{}. Where there were no loans, write 0.", whose, "first", more
    )
    problems.add_rows(name, missing, column, message)
    for key in ("category", "bank") if missing.height else ():
        name_labels_spelt_two_ways(sheet, key, problems)


def _history(rows: pl.DataFrame, amounts: list[str], scale: int) -> History:
    dates, categories, banks = (tuple(rows[key].unique().sort()) for key in _KEYS)
    if all(bank.isdecimal() for bank in banks):
        banks = tuple(sorted(banks, key=int))
    places = tuple(
        rows[key].replace_strict(values, range(len(values))).to_numpy()
        for key, values in zip(_KEYS, (dates, categories, banks), strict=True)
    )
    zeros = np.zeros((len(dates), len(categories), len(banks)))
    given: dict[str, Floats] = {}
    for name in amounts:
        given[name] = zeros.copy()
        given[name][places] = rows[name].fill_null(0).to_numpy() * scale
        if name in _FLOWS:
            given[name][0] = 0

    def change(stock: Floats) -> Floats:
        return np.diff(stock, axis=0, prepend=stock[:1])

    if "specific_provisions" not in given:  # footnote 31
        given["specific_provisions"] = change(given["specific_allowance"]) + given["write_offs"]
    given["growth"] = change(given["loans"]) - given.pop("taken_on", zeros)
    given.setdefault("defaulted_loans", zeros)
    months = np.array([0, *(months_between(*pair) for pair in pairwise(dates))], dtype=np.float64)
    return History(dates, categories, banks, months, **given)
