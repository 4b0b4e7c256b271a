"""A book that release 1.0 closed goes on, and what a corrected rule moves is shown apart.

The stored book has three loans of 100,000 at 6% for five years, closed up to January 2025 at an LGD of 40%.
Release 1.0 had taken the fees of the defaulted loan and of the facility to profit.
"""

import gzip

import pytest

from lossbook import Book
from tests.cases import FOLDER, total
from tests.support import loan, tape

TERMS = {"principal": 100_000, "balance": 100_000, "undrawn": 0, "rate": 0.06, "start_date": "2024-12-31"}
LOANS = tape(
    loan(loan_id="DEFAULTED", term=60, fee=5_000, status="defaulted", **TERMS),
    loan(loan_id="PLAIN", term=60, fee=5_000, status="performing", **TERMS),
    loan(loan_id="FACILITY", term=60, fee=1_826, status="performing", **TERMS)
    | {"repayment": "revolving", "frequency": "monthly"},
)


@pytest.fixture
def upgraded(tmp_path):
    (tmp_path / "books.db").write_bytes(gzip.decompress((FOLDER / "books/release-1.0.db.gz").read_bytes()))
    book = Book(tmp_path / "books.db")
    book.upgrade()
    return book


def test_the_next_close_books_each_correction_apart_and_says_so(upgraded):
    result = upgraded.close(LOANS, as_of="2025-02-28")
    (warning,) = (one for one in result.findings if one.code == "corrected")
    assert set(warning.loans) == {"DEFAULTED", "FACILITY"}

    def corrected(loan_id, balance):
        return total(upgraded, f"loans.{balance}", loan=loan_id, movement="correction")

    assert corrected("DEFAULTED", "value_adjustment") == -corrected("DEFAULTED", "allowance") == 4_931.45
    assert corrected("FACILITY", "value_adjustment") == 1_826 - 31  # it earns 1.00 a day
    assert upgraded.journal(start="2025-02-01", movement="credit_risk").is_empty()
    upgraded.verify()


def test_a_correction_is_made_once(upgraded):
    upgraded.close(LOANS, as_of="2025-02-28")
    upgraded.close(LOANS, as_of="2025-03-31")
    assert upgraded.journal(start="2025-03-01", movement="correction").is_empty()
