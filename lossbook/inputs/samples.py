"""Reads a list of loans, such as `lossbook sample` writes or an auditor sends."""

from ledger.core.columns import TAPE_FIELDS
from ledger.core.errors import Problems
from lossbook.reading import Data, read_sheet


def read_loan_ids(data: Data) -> list[str]:
    problems = Problems()
    sheet = read_sheet(data, {"loan_id": TAPE_FIELDS["loan_id"]}, problems)
    problems.raise_if_any()
    return sheet.rows["loan_id"].to_list()
