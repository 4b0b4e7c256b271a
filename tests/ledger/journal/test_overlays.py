"""Named overlays. The book has two loans at a loss rate of 1%, so its own allowance is 3,000."""

from decimal import Decimal

import polars as pl
import pytest

from lossbook import BadInput, Refused
from lossbook.api.book import location_of
from reports.statements.charts import coverage_by_close
from tests.small_books import journal
from tests.support import balances, entries, loan, policy, tape, warning_codes

NOVEMBER, DECEMBER, JANUARY = "2021-11-30", "2021-12-31", "2022-01-31"
RULES = policy(method="ifrs9", risk={"loss_rate": 0.01})
LOANS = tape(
    loan(loan_id="A", principal=100_000, rate=0.0, segment="retail"),
    loan(loan_id="B", principal=200_000, rate=0.0, segment="farms"),
)


def flood(amount, day=DECEMBER, **changes):
    return {"date": day, "name": "Flood", "segment": "farms", "stage": 2, "amount": amount} | changes


def closed(book):
    book.close(LOANS, RULES, NOVEMBER)
    book.close(LOANS, RULES, DECEMBER)
    return book


@pytest.fixture
def december(quick_book):
    return closed(quick_book)


def test_one_at_the_latest_close_is_in_its_allowance_coverage_and_profit(book):
    closed(book).overlay(tape(flood(6000)), "Rain")
    last = book.report("closes").row(-1, named=True)
    assert (last["allowance"], last["total_allowance"], last["total_profit"]) == (3000, 9000, -6000)
    assert book.report("income")["amount"].sum() == -6000
    with location_of(book).reading() as store:
        assert coverage_by_close(store, {}).series[0].y == [0.01, 0.03]
    closing = book.report("loss-allowance", by_segment=True).filter(movement="closing", segment="farms")
    assert closing.select("stage", "amount").rows() == [(1, 2000), (2, 6000), (3, 0)]
    assert book.report("closes", as_recorded=2)["total_allowance"].to_list() == [3000, 3000]
    book.verify(replay=True)


def test_only_the_change_is_posted_and_the_same_file_again_posts_nothing(december):
    december.overlay(tape(flood(6000, review_date="2022-03-31")), "Rain")
    assert december.overlay(tape(flood(6000)), "Rain").summary.height == 0
    december.overlay(tape(flood(2500, JANUARY)), "Drier")
    assert entries(december, batch=4) == [("loans.overlay", "loan_loss_provision", "3500.00")]
    row = december.report("overlays", start="2022-01-01").row(0, named=True)
    assert (row["opening"], row["amount"], row["reason"]) == (6000, 2500, "Drier")
    assert str(row["review_date"]) == "2022-03-31"


def test_an_earlier_date_that_is_set_later_leaves_the_later_amount(december):
    december.overlay(tape(flood(2500, JANUARY)), "Drier")
    december.overlay(tape(flood(6000)), "Rain")
    held = [balances(december, as_of=day)["loans.overlay"] for day in (DECEMBER, JANUARY)]
    assert held == [-6000, -2500]


def test_it_outlasts_a_reopening_and_a_close_warns_once_its_review_is_late(december):
    december.overlay(tape(flood(6000, review_date="2022-01-15")), "Rain")
    december.reopen("Again")
    assert "overlay_overdue" not in warning_codes(december.close(LOANS, RULES, DECEMBER))
    assert "overlay_overdue" in warning_codes(december.close(LOANS, RULES, JANUARY))
    assert december.report("closes")["total_allowance"].to_list() == [3000, 9000, 9000]
    december.verify()


def test_a_part_that_a_file_leaves_out_stays_and_is_named(december):
    december.overlay(tape(flood(6000), flood(100, stage=1)), "Rain")
    (note,) = december.overlay(tape(flood(0)), "Dry").notes
    assert '"Flood" (farms, stage 1) is not in the file, and stays at 100.00' in note


def test_a_bad_overlay_is_refused_and_nothing_is_posted(december):
    faults = {
        "cannot be below zero": [flood(-1)],
        "but for case or spacing": [flood(1, name="Big flood"), flood(1, JANUARY, name="big\xa0Flood")],
        "is set twice": [flood(1), flood(2)],
        'Did you mean "farms"': [flood(1, segment="farm")],
        "before the overlay's own date": [flood(1, review_date=NOVEMBER)],
        "stage": [flood(1, stage=4)],
        "in a closed period": [flood(1, JANUARY), flood(1, NOVEMBER)],
    }
    for message, rows in faults.items():
        with pytest.raises((BadInput, Refused), match=message):
            december.overlay(tape(*rows), "Rain")
    with pytest.raises(BadInput, match="needs a reason"):
        december.overlay(tape(flood(1)), " ")
    december.overlay(tape(flood(1)), "Rain", dry_run=True)
    assert december.log().height == 2


def test_no_journal_or_reversal_takes_an_overlay_below_zero(december):
    def moved(amount):
        return journal(JANUARY, ("loan_loss_provision", amount, None), ("loans.overlay", None, amount))

    def released(amount):
        return journal(JANUARY, ("loans.overlay", amount, None), ("loan_loss_provision", None, amount))

    december.overlay(tape(flood(6000)), "Rain")
    december.post(moved(100), "By hand")
    with pytest.raises(Refused, match=r"release 0\.01 more"):
        december.post(released(Decimal("100.01")), "Too much")
    december.post(released(60), "Some")
    with pytest.raises(Refused, match=r"release 60\.00 more"):
        december.reverse(4, "All of it")
    with pytest.raises(Refused, match="set them again"):
        december.reverse(3, "The named one")
    assert balances(december, as_of=JANUARY)["loans.overlay"] == -6040


def test_a_journal_says_that_it_does_not_post_a_stage_or_a_segment(december):
    lines = journal(JANUARY, ("loan_loss_provision", 5, None), ("loans.overlay", None, 5))
    notes = december.post(lines.with_columns(stage=2, segment=pl.lit("farms")), "By hand").notes
    assert [note.endswith("[column_not_posted]") for note in notes] == [True, True]


def test_the_command_keeps_a_name_as_text(december, run, tmp_path):
    tape(flood(6000, name="=1+1")).write_csv("overlays.csv")
    command = ("overlay", "overlays.csv", "--reason", "Rain", "--db", tmp_path / "quick.db")
    (row,) = run(*command, "--format", "csv").rows
    assert (row["name"], row["change"]) == ("'=1+1", "6000.00")
    assert "Nothing was posted" in run(*command).err
