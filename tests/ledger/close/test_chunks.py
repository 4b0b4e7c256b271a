"""However a book is cut into chunks, each loan comes out the same, to the last binary digit."""

import tomllib
from datetime import UTC, date, datetime
from importlib.resources import files

import numpy as np
import polars as pl
import pytest

from ledger.close.tasks import _chunks
from ledger.core.columns import LIVE, LOAN_SCHEMA, completed
from ledger.measurement.loan_state import first_sight
from ledger.measurement.measure import _figures
from ledger.measurement.portfolio import Portfolio
from lossbook import Book, load_policy
from lossbook.demo.lender import Lender
from lossbook.inputs.tapes import read_tapes
from tests.cases import rules
from tests.support import loan, tape

RULES = tomllib.loads((files("lossbook.demo") / "policy.toml").read_text()) | {"tape": {"missing": "repaid"}}
ON_CURVES = {
    "risk_free": {"years": [1, 5, 10], "rates": [0.02, 0.03, 0.035]},
    "scenarios": {"base": {"weight": 0.7}, "slump": {"weight": 0.3, "factor": [-2, -1], "correlation": 0.1}},
}


@pytest.fixture(scope="module")
def history():
    """Every kind of loan, through arrears, defaults and write-offs; with fees, and ids of some length."""
    tapes = pl.concat(rows for month, (_, rows) in enumerate(Lender(19).tapes()) if month % 9 == 0)
    chosen = tapes["loan_id"].unique().sort().gather_every(20)
    return tapes.filter(pl.col("loan_id").is_in(chosen.implode())).with_columns(
        loan_id="a long way to name loan " + pl.col("loan_id"), fee=(pl.col("principal") / 100).round(2)
    )


@pytest.mark.parametrize("method", ["economic", "ifrs9", "cecl", "ias39", "pool"])
@pytest.mark.parametrize("curves", [{}, ON_CURVES], ids=["flat", "on curves"])
def test_a_loan_has_the_same_unrounded_value_alone_as_in_company(history, method, curves):
    day, policy = date(2025, 7, 31), load_policy(RULES | curves | {"method": method})
    (read,) = read_tapes(history.filter(as_of=day), policy, day, "", {})
    loans = completed(read.rows, LOAN_SCHEMA).filter(LIVE)

    def valued(rows):
        frame = first_sight(rows, day, policy)
        *_, (_, portfolio) = Portfolio.at(frame, day, policy).scenarios()
        return np.array([*_figures(portfolio), frame["eir_spread"]])

    together = valued(loans)
    for row in range(0, loans.height, loans.height // 6):
        assert valued(loans[row]).tolist() == together[:, [row]].tolist()


def linked(history, folder):
    """Each borrower and each collateral has loans all over the book, in two currencies."""
    (folder / "rates.csv").write_text(
        "date,EUR\n"
        + "".join(f"{day},{0.9 + n / 50}\n" for n, day in enumerate(history["as_of"].unique().sort()))
    )
    number = pl.col("loan_id").rank("dense")
    rows = history.with_columns(
        borrower_id=(number % 37).cast(pl.String),
        collateral_id=(number % 41).cast(pl.String),
        collateral_value=number % 41 * 2_000,
        collateral_currency=pl.lit("EUR"),
        currency=pl.when(number % 3 == 0).then(pl.lit("EUR")),
    )
    staging = RULES.get("staging", {}) | {"by_borrower": True}
    return rows, {"staging": staging, "collateral": {}, "exchange_rates": str(folder / "rates.csv")}


@pytest.mark.parametrize("spanning", [False, True], ids=["loans alone", "borrowers and collateral"])
def test_the_seal_is_the_same_for_any_size_of_chunk(tmp_path, history, monkeypatch, spanning):
    history, shared = linked(history, tmp_path) if spanning else (history, {})
    monkeypatch.setattr("ledger.store.pages.PAGE_LOANS", 64)
    noon, policy = datetime(2025, 8, 1, 12, tzinfo=UTC), RULES | ON_CURVES | {"method": "ifrs9"} | shared
    seals, reports = set(), []
    for size in (1, 130, None):
        book, done = Book(tmp_path / f"{size}.db", user="controller"), []
        result = book.close(
            history,
            policy,
            chunk_size=size,
            recorded_at=noon,
            progress=lambda *count, to=done: to.append(count),
        )
        seals.add(result.seal)
        reports.append(len(done))
    assert reports[0] > reports[1] > reports[2] == 3
    assert len(seals) == 1
    if spanning:
        stages = book.report("loans").join(history.unique("loan_id"), on="loan_id").group_by("borrower_id")
        assert set(stages.agg(pl.col("stage").n_unique())["stage"]) == {1}


def test_pages_that_have_thinned_out_share_a_chunk():
    assert list(_chunks({0: 40, 1: 0, 2: 60, 4: 130, 5: 1}, 100)) == [[0, 1, 2], [4], [5]]


def test_a_neighbours_new_rate_does_not_change_how_a_loan_is_read(tmp_path):
    """The late loan's balance rises by about its accrued interest, before any payment is due."""
    late = loan(start_date="2020-12-31", days_past_due=30, interest_paid=0)
    found = []
    for rate in (0.1, 0.2):
        book = Book(tmp_path / f"{rate}.db")
        for day, balance, other in (("2021-01-31", 1_000, 0.1), ("2021-06-30", 1_050, rate)):
            rows = tape(late | {"balance": balance}, loan(loan_id="B", rate=other, balance=1_000))
            book.close(rows, rules(), day)
        found.append(book.journal(loan="A").select("account", "debit", "credit").rows())
    assert found[0] == found[1]
