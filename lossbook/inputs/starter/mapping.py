"""The [tape] part of a starter policy. A line to fill in is a comment with a question mark."""

import textwrap
from collections.abc import Collection, Iterator
from typing import Any

import polars as pl

from ledger.core.columns import TAPE_FIELDS
from ledger.findings import counted
from ledger.tape.completion import without_identical_rows
from lossbook.inputs.starter.survey import Survey
from lossbook.reading.column import word
from lossbook.reading.headers import folded
from lossbook.reading.request import toml_value
from lossbook.reading.spelling import OPPOSITE

MOST_LISTED = 60
GUESS = "a guess: check it"

_TABLES = ("derived", "defaults", "formats", "values")
_MEANINGS = {
    "per_period": "amounts of each period, and not running totals",
    "date_in_name": "each file's date is in its name",
    "month_end": "a month stands for its last day",
}


def line(setting: str, comment: str = "") -> str:
    return f"{setting:<34}  # {comment}" if comment else setting


def more(count: int) -> Iterator[str]:
    if count > MOST_LISTED:
        yield f"# ... and {count - MOST_LISTED:,} more, which `lossbook check` lists."


def absent_columns(*surveys: Survey | None) -> list[str]:
    """The missing columns that a close needs."""
    found = {column for survey in surveys if survey for column in survey.found}
    stand_ins = {"start_date": ["first_payment_date"], "term": ["maturity_date", "number_of_payments"]}
    needed = ["loan_id", "principal", "rate", "start_date", "term"]
    return [column for column in needed if not {column, *stand_ins.get(column, ())} & found]


def tape_sections(survey: Survey | None, terms: Survey | None) -> Iterator[list[str]]:
    yield ["[tape]", *_choices(survey), *(_keys(survey) if survey else ())]
    if survey is None:
        yield [
            line("[tape.columns]", "ours = theirs"),
            line('# rate = "int_rate"', "our own name needs no line"),
        ]
        yield list(_defaults(None, "tape"))
        yield [
            line("[tape.formats]", "only needed where a column does not show its own spelling"),
            line('# rate = "percent"', 'or "fraction"'),
            line('# start_date = "day first"', 'or "month first", or a pattern such as "%y%m%d"'),
        ]
        return
    yield [*_columns(survey, "tape"), *_columns_wanted(survey, terms)]
    yield from _tables(survey, "tape")
    if terms is not None:
        yield [
            line("[tape.with]", "how the file given by --with is read"),
            *_keys(terms, ("per_period", "month_end")),
        ]
        no_id = [line("# loan_id = ?", "needed, and no column was recognised")] * (
            "loan_id" not in terms.found
        )
        yield [*_columns(terms, "tape.with"), *no_id]
        yield from _tables(terms, "tape.with")


def _choices(survey: Survey | None) -> Iterator[str]:
    rows = survey.reading.rows if survey else pl.DataFrame()
    if survey and (count := survey.vanishing_loans()):
        vanish = counted(count, "loan vanishes", "loans vanish")
        yield line("# missing = ?", f'{vanish} with a balance: "repaid" takes that as cash')
    else:
        yield line('missing = "refuse"', 'a loan that vanishes with a balance; or "repaid"')
    if "balance" in rows and (count := int((rows["balance"] < 0).sum())):
        yield line(
            "# credit_balances = ?",
            f'{counted(count, "row is", "rows are")} overpaid: "liability" books them',
        )
    else:
        yield line('credit_balances = "refuse"', 'an overpaid loan; or "liability"')
    dated = "as_of" in rows or not (survey and "date_in_name" in survey.keys)
    if "loan_id" in rows and dated and (count := rows.height - without_identical_rows(rows).height):
        repeats = counted(count, "row repeats", "rows repeat")
        yield line("# repeated_rows = ?", f'{repeats} another: "keep_one" reads it once')


def _keys(survey: Survey, left_out: Collection[str] = ()) -> Iterator[str]:
    if survey.layout:
        yield f"# This is {survey.layout}."
    for key, value in survey.keys.items():
        if key == "header":
            yield from _header(survey, value)
        elif key not in (*_TABLES, *left_out):
            comment = "; ".join(filter(None, (_MEANINGS.get(key), GUESS * (key in survey.guessed))))
            yield line(f"{key} = {toml_value(value)}", comment)


def _header(survey: Survey, names: list[str]) -> Iterator[str]:
    yield line("header = [", "the file has none, so its columns are named here")
    if survey.unnamed:
        yield from (line(f"    {toml_value(name)},", holds) for name, holds in survey.unnamed.items())
    else:
        yield from (f"    {part}" for part in textwrap.wrap(toml_value(names)[1:-1], 100))
    yield "]"


def _columns(survey: Survey, section: str) -> Iterator[str]:
    yield line(f"[{section}.columns]", "ours = theirs")
    for column, header in survey.columns.items():
        comment = GUESS if column in survey.guessed else "" if header else "not read"
        yield line(f"{column} = {toml_value(header)}", comment)
    for column, headers in survey.ambiguous.items():
        optional = column not in absent_columns()
        yield line(f"# {column} = ?", " or ".join(map(toml_value, [*headers, *[""] * optional])))


def _columns_wanted(survey: Survey, terms: Survey | None) -> Iterator[str]:
    for column in absent_columns(survey, terms):
        yield line(
            f"# {column} = ?", "needed: name it here, or give it under [tape.defaults] or [tape.derived]"
        )
    if "balance" not in survey.found:
        yield line('# balance = "its name"', "without it, each loan owes what its schedule says")
    if survey.columns.get("status") and "days_past_due" not in survey.found:
        source = toml_value(survey.columns["status"])
        advice = "if statuses show arrears; give days under [tape.values.days_past_due]"
        yield line(f"# days_past_due = {source}", advice)


def _tables(survey: Survey, section: str) -> Iterator[list[str]]:
    if derived := survey.keys.get("derived"):
        heading = line(f"[{section}.derived]", "ours = a SQL expression over their columns")
        yield [heading, *map(_expression, derived.items())]
    if section == "tape" or survey.keys.get("defaults"):
        yield list(_defaults(survey, section))
    yield list(_formats(survey, section))
    for column in TAPE_FIELDS:
        yield list(_values(survey, column, section))


def _expression(derived: tuple[str, str]) -> str:
    """In a literal string, a header's quotes need no escapes."""
    column, sql = derived
    quotes = "'''" if "'" in sql else "'"
    return f"{column} = {quotes}{sql}{quotes}"


def _defaults(survey: Survey | None, section: str) -> Iterator[str]:
    stated: dict[str, Any] = survey.keys.get("defaults", {}) if survey else {}
    yield line(f"[{section}.defaults]", "for an absent column or an empty cell")
    yield from (f"{column} = {toml_value(value)}" for column, value in stated.items())
    if survey and survey.layout:
        return
    for column in ("repayment", "frequency"):
        usual, others = "annuity" if column == "repayment" else "monthly", TAPE_FIELDS[column].choices
        yield line(
            f'# {column} = "{usual}"', f"the default; or {', '.join(one for one in others if one != usual)}"
        )
    rows = survey.reading.rows if survey else pl.DataFrame()
    if "balance" in rows and (count := rows["balance"].null_count()):
        yield line("# balance = ?", f'{counted(count, "row has", "rows have")} none: 0, or "scheduled"')


def _formats(survey: Survey, section: str) -> Iterator[str]:
    stated = survey.keys.get("formats", {})
    yield line(f"[{section}.formats]", "only needed where a column does not show its own spelling")
    yield from (f"{column} = {toml_value(how)}" for column, how in stated.items())
    for column, summary in survey.reading.summaries.items():
        reading = survey.reading.readings.get(column)
        if column in stated:
            continue
        if summary.formats:
            yield line(f"# {column} = ?", " or ".join(map(toml_value, summary.formats)))
        elif reading in OPPOSITE:
            yield line(f'# {column} = "{reading}"', "as this tape reads")
        elif summary.described.startswith("in "):
            yield line(f'# {column} = "{summary.described[3:]}"', "as its name says")


def _values(survey: Survey, column: str, section: str) -> Iterator[str]:
    choices, stated = TAPE_FIELDS[column].choices, survey.keys.get("values", {}).get(column, {})
    known, mapped = set(map(folded, choices)), set(map(word, stated))
    cells = survey.words(column) if choices else survey.arrears_codes() if column == "days_past_due" else []
    unknown = [
        (cell, count) for cell, count in cells if folded(cell) not in known and word(cell) not in mapped
    ]
    if stated or unknown:
        meanings = " or ".join(map(toml_value, choices)) or 'days, or "" if unknown'
        yield line(f"[{section}.values.{column}]", f"theirs = {meanings}")
        yield from (f"{toml_value(cell)} = {toml_value(ours)}" for cell, ours in stated.items())
        yield from (
            line(f"# {toml_value(cell)} = ?", counted(count, "row")) for cell, count in unknown[:MOST_LISTED]
        )
        yield from more(len(unknown))
