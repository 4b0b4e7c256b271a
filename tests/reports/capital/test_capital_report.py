"""`report capital`: its causes of change, its other views, and what it says when it cannot answer."""

import shutil

import pytest
import tomli_w

from ledger.store.book import Store
from lossbook import BadInput, Book, load_policy
from tests.bank import DAY, bank_loan, bank_policy, by_loan, close, founded, includes, items, post
from tests.support import policy, tape

NEXT_YEAR = "2022-12-31"
IRB = {"framework": "basel2", "approach": "irb", "maturity": 2.5}


@pytest.fixture(scope="module")
def two_years_db(tmp_path_factory):
    """Earns 10,000 in its second year, lends 100,000 more at half the weight, and raises 1,000."""
    path = tmp_path_factory.mktemp("capital") / "lossbook.db"
    book, capital = Book(path), {"tax": 0.2, "countercyclical_buffer": 0.01}
    close(founded(book, 8000), [bank_loan()], capital)
    post(book, NEXT_YEAR, tier2_debt=1000)
    close(book, [bank_loan(), bank_loan("B", start_date=NEXT_YEAR, rating="A")], capital, NEXT_YEAR)
    return path


@pytest.fixture
def two_years(two_years_db, tmp_path):
    return Book(shutil.copy(two_years_db, tmp_path))


def written(path, rules):
    path.write_text(tomli_w.dumps(rules))
    return path


def causes(found, total):
    return {
        name.split(".")[1]: value for name, value in found.items() if name.startswith(f"{total}.") and value
    }


def test_the_causes_add_up_to_the_change_in_capital_in_rwa_and_in_the_ratio(two_years):
    found = items(two_years)
    assert causes(found, "capital_change") == {
        "earnings": 10_000,
        "provisioning": -450,
        "tax_and_dividends": -1910,
        "capital_and_reserves": 1000,
        "provisions_in_tier2": 450,
    }
    assert causes(found, "rwa_change") == {"exposure": 100_000, "risk_weights": -50_000}
    includes(found, total_capital=8000 + 9090, capital_change=9090, rwa=150_000, rwa_change=50_000)
    change = pytest.approx(17_090 / 150_000 - 0.08, abs=1e-7)
    assert found["ratio_change"] == change
    assert sum(causes(found, "ratio_change").values()) == change
    assert found["ratio_change.exposure"] == pytest.approx(-0.08 * 100_000 / 150_000, abs=1e-8)


def test_an_earlier_date_sees_neither_later_closes_nor_later_journals(two_years):
    found = items(two_years, as_of=DAY)
    includes(found, total_capital=8000, rwa=100_000, total_capital_requirement=0.115)
    assert "capital_change" not in found


def test_the_report_reads_no_loan(two_years, monkeypatch):
    monkeypatch.delattr(Store, "page_content")
    assert items(two_years)["rwa"] == 150_000


def test_the_history_has_a_row_for_each_close(two_years):
    history = two_years.report("capital", history=True)
    assert history["total_capital_ratio"].to_list() == pytest.approx([0.08, 17_090 / 150_000])
    assert history["cet1_ratio"].to_list() == pytest.approx([0.0755, 15_190 / 150_000])
    assert history.select("cet1_requirement", "tier1_requirement").row(0) == (0.08, 0.095)


def test_a_reopened_close_leaves_the_report(two_years):
    two_years.reopen("A wrong tape")
    includes(items(two_years), rwa=100_000, total_capital=9000)


def test_people_see_a_statement_and_what_is_breached(two_years, run):
    lines = [" ".join(line.split()) for line in run("report", "capital").out.splitlines()]
    assert "Total capital 17,090.00 11.39% 8,000.00 8.00%" in lines
    assert "Total capital: headroom (160.00) (0.11%) (3,500.00) (3.50%)" in lines
    assert "Total capital meets its minimum, but not the buffers on top of it." in lines
    assert not any(line.startswith(("CET1 meets", "CET1 is below")) for line in lines)
    post(two_years, "2023-01-01", retained_earnings=-9000)
    assert "CET1 is below its minimum." in run("report", "capital").out


def test_the_ratios_can_be_drawn(two_years, run, tmp_path):
    assert run("report", "capital", "--history", "--plot", "ratios.svg").status == 0
    assert "<svg" in (tmp_path / "ratios.svg").read_text()


def test_another_policy_gives_what_a_close_under_it_would_have(two_years, run, tmp_path):
    closed_so = Book(tmp_path / "other.db")
    close(founded(closed_so, 8000), [bank_loan()], IRB)
    other = written(tmp_path / "irb.toml", {"capital": bank_policy(IRB)["capital"]})
    assert items(two_years, as_of=DAY, policy=other) == items(closed_so)
    rows = run("report", "capital", "--by-loan", "--policy", other, "--format", "csv").rows
    assert [round(float(row["risk_weight"]), 4) for row in rows] == [0.9232, 0.9232]


def test_loans_on_several_pages_sum_to_the_stored_figures(quick_book):
    count = 33_000
    loans = tape(
        bank_loan(), bank_loan(status="defaulted"), bank_loan(exposure_class="mortgage", balance=777.77)
    )
    loans = loans.sample(count, with_replacement=True, seed=1).drop("loan_id").with_row_index("loan_id")
    quick_book.close(loans, bank_policy(IRB | {"lgd": 0.5}), DAY)
    stored = dict(quick_book.report("capital").select("item", "value").iter_rows())
    listed = quick_book.report("capital", by_loan=True)
    assert listed.height == count
    assert listed["rwa"].sum() == stored["loan_rwa"]
    for column in ("exposure", "expected_loss", "tel", "general_provisions", "specific_provisions"):
        assert listed[column].sum() == stored[column] > 0


def test_with_no_capital_posted_there_are_effects_and_advice_but_no_ratio(run, tmp_path):
    book = close(Book("lossbook.db"), [bank_loan()], IRB, risk={"lip": 0.2})
    post(book, tier2_debt=1000, deposits=5000)
    found = items(book)
    includes(found, cet1=-90 - 180, tier2=1000 - 180, cet1_headroom=None)
    assert all(value is None for name, value in found.items() if "ratio" in name)
    shown = run("report", "capital").out
    assert "Effect on CET1" in shown
    assert "lossbook post" in " ".join(shown.split())
    drawn = run("report", "capital", "--plot", "ratios.png")
    assert (drawn.status, (tmp_path / "ratios.png").exists()) == (1, False)


def test_a_book_with_no_loans_left_has_no_ratio(quick_book):
    post(close(quick_book, [bank_loan()], IRB), share_capital=8000)
    close(quick_book, [bank_loan(balance=0, status="repaid")], IRB, NEXT_YEAR)
    includes(items(quick_book), rwa=0, total_capital_ratio=None, ratio_change=None)
    assert by_loan(quick_book, "rwa") == {}


def test_a_book_closed_without_the_section_says_what_to_add_and_takes_it_later(run, tmp_path):
    book = Book("lossbook.db")
    book.close(tape(bank_loan()), policy(), DAY)
    refused = run("report", "capital")
    assert refused.status == 2
    assert 'framework = "basel3"' in refused.err

    unclassed = run("report", "capital", "--policy", written(tmp_path / "p.toml", {"capital": IRB}))
    assert unclassed.status == 2
    assert "loan A (line 2) has no exposure_class" in unclassed.err
    assert "p.toml" in unclassed.err
    assert items(book, policy=bank_policy({}))["rwa"] == 100_000

    close(book, [bank_loan()], {}, NEXT_YEAR)
    assert f"The close of {DAY} had no [capital] section" in run("report", "capital").out
    assert book.report("capital", history=True).height == 1


@pytest.mark.parametrize(
    ("rules", "message"),
    [({}, "has no [capital] section"), ({"currency": "EUR", "capital": {}}, "is in EUR, but the book")],
)
def test_another_policy_must_fit_the_book(two_years, run, tmp_path, rules, message):
    outcome = run("report", "capital", "--policy", written(tmp_path / "p.toml", rules))
    assert (outcome.status, message in outcome.err) == (2, True)


def test_a_close_names_every_loan_that_cannot_be_weighted(quick_book):
    loans = tape(
        bank_loan("A", segment="cars"),
        bank_loan("B", exposure_class="mortgage"),
        bank_loan("C", exposure_class="corporate", rating="prime"),
        bank_loan("repaid", 0),
    )
    with pytest.raises(BadInput) as refusal:
        quick_book.close(loans, policy(capital={"accounts": {"goodwil": "cet1"}}), DAY)
    assert refusal.value.problems.height == 4
    for part in (
        "loan A (line 2) has no exposure_class",
        '[capital.segments."cars"]',
        "loan B (line 3) has no ltv",
        'line 4, rating: "prime" is not a rating',
        'no account "goodwil"',
    ):
        assert part in str(refusal.value)


def test_irb_asks_for_a_pd_and_an_lgd_that_provisions_do_without(quick_book):
    rules = policy(method="cecl", risk={"loss_rate": 0.01}, capital=bank_policy(IRB)["capital"])
    with pytest.raises(BadInput, match=r"(?s)and 2 others have no pd.*no lgd"):
        quick_book.close(tape(*map(bank_loan, "ABCDE")), rules, DAY)


def test_a_mortgage_with_no_ltv_takes_the_highest_band_in_the_output_floor_and_says_so(run):
    book = close(Book("lossbook.db"), [bank_loan(exposure_class="mortgage")], {"approach": "irb"})
    assert items(book)["standardised_rwa"] == 70_000
    assert "With no ltv" in run("report", "capital", "--format", "csv").err


@pytest.mark.parametrize(
    ("capital", "message"),
    [
        ({"tax": 25}, "Write a percentage as a fraction"),
        ({"framework": "basel2", "output_floor": 0.5}, "Basel II has no output_floor"),
        ({"general_stages": [3]}, "general_stages"),
        ({"maturity": 30}, "maturity"),
        ({"grades": {"A": {"rating": "good"}}}, '"good" is not a rating'),
        ({"accounts": {"dynamic_fund.capital": "cet1"}}, "is a standard account"),
    ],
)
def test_a_wrong_setting_is_named(capital, message):
    with pytest.raises(BadInput, match=message):
        load_policy({"capital": capital})
