"""Every note ties to the ledger and to the others, whatever happens to the loans and whatever the span."""

import gzip
from datetime import date, timedelta
from pathlib import Path

import polars as pl
import pytest
from hypothesis import Phase, given, settings, strategies as st

from lossbook import Book
from tests.release.store_book import BOOKS
from tests.simulator.comparison import SETTINGS
from tests.simulator.currencies import rates_file
from tests.simulator.sampling import LAST_CLOSE, OPENED, simulate
from tests.simulator.tapes import tape
from tests.support import tape as rows_of
from tests.ties import Ties, summed

RISK = {"pd": 0.02, "lgd": 0.4, "ccf": 0.5, "paydown": 0.3}


@pytest.fixture(scope="module", params=["ifrs9", "non_accrual"])
def ties(request, tmp_path_factory):
    """Every kind of event. Loans change segment, and the last close is made twice."""
    rows = tape([row for number in range(300) for row in simulate(number, seed=1).rows], "stated")
    digit, quarter = pl.col("loan_id").str.extract(r"(\d)\D*$").cast(int), pl.col("as_of").dt.quarter()
    moved = pl.when(digit < 3).then(quarter).otherwise(digit)
    rows = rows.with_columns(
        segment=pl.format("s{}", moved % 2), grade=pl.format("g{}", (digit + quarter) % 3)
    )
    policy = SETTINGS[request.param] | {"currency": "USD", "opened": OPENED, "risk": RISK}
    policy["exchange_rates"] = str(tmp_path_factory.mktemp("rates") / "rates.csv")
    Path(policy["exchange_rates"]).write_text(rates_file())
    if request.param == "non_accrual":
        policy["default"] = policy["default"] | {"recoveries": "allowance"}
    book, last = Book(tmp_path_factory.mktemp("ties") / "books.db"), rows["as_of"].max()
    book.close(rows, policy)
    book.overlay(rows_of({"date": last, "name": "Flood", "segment": "s1", "stage": 2, "amount": 700}), "Rain")
    book.reopen("A higher PD")
    book.close(rows, policy | {"risk": RISK | {"pd": 0.03}})
    book.verify()
    return Ties(book)


def test_the_sample_has_what_the_notes_are_about(ties):
    lines = set(ties.book.report("gross-roll-forward", by_segment=True)["line"])
    assert lines >= {"transfer", "derecognition", "purchase", "sale", "write_off_principal"}
    if ties.staged:
        assert lines >= {
            "modification",
            "write_off_interest",
            "transfer_1_to_2",
            "transfer_2_to_1",
            "transfer_2_to_3",
        }
        assert ties.book.report("credit-quality")["poci"].any()
    ties.check(OPENED, LAST_CLOSE)


@settings(max_examples=3, phases=[Phase.generate])
@given(st.lists(st.dates(OPENED + timedelta(days=31), LAST_CLOSE), min_size=2, max_size=2, unique=True))
def test_every_note_ties_over_any_span(ties, days):
    ties.check(*sorted(days))


def test_the_closes_of_release_1_have_the_same_notes(tmp_path):
    (tmp_path / "old.db").write_bytes(gzip.decompress((BOOKS / "0001.db.gz").read_bytes()))
    book = Book(tmp_path / "old.db")
    book.upgrade()
    ties = Ties(book)
    ties.check(date(2020, 1, 1), date(2023, 6, 30))
    ties.check(date(2021, 1, 1), date(2021, 12, 31))
    assert summed(book.report("write-offs"), "principal") == {(): 800}
