"""A small clean tape, the values that it stands for, and ways to write and read its variants."""

import csv
import io
from datetime import date

import pytest

from lossbook import BadInput, load_policy
from lossbook.inputs.tapes import read_tapes
from tests.support import policy

AS_OF = date(2024, 12, 31)
CLEAN = {
    "loan_id": ["007", "A-2", "A-3"],
    "principal": ["12000.50", "250000", "1234567.89"],
    "rate": ["0.1065", "0.0425", "0.18"],
    "start_date": ["2023-01-31", "2022-05-15", "2024-03-02"],
    "term": ["36", "120", "24"],
    "balance": ["8000.25", "201234.56", "1100000.10"],
    "segment": ["café", "business", "retail"],
}
MEANT = {
    "loan_id": ["007", "A-2", "A-3"],
    "principal": [1_200_050, 25_000_000, 123_456_789],
    "rate": [0.1065, 0.0425, 0.18],
    "start_date": [date(2023, 1, 31), date(2022, 5, 15), date(2024, 3, 2)],
    "term": [36, 120, 24],
    "balance": [800_025, 20_123_456, 110_000_010],
    "segment": ["café", "business", "retail"],
}


def rows_of(columns):
    return [list(columns), *map(list, zip(*columns.values(), strict=True))]


def text(columns=CLEAN, *, delimiter=",", quoting=csv.QUOTE_MINIMAL, **changes):
    out = io.StringIO()
    csv.writer(out, delimiter=delimiter, quoting=quoting, lineterminator="\n").writerows(
        rows_of(columns | changes)
    )
    return out.getvalue()


def read(data, *, currency="USD", remembered=None, **settings):
    """The checked tape, under a policy with these [tape] keys."""
    rules = load_policy(policy(currency=currency, tape=settings))
    return read_tapes(data, rules, AS_OF, remembered=remembered)[-1]


def values(tape):
    return tape.rows.drop("line").to_dict(as_series=False)


def refusal(data, **settings):
    with pytest.raises(BadInput) as refused:
        read(data, **settings)
    return str(refused.value)
