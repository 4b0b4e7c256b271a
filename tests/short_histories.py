"""Histories that are short enough to work out by hand: a letter for each loan in each month."""

import polars as pl

from tests.lenders.lender import month_end

_DAYS = {".": 0, "1": 15, "2": 45, "3": 75, "D": 105}
_ENDS = {"R": "repaid", "W": "written_off", "S": "sold"}


def history(*stories, **columns):
    """`.` is up to date, `1` to `3` are buckets of arrears, and `D` is default. A space is no row.

    `R` is repaid, `S` sold, and `W` written off: 600 of the 1,000 is lost, and the rest is paid.
    A further column is one value, or a list with one for each loan.
    """
    rows = [
        {
            "loan_id": f"L{loan}",
            "as_of": month_end(month),
            "principal": 1000,
            "rate": 0.0,
            "start_date": "2022-01-15",
            "term": 60,
            "repayment": "bullet",
            "balance": 1000 * (letter in _DAYS),
            "days_past_due": _DAYS.get(letter, 0),
            "status": _ENDS.get(letter),
            "written_off": 600 * (letter == "W"),
        }
        | {name: cell[loan] if isinstance(cell, list) else cell for name, cell in columns.items()}
        for loan, story in enumerate(stories)
        for month, letter in enumerate(story)
        if letter != " "
    ]
    return pl.DataFrame(rows, infer_schema_length=None)


def texts(result, code):
    return " ".join(finding.text for finding in result.findings if finding.code == code)
