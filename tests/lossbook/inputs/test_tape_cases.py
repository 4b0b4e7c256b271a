"""Each tape in tests/cases/tapes, which release 1.0 refused or misread. Other files here test their kinds."""

import tomllib
from datetime import date

import pytest
import tomli_w

from lossbook import BadInput, check
from lossbook.inputs.starter import starter_policy
from tests.cases import FOLDER, by_close, rules
from tests.support import warning_codes

YEAR_END = "2024-12-31"


def tape(name):
    return FOLDER / "tapes" / (name if "." in name else f"{name}.csv")


@pytest.fixture
def close(quick_book):
    def close(name, as_of=None, with_=None, **settings):
        return quick_book.close(tape(name), rules(tape=settings), as_of, with_=with_)

    return close


def last(result, column="balance"):
    return float(result.summary[column][-1])


def test_a_term_in_days_is_believed(close):
    result = close("term-in-days", YEAR_END, columns={"term": "termdays"}, defaults={"repayment": "bullet"})
    assert last(result) == 20_000
    assert "termdays was read in days, as its name says." in result.notes


def test_four_months_of_arrears_are_a_default(close, quick_book):
    close("arrears-in-months", YEAR_END, columns={"days_past_due": "months_delinquent"})
    assert quick_book.report("loans").select("loan_id", "stage").rows() == [("A", 1), ("B", 3)]


def test_a_rate_out_of_scale_is_found_on_any_date_and_the_advice_mends_it():
    found = check(tape("mixed-rate-column"), rules(tape={"formats": {"rate": "fraction"}}))
    (mixed,) = (one for one in found.findings if one.code == "mixed_rates")
    assert set(mixed.loans) == {"C"}
    advised = tomllib.loads(mixed.text.partition("If so, add ")[2].partition(" under ")[0])
    mended = check(
        tape("mixed-rate-column"), rules(tape={"derived": advised, "formats": {"rate": "fraction"}})
    )
    assert "mixed_rates" not in warning_codes(mended)
    assert mended.totals["rate"][0] == pytest.approx((0.08 + 0.05 + 0.1299) / 3)


def test_check_points_to_a_column_of_losses_that_is_ignored():
    found = check(tape("loss-column-ignored"), rules())
    unread = found.warnings.filter(kind="unread_column")
    assert set(unread["column"]) == {"realizedLossToTrustAmount", "paymentStatusLoanCode"}


def test_with_the_mapping_of_init_a_loss_is_not_booked_as_cash(close):
    drafted = tomllib.loads(starter_policy(tape("loss-column-ignored")).text)["tape"]
    assert last(close("loss-column-ignored", **drafted), "written_off") == 400_000


def test_days_since_1960_are_asked_about(close, quick_book):
    with pytest.raises(BadInput, match='start_date = "sas" or start_date = "excel"'):
        close("sas-dates", "2010-12-31")
    close("sas-dates", "2010-12-31", formats={"start_date": "sas"})
    assert "2006-07-18" in quick_book.explain("A")["inputs"].write_csv()


def test_the_amounts_of_each_period_are_added_up(close, quick_book):
    columns = {"written_off": "charged_off", "recovered": "recovered_in_month"}
    result = close("period-amounts", columns=columns, per_period=list(columns))
    assert by_close(quick_book, "loans.principal", movement="write_off") == [0, 9_000, 0, 0]
    assert by_close(quick_book, "recoveries") == [0, 0, 1_000, 1_500]
    assert last(result) == 0


def test_a_total_that_falls_to_nothing_suggests_amounts_of_the_period():
    drafted = tomllib.loads(starter_policy(tape("period-amounts")).text)["tape"]
    assert drafted["per_period"] == ["written_off", "recovered"]


def test_identical_rows_are_refused_unless_the_policy_keeps_one(close):
    with pytest.raises(BadInput, match=r'The rows are identical.*repeated_rows = "keep_one"'):
        close("repeated-rows", YEAR_END)
    assert last(close("repeated-rows", YEAR_END, repeated_rows="keep_one")) == 13_000


def test_the_start_is_one_period_before_the_first_payment(close):
    drafted = tomllib.loads(starter_policy(tape("no-start-date")).text)["tape"]
    result = close("no-start-date", "2020-12-31", **drafted)

    def owed(lent, rate, term, paid):
        return lent * ((1 + rate / 12) ** term - (1 + rate / 12) ** paid) / ((1 + rate / 12) ** term - 1)

    assert last(result) == pytest.approx(
        owed(66_000, 0.02875, 180, 7) + owed(52_000, 0.0575, 360, 10), abs=0.01
    )


def test_a_balance_is_derived_from_two_columns(close):
    derived = {"balance": '"principal" - "principal_paid"'}
    assert last(close("balance-from-two-columns", YEAR_END, derived=derived)) == 11_000


def test_a_file_of_terms_is_joined_to_the_months(close, quick_book):
    settings = {
        "header": ["loan_id", "as_of", "rate", "balance", "maturity_date", "days_past_due"],
        "formats": {"as_of": "month first", "days_past_due": "months"},
        "with": {"header": ["loan_id", "", "principal", "term", "start_date", "first_payment_date"]},
    }
    result = close("two-files-months.txt", with_=tape("two-files-terms.txt"), **settings)
    assert result.summary["date"].to_list() == [date(2008, 1, 1), date(2008, 2, 1)]
    assert last(result) == 259_180.55
    assert quick_book.report("loans")["stage"].to_list() == [1, 3]


@pytest.mark.parametrize("name", ["two-files-months.txt", "two-files-terms.txt"])
def test_init_does_not_take_the_first_loan_for_a_header(name):
    starter = starter_policy(tape(name))
    assert tomllib.loads(starter.text)["tape"]["header"] == [f"column {place}" for place in range(1, 7)]
    assert any("has no header" in note for note in starter.notes)


def test_a_round_amount_in_scientific_notation_is_read_if_the_policy_says_so(close):
    with pytest.raises(BadInput, match='add principal = "scientific" under'):
        close("round-scientific", YEAR_END)
    found = check(tape("round-scientific"), rules(tape={"formats": {"principal": "scientific"}}), YEAR_END)
    assert found.totals["principal"][0] == 620_000


def test_guesses_look_at_the_cells():
    columns = tomllib.loads(starter_policy(tape("wrong-hints")).text)["tape"]["columns"]
    assert columns["loan_id"] == "systemloanid"
    assert not {"State", "originatorName", "loannumber"} & set(columns.values())
    found = check(tape("wrong-hints"), rules(tape={"columns": columns}), "2024-06-30")
    assert found.ok
    assert not any('"State"' in note or "originatorName" in note for note in found.notes)


def test_close_gives_the_warnings_that_check_does(run, save):
    arguments = tape("close-omits-warnings"), "--policy", save(tomli_w.dumps(rules()), "policy.toml")
    checked, closed = (run(command, *arguments, "--as-of", YEAR_END) for command in ("check", "close"))
    warnings = [line for line in checked.err.splitlines() if line.startswith("Warning")]
    assert len(warnings) >= 2
    assert warnings == [line for line in closed.err.splitlines() if line.startswith("Warning")]


def test_a_repeated_header_is_left_out_with_a_note(close):
    result = close("repeated-header")
    assert (last(result, "loans"), last(result)) == (2, 2_000)
    assert "The header comes again on 1 line, from line 3, and was left out." in result.notes


def test_a_last_line_that_is_cut_off_is_skipped_only_as_a_footer(close):
    with pytest.raises(BadInput, match="line 3"):
        close("cut-last-line", YEAR_END)
    assert last(close("cut-last-line", YEAR_END, footer_lines=1), "loans") == 1
