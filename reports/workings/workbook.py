"""A sheet for each loan, and one that lists them all."""

from collections.abc import Sequence
from typing import BinaryIO

from xlsxwriter import Workbook
from xlsxwriter.utility import quote_sheetname

from ledger.core.accounts import Balance
from ledger.core.errors import BadInput
from ledger.format.batch import Batch
from ledger.store.book import Store
from reports.dates import long_date, subtitle
from reports.explain.loan import LoanAtClose, loan_at
from reports.formats.xlsx import new_workbook, sheet_name
from reports.workings.allowance import allowance
from reports.workings.sheet import Formula, Sheet

# Each has a sheet of up to some tens of thousands of formulas.
MOST_LOANS = 500

_RESULTS = ("Allowance, rebuilt", "Allowance, booked", "Difference")
_FIRST_RESULT = 4
_HOW_TO_READ = "Blue cells are inputs, and black ones are formulas. If formulas show nothing, enable editing."


def _source(store: Store, close: Batch) -> str:
    return f"{subtitle(store, f'at {long_date(close.date)}')}. Batch {close.number}"


def add_workings(workbook: Workbook, loan: LoanAtClose, title: str) -> str:
    """Adds the loan's sheet, and gives its name."""
    store, close = loan.store, loan.close
    sheet, name = Sheet(store.currency.decimals), sheet_name(workbook, title)
    sheet.put(0, 0, f"Loan {loan.cells['loan_id']}", style="title")
    sheet.put(1, 0, f"{_source(store, close)}, {loan.tape_line or 'not on the tape'}", style="note")
    sheet.put(2, 0, _HOW_TO_READ, style="note")
    sheet.put(_FIRST_RESULT + 4, 0, "Inputs", style="heading")
    sheet.begin(left=_FIRST_RESULT + 5, right=_FIRST_RESULT - 1)
    formula = allowance(sheet, loan.portfolio) if loan.portfolio else "0"
    rebuilt = sheet.put(_FIRST_RESULT, 1, Formula(formula), "money")
    booked = sheet.put(
        _FIRST_RESULT + 1,
        1,
        loan.translated[Balance.ALLOWANCE.value] / store.currency.scale,
        "money",
        "input",
    )
    sheet.put(
        _FIRST_RESULT + 2,
        1,
        Formula(f"ROUND({rebuilt}-{booked},{store.currency.decimals})"),
        "money",
        "total",
    )
    for place, label in enumerate(_RESULTS):
        sheet.put(_FIRST_RESULT + place, 0, label, style="total" if label == _RESULTS[-1] else "plain")
    if loan.portfolio is None:
        sheet.put(_FIRST_RESULT + 5, 0, "The loan has finished: nothing is owed or committed.")
    sheet.write(workbook, workbook.add_worksheet(name))
    return name


def write_workings(store: Store, close: Batch, loan_ids: Sequence[str], out: BinaryIO) -> None:
    loan_ids = list(dict.fromkeys(loan_ids))
    if not 1 <= len(loan_ids) <= MOST_LOANS:
        raise BadInput(
            f"A workbook of workings holds from 1 to {MOST_LOANS} loans, and not {len(loan_ids):,}."
        )
    loans = [loan_at(store, close, loan_id) for loan_id in loan_ids]
    index = Sheet(store.currency.decimals)
    index.put(0, 0, "Allowances, rebuilt from their inputs", style="title")
    index.put(1, 0, f"{_source(store, close)}, seal {close.seal}", style="note")
    index.put(2, 0, _HOW_TO_READ, style="note")
    for place, heading in enumerate(("Loan", "Sheet", "Stage", *_RESULTS)):
        index.put(4, place, heading, style="header" if place > 1 else "header_of_text")
    with new_workbook(out) as workbook:
        first = workbook.add_worksheet("Loans")
        for row, loan in enumerate(loans, 5):
            name = add_workings(workbook, loan, f"Loan {loan.cells['loan_id']}")
            index.put(row, 0, loan.cells["loan_id"])
            index.put(row, 1, name)
            index.put(row, 2, loan.cells["booked_stage"], "count")
            for place in range(len(_RESULTS)):
                index.put(
                    row, 3 + place, Formula(f"{quote_sheetname(name)}!B{_FIRST_RESULT + place + 1}"), "money"
                )
        for place, cell in enumerate(
            ("Total", "", "", *(Formula(f"SUM({one}6:{one}{len(loans) + 5})") for one in "DEF"))
        ):
            index.put(len(loans) + 5, place, cell, "money", "total")
        index.write(workbook, first, widths=(24, 32, 8, 20, 20))
