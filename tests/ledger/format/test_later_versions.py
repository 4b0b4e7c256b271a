"""What a later version, or a later Polars, must still do with the books that this one stores."""

import hashlib
import struct
from dataclasses import replace
from datetime import date

import polars as pl
import pytest

from ledger.core.accounts import FIRST_ADDED_ACCOUNT, RESERVED_PREFIX, STANDARD_CHART, Account
from ledger.core.money import _DECIMALS
from ledger.format.digest import table_digest
from ledger.format.facts import canonical_json
from ledger.format.seal import digest_of
from ledger.measurement.period import period_of
from ledger.measurement.rounding import to_minor
from ledger.policy.chart import chart_of
from ledger.policy.stored import policy_digest
from lossbook import BadInput, Book, Refused, load_policy
from lossbook.api.book import location_of
from lossbook.inputs.tapes import read_tapes
from tests.small_books import FEBRUARY, IFRS9, JANUARY, month
from tests.support import balances, loan, policy, tape, warning_codes

TABLE = pl.DataFrame(
    {"n": [7, None], "id": ["é", ""], "day": [None, date(1970, 1, 3)], "rate": [0.5, -0.0], "no": None}
)


def test_a_table_is_digested_in_an_encoding_of_our_own():
    encoded = [
        b"3:day:2:\1\0d" + struct.pack("<q", 2),
        b"2:id:2:\0\0t" + struct.pack("<2q", 2, 0) + "é".encode(),
        b"1:n:2:\0\1i" + struct.pack("<q", 7),
        b"4:rate:2:\0\0f" + struct.pack("<2d", 0.5, 0),
    ]
    narrow = TABLE.cast({"n": pl.Int8, "id": pl.Categorical, "rate": pl.Float32}).drop("no")
    assert table_digest(TABLE) == table_digest(narrow) == hashlib.sha256(b"".join(encoded)).hexdigest()


def test_a_tape_keeps_its_digest():
    (read,) = read_tapes(month(FEBRUARY), load_policy(IFRS9), None)
    assert read.digest == "485bfad5780044d129dc935f2d46f13fda594ad38278ef2a01f9cd507f561079"


def test_a_policy_keeps_its_digest(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "curves.csv").write_text("grade,years,cumulative\nA,1,0.00002\nA,4,0.1\n")
    rules = policy(
        method="ifrs9",
        opened=date(2021, 1, 1),
        risk={"lgd": 1, "pd_curves": "curves.csv", "grades": {"B": {"pd": [0.1, 0.2]}}},
        staging={"days_past_due": 30},
        scenarios={"base": {"weight": 1}},
        dynamic={"alpha": 0.02, "beta": 0.01},
        capital={},
        accounts={"premises": {"kind": "asset"}},
    )
    digest = policy_digest(load_policy(rules))
    assert digest == "a57c0839a6e422d438cfb25eaf7b83adae811389b5bbd931d0be278af3cb1920"


def test_a_balance_that_was_worked_out_is_no_part_of_the_tape(quick_book, monkeypatch):
    quick_book.close(tape(loan()), IFRS9, JANUARY)
    monkeypatch.setattr("ledger.tape.completion.contractual_balances", lambda *_: pl.Series([99_999]))
    assert quick_book.close(tape(loan()), IFRS9, JANUARY).already_closed == 1


def test_a_policy_whose_settings_are_now_spelt_another_way_is_unchanged(quick_book, monkeypatch):
    quick_book.close(month(JANUARY), IFRS9)
    monkeypatch.setattr("ledger.policy.stored.settings_of", lambda rules: rules.model_dump(mode="json"))
    assert quick_book.close(month(JANUARY), IFRS9).already_closed == 1
    with location_of(quick_book).reading() as store:
        period = period_of(store, date(2021, 2, 28), load_policy(IFRS9))
    assert period.outgoing_policy is None


def test_a_policy_that_is_now_refused_stops_neither_the_ledger_nor_a_close(quick_book, monkeypatch):
    def stricter(accounts):
        if "vault" in accounts:
            raise ValueError("no vaults")
        return chart_of(accounts)

    mended = IFRS9 | {"risk": {"pd": 0.1, "lgd": 0.2}}
    quick_book.close(month(JANUARY), IFRS9 | {"accounts": {"vault": {"kind": "asset"}}})
    filed = quick_book.report("trial-balance"), quick_book.journal()
    control = Book(location_of(quick_book).database.name, "control")
    control.close(month(JANUARY), IFRS9)
    control.close(month(FEBRUARY), mended)

    monkeypatch.setattr("ledger.policy.chart_of", stricter)
    assert quick_book.report("trial-balance").equals(filed[0])
    assert quick_book.journal().equals(filed[1])
    with pytest.raises(BadInput, match="no vaults"):
        quick_book.close(month(FEBRUARY))
    assert "old_policy_refused" in warning_codes(quick_book.close(month(FEBRUARY), mended))
    assert balances(quick_book) == balances(control)
    quick_book.verify()


def test_a_new_default_name_leaves_a_filed_report_as_it_was(quick_book, monkeypatch):
    quick_book.close(month(JANUARY), IFRS9)
    monkeypatch.setitem(STANDARD_CHART, Account.CASH, replace(STANDARD_CHART[Account.CASH], name="Bank"))
    quick_book.close(month(FEBRUARY))
    reports = [quick_book.report("trial-balance", as_recorded=batch) for batch in (1, 2)]
    assert [report.filter(account="cash")["name"].item() for report in reports] == ["Cash", "Bank"]


def test_every_currency_keeps_its_decimals():
    digest = digest_of(canonical_json(_DECIMALS).encode())
    assert digest == "e62df67283dc3e55d6945a258b4c20db9f3c73a8a04fee8d04d8456ad16950d4"


def test_other_decimals_are_not_called_another_currency(quick_book, monkeypatch):
    quick_book.close(month(JANUARY), IFRS9)
    monkeypatch.setitem(_DECIMALS, "USD", 0)
    with pytest.raises(Refused, match="keeps USD to 2 decimals, but this version of Lossbook gives it 0"):
        quick_book.close(month(FEBRUARY))


def test_a_new_standard_account_cannot_be_one_that_a_lender_has_added():
    later = [line for account, line in STANDARD_CHART.items() if account > Account.DYNAMIC_EXPENSE]
    assert all(label.startswith(RESERVED_PREFIX) for line in later for label in (line.key, line.code))
    assert max(Account) < FIRST_ADDED_ACCOUNT


def test_replay_warns_of_another_versions_close_and_goes_on_but_fails_its_own(run, monkeypatch):
    book = Book()
    with monkeypatch.context() as earlier:
        earlier.setattr("ledger.store.writer.VERSION", "0.9")
        earlier.setattr(
            "ledger.measurement.measure.to_minor", lambda amounts, *ids: to_minor(amounts * 1.05, *ids)
        )
        book.close(month(JANUARY), IFRS9)
    book.close(month(FEBRUARY))
    outcome = run("verify", "--replay")
    assert (outcome.status, "1 close replayed, 1 not" in outcome.out) == (0, True)
    assert 'Warning: batch 1 of the book "main", the close of 2021-01-31' in outcome.err
    assert "recorded by Lossbook 0.9" in outcome.err

    monkeypatch.setattr(
        "ledger.measurement.measure.to_minor", lambda amounts, *ids: to_minor(amounts * 1.1, *ids)
    )
    with pytest.raises(Refused, match="fails verification at batch 2: on replay"):
        book.verify(replay=True)
