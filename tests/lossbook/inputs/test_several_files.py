"""A history in several files, and a second file that adds columns."""

from datetime import date

import polars as pl
import pytest
import tomli_w

from lossbook import BadInput, Book, check
from tests.cases import rules
from tests.support import warning_codes

HEADER = "loan_id,principal,rate,start_date,term,balance\n"
TERMS = "loan_id,principal,rate,start_date,term\nA,1000,12%,2024-06-15,24\nB,500,9%,2024-06-15,24\n"
MONTHS = "loan_id,as_of,balance\nA,2025-01-31,800\nB,2025-01-31,400\nA,2025-02-28,760\nB,2025-02-28,380\n"
BY_NAME = rules(tape={"date_in_name": "%Y-%m"})


def row(loan_id, balance, rate="12%", start="2024-06-15"):
    return f"{loan_id},1000,{rate},{start},24,{balance}\n"


def dated(day, *rows):
    return "as_of," + HEADER + "".join(f"{day},{one}" for one in rows)


def closes(result):
    return [(str(day), float(balance)) for day, balance in result.summary.select("date", "balance").rows()]


@pytest.fixture
def folder(tmp_path, save):
    (tmp_path / "tapes").mkdir()
    save(HEADER + row("A", 800), "tapes/loans 2025-01.csv")
    save(HEADER + row("A", 760), "tapes/loans 2025-02.csv")
    return tmp_path / "tapes"


def test_files_are_closed_in_the_order_of_their_dates_and_not_as_given(save, quick_book):
    files = [
        save(dated("2025-02-28", row("A", 760)), "a.csv"),
        save(dated("2025-01-31", row("A", 800)), "b.csv"),
    ]
    assert closes(quick_book.close(files, rules())) == [("2025-01-31", 800), ("2025-02-28", 760)]


def test_a_folder_is_dated_by_its_names_and_what_else_it_holds_is_noted(folder, save, run):
    save("to do", "tapes/notes.docx")
    policy = save(tomli_w.dumps(BY_NAME), "policy.toml")
    closed = run("close", folder, "--policy", policy, "--format", "csv")
    assert [(one["date"], one["balance"]) for one in closed.rows] == [
        ("2025-01-31", "800.00"),
        ("2025-02-28", "760.00"),
    ]
    assert "notes.docx" in closed.err
    assert run("verify", "--replay").status == 0


def test_a_folder_that_has_grown_closes_only_its_new_dates(folder, save, quick_book):
    quick_book.close(folder, BY_NAME)
    save(HEADER + row("A", 720), "tapes/loans 2025-03.csv")
    quick_book.close(folder)
    assert quick_book.report("closes")["balance"].to_list() == [800, 760, 720]


@pytest.mark.parametrize(
    ("pattern", "name", "day"),
    [
        ("%Y%m%d", "book_20250115_v2.csv", date(2025, 1, 15)),
        ("%Y%m", "202502.csv", date(2025, 2, 28)),
        ("%b%y", "Loans JAN25.csv", date(2025, 1, 31)),
        ("%B %Y", "loans, February 2025.csv", date(2025, 2, 28)),
        ("to %d.%m.%Y", "01.01.2025 to 31.01.2025.csv", date(2025, 1, 31)),
    ],
)
def test_a_date_is_found_in_a_name(save, pattern, name, day):
    found = check(save(HEADER + row("A", 800), name), rules(tape={"date_in_name": pattern}))
    assert found.totals["date"][0] == day


@pytest.mark.parametrize(
    ("name", "found"), [("loans.csv", "no date"), ("2025-01 2025-02.csv", "2025-01-31 and 2025-02-28")]
)
def test_a_name_without_exactly_one_date_is_refused(save, quick_book, name, found):
    with pytest.raises(BadInput, match=f"The file's name has {found}"):
        quick_book.close(save(HEADER + row("A", 800), name), BY_NAME)


@pytest.mark.parametrize("as_of", [None, "2025-02-28"])
def test_undated_months_are_not_added_together(folder, quick_book, as_of):
    with pytest.raises(BadInput, match="date_in_name"):
        quick_book.close(folder, rules(), as_of)


def test_files_of_one_date_are_one_tape_and_each_loan_keeps_its_own_line(save, tmp_path, quick_book):
    north, south = (
        save(HEADER + row("A", 800), "north.csv"),
        save(HEADER + row("B", 1) + row("C", 2), "south.csv"),
    )
    result = quick_book.close([north, south], rules(), "2025-01-31")
    whole = save(HEADER + row("A", 800) + row("B", 1) + row("C", 2))
    alone = Book(tmp_path / "alone.db").close(whole, rules(), "2025-01-31")
    assert result.summary.equals(alone.summary)
    assert "south.csv line 3" in quick_book.explain("C")["inputs"].write_csv()


def test_a_fault_names_its_own_file_and_line_and_nothing_is_posted(save, quick_book):
    files = [
        save(dated("2025-01-31", row("A", 800)), "north.csv"),
        save(dated("2025-01-31", row("B", 5), row("C", 5, start="2026-01-01"), row("A", 7)), "south.csv"),
    ]
    with pytest.raises(BadInput) as refused:
        quick_book.close(files, rules())
    assert refused.value.problems.select("file", "line").rows() == [("south.csv", 3), ("south.csv", 4)]
    assert "loan A is also on line 2 of north.csv" in str(refused.value)


def test_the_same_fault_in_many_files_is_shown_once(save, quick_book):
    files = [save(dated(f"2025-0{month}-28", row("A", "x")), f"{month}.csv") for month in range(1, 7)]
    with pytest.raises(BadInput) as refused:
        quick_book.close(files, rules())
    assert str(refused.value).count("is not a number") == 1
    assert "5 more files have like problems" in str(refused.value)


def test_one_files_format_settles_anothers(save):
    files = [
        save(dated("2025-01-31", row("A", 800, start="01/06/2024")), "a.csv"),
        save(dated("2025-01-31", row("B", 800, start="25/06/2024")), "b.csv"),
    ]
    found = check(files, rules())
    assert found.ok
    assert any("day first, as on b.csv" in note for note in found.notes)


def test_files_that_disagree_on_a_format_are_refused(save):
    files = [
        save(dated("2025-01-31", row("A", 800, rate="0.9")), "a.csv"),
        save(dated("2025-02-28", row("A", 760, rate="12")), "b.csv"),
    ]
    assert 'but a.csv was read as "fraction"' in check(files, rules()).problems["message"].item()


def test_a_column_that_one_branch_lacks_is_warned_of(save):
    late = save(HEADER.replace("\n", ",dpd\n") + row("A", "800,120"), "north.csv")
    found = check([late, save(HEADER + row("B", 800), "south.csv")], rules(), "2025-01-31")
    assert "south.csv lacks dpd" in found.warnings.filter(kind="column_gone")["message"].item()


def test_a_file_given_twice_is_refused(folder, quick_book):
    with pytest.raises(BadInput, match="given twice"):
        quick_book.close([folder, folder / "loans 2025-01.csv"], BY_NAME)


def test_an_output_may_not_replace_a_file_of_the_folder(folder, save, run):
    policy, tape = save(tomli_w.dumps(BY_NAME), "policy.toml"), folder / "loans 2025-01.csv"
    assert run("value", folder, "--policy", policy, "--output", tape).status == 2
    assert tape.read_text() == HEADER + row("A", 800)


def test_a_join_closes_as_the_one_file_would(save, tmp_path, quick_book):
    months, terms = save(MONTHS), save(TERMS, "terms.csv")
    whole = pl.read_csv(months).join(pl.read_csv(terms), on="loan_id")
    result = quick_book.close(months, rules(), with_=terms)
    assert closes(result) == [("2025-01-31", 1200), ("2025-02-28", 1140)]
    assert result.summary.equals(Book(tmp_path / "whole.db").close(whole, rules()).summary)
    assert "principal from terms.csv" in quick_book.explain("A")["inputs"].write_csv()
    quick_book.verify(replay=True)


def test_the_tapes_own_cells_win_and_its_empty_terms_are_filled(save):
    months = save("loan_id,balance,rate\nA,100,5%\nB,100,\n")
    found = check(months, rules(), "2025-01-31", with_=save(TERMS, "terms.csv"))
    assert found.totals["rate"][0] == pytest.approx((0.05 + 0.09) / 2)


def test_the_second_file_comes_before_a_default(save):
    policy = rules(tape={"defaults": {"rate": "1%"}})
    terms = save(TERMS.replace("9%", ""), "terms.csv")
    found = check(save("loan_id,balance\nA,100\nB,100\n"), policy, "2025-01-31", with_=terms)
    assert found.totals["rate"][0] == pytest.approx((0.12 + 0.01) / 2)


def test_a_second_file_with_dates_is_joined_by_date_too(save, quick_book):
    history = save(dated("2025-01-31", row("A", 800)) + "2025-02-28," + row("A", 800))
    arrears = save("loan_id,as_of,dpd\nA,2025-01-31,0\nA,2025-02-28,95\n", "arrears.csv")
    quick_book.close(history, rules(), with_=arrears)
    assert [quick_book.report("loans", as_of=day)["stage"][0] for day in ("2025-01-31", "2025-02-28")] == [
        1,
        3,
    ]


@pytest.mark.parametrize(
    ("terms", "cause"),
    [
        (TERMS.replace("B,", "C,"), "loan B is not in terms.csv"),
        (TERMS + "A,2000,12%,2024-06-15,24\n", "loan A is also on line 2"),
        (TERMS.replace("loan_id", "key"), r"no column .loan_id.*\[tape.with.columns\]"),
        (TERMS.replace("500", "5OO"), r'terms.csv has 1 problem.*\n.*line 3, principal: "5OO"'),
        (TERMS.splitlines()[0], "The file has no rows"),
    ],
)
def test_a_join_that_fails_names_the_cause(save, quick_book, terms, cause):
    with pytest.raises(BadInput, match=cause):
        quick_book.close(save(MONTHS), rules(), with_=save(terms, "terms.csv"))


def test_ids_that_lost_their_zeros_are_pointed_out(save):
    terms = save(TERMS.replace("A,", "7,"), "terms.csv")
    found = check(save("loan_id,balance\n007,100\n"), rules(), "2025-01-31", with_=terms)
    assert "leading zeros" in found.problems["message"].item()


def test_a_loan_that_lacks_only_further_columns_is_warned_of(save):
    tape, grades = save(HEADER + row("A", 800) + row("B", 800)), save("loan_id,dpd\nA,40\n", "late.csv")
    found = check(tape, rules(), "2025-01-31", with_=grades)
    assert found.ok
    assert "not_joined" in warning_codes(found)
