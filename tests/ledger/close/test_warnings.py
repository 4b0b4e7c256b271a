"""No inference is silent: each has a code, names its loans, and can refuse a strict close."""

import pytest

import lossbook
from lossbook import Refused
from tests.cases import case, rules
from tests.support import loan, tape, warning_codes

PLAIN = {"principal": 10_000, "rate": 0.12, "term": 24, "frequency": "monthly", "start_date": "2024-12-31"}
SICR = {"relative_pd": 3}


def two_closes(book, before, after, **options):
    steady = loan(loan_id="Z", **PLAIN | {"principal": 10**6, "balance": 10**6})
    book.close(tape(steady, *(loan(**PLAIN | row) for row in before)), rules(staging=SICR), "2024-12-31")
    return book.close(tape(steady, *(loan(**PLAIN | row) for row in after)), as_of="2025-01-31", **options)


OWING, NEW = {"balance": 10_000}, {"loan_id": "B", "start_date": "2025-01-15"}
LOST = {"balance": 0, "status": "written_off"}


@pytest.mark.parametrize(
    ("code", "before", "after", "amount"),
    [
        ("recovery_above_debt", [OWING], [LOST | {"written_off": 10_000, "recovered": 100_100}], 90_000),
        ("new_loan_paid_down", [], [NEW | {"balance": 1_000, "written_off": 0}], 9_000),
        ("write_off_inferred", [OWING], [LOST], 10_000),
        ("no_write_offs", [OWING], [{"balance": 4_000}], 6_000),
        ("sale_without_price", [OWING], [OWING | {"status": "sold"}], 10_000),
        ("late_arrival", [], [OWING], 10_000),
        ("unknown_previous_id", [], [OWING | NEW | {"previous_id": "Q"}], 10_000),
    ],
)
def test_a_second_reading_is_named_with_the_amount_at_stake(quick_book, code, before, after, amount):
    assert code in warning_codes(two_closes(quick_book, before, after))
    (row,) = quick_book.report("exceptions").filter(code=code).iter_rows(named=True)
    assert (row["loan_id"], row["amount"]) == (after[0].get("loan_id", "A"), amount)


@pytest.mark.parametrize(("day", "amounts"), [("2025-01-31", []), ("2025-06-30", [10_000 * 0.01 * 6])])
def test_interest_up_to_a_write_off_is_named_if_the_closes_are_far_apart(quick_book, day, amounts):
    terms = PLAIN | {"repayment": "bullet"}
    quick_book.close(tape(loan(**terms | OWING, written_off=0)), rules(staging=SICR), "2024-12-31")
    quick_book.close(tape(loan(**terms | LOST, written_off=10_000)), as_of=day)
    assert quick_book.report("exceptions").filter(code="write_off_undated")["amount"].to_list() == amounts


def test_a_borrowers_new_loan_may_continue_the_one_that_it_paid_off(quick_book):
    own = {"borrower_id": "Ada"}
    after = [own | {"balance": 0}, own | NEW | {"principal": 25_000, "balance": 25_000}]
    two_closes(quick_book, [OWING | own], after)
    assert set(quick_book.report("exceptions").filter(code="looks_renumbered")["loan_id"]) == {"A", "B"}


def test_an_ordinary_month_has_no_warning(quick_book):
    assert warning_codes(two_closes(quick_book, [OWING], [OWING, OWING | NEW], strict=True)) == set()


def test_a_strict_close_refuses_what_the_policy_has_not_accepted(book):
    rows, codes = case("events/renumbered"), ["looks_renumbered", "late_arrival", "default_repaid"]
    listed = ", ".join(f'"{code}"' for code in codes)
    with pytest.raises(Refused, match=f"(?s)refuses 3 warnings.*add {listed} to accept_warnings"):
        book.close(rows, rules(staging=SICR), strict=True)
    result = book.close(rows, rules(staging=SICR, accept_warnings=codes), strict=True)
    assert (result.summary.height, warning_codes(result)) == (2, set(codes))


def test_the_command_exits_with_1_on_a_strict_refusal(run, tmp_path):
    case("events/renumbered").write_csv(tmp_path / "tape.csv")
    (tmp_path / "policy.toml").write_text(
        'method = "ifrs9"\ncurrency = "USD"\nrisk = { pd = 0.02, lgd = 0.5 }'
    )
    assert run("close", "tape.csv", "--policy", "policy.toml", "--strict").status == 1
    assert run("close", "tape.csv", "--policy", "policy.toml").status == 0
    found = run("report", "exceptions", "--format", "csv").rows
    assert [row["loan_id"] for row in found if row["code"] == "looks_renumbered"] == ["N-1", "S-1"]


def test_a_default_that_goes_on_under_a_new_id_is_one_workout(quick_book):
    def row(day, loan_id, balance, **more):
        return loan(**PLAIN | {"rate": 0.0, "as_of": day, "loan_id": loan_id, "balance": balance} | more)

    bad = {"status": "defaulted"}
    history = tape(
        row("2024-12-31", "A", 10_000, status="performing"),
        row("2025-01-31", "A", 10_000, **bad),
        row("2025-02-28", "B", 7_000, previous_id="A", **bad),
        row("2025-03-31", "B", 0, previous_id="A", status="sold", sale_price=1_000),
    )
    quick_book.close(history, rules())
    found = lossbook.recovery_curve(quick_book).row(0, named=True)
    assert (found["loans"], found["weighted"]) == (1, pytest.approx(0.4))
