"""Annex IV of Wezel, Chan-Lau and Columba: from given figures, from real closes, and from a book."""

from datetime import date

import pytest

from lossbook import BadInput, Book, Refused
from lossbook.api.fund import fund_placement
from tests.bank import DAY, bank_loan, close, items, post

BANK = {"capital": 10, "rwa": 100, "earnings": 3, "provisions": 2, "tax": 0.25}
QUARTERS = [0, 0.25, 0.5, 0.75, 1]
NEXT_YEAR = "2022-12-31"

# Annex Table 1, by fund and average. Rows are payouts. Each has the ratio at five capital shares, the ratio
# without the fund, and the five differences.
ANNEX_TABLE_1 = {
    (1.25, 1): """
        11.50  11.25  11.00  10.75  10.50    10.75    0.75   0.50   0.25   0     -0.25
        11.13  10.88  10.63  10.38  10.13    10.56    0.56   0.31   0.06  -0.19  -0.44
        10.75  10.50  10.25  10.00   9.75    10.38    0.38   0.13  -0.13  -0.38  -0.63
        10.38  10.13   9.88   9.63   9.38    10.19    0.19  -0.06  -0.31  -0.56  -0.81
        10.00   9.75   9.50   9.25   9.00    10.00    0     -0.25  -0.50  -0.75  -1.00""",
    (0.6, 1): """
        11.20  11.05  10.90  10.75  10.60    10.75    0.45   0.30   0.15   0     -0.15
        10.90  10.75  10.60  10.45  10.30    10.56    0.34   0.19   0.04  -0.11  -0.26
        10.60  10.45  10.30  10.15  10.00    10.38    0.23   0.07  -0.08  -0.23  -0.38
        10.30  10.15  10.00   9.85   9.70    10.19    0.11  -0.04  -0.19  -0.34  -0.49
        10.00   9.85   9.70   9.55   9.40    10.00    0     -0.15  -0.30  -0.45  -0.60""",
    (1.25, 0): """
        11.69  11.38  11.06  10.75  10.44    10.75    0.94   0.63   0.31   0     -0.31
        11.27  10.95  10.64  10.33  10.02    10.56    0.70   0.39   0.08  -0.23  -0.55
        10.84  10.53  10.22   9.91   9.59    10.38    0.47   0.16  -0.16  -0.47  -0.78
        10.42  10.11   9.80   9.48   9.17    10.19    0.23  -0.08  -0.39  -0.70  -1.02
        10.00   9.69   9.38   9.06   8.75    10.00    0     -0.31  -0.63  -0.94  -1.25""",
}
AS_PRINTED = 0.005 + 1e-9

SPAIN = {"system": "spain", "alpha": 0.0, "beta": 0.01, "cap_loans": 0.0125}
PERU = {
    "system": "peru",
    "fixed": 0.0,
    "variable": 0.0125,
    "trigger": {"downturns": [{"start": date(2022, 1, 1)}]},
}


def options(figures):
    return [part for name, figure in figures.items() for part in (f"--{name}", figure)]


def panel(fund, average):
    return [
        [float(cell) for cell in line.split()] for line in ANNEX_TABLE_1[fund, average].strip().splitlines()
    ]


@pytest.mark.parametrize(("fund", "average"), ANNEX_TABLE_1)
def test_every_cell_of_annex_table_1(run, fund, average):
    outcome = run(
        "dynamic", "placement", *options(BANK | {"fund": fund, "average": average}), "--format", "csv"
    )
    rows = {(float(row["payout"]), float(row["capital_share"])): row for row in outcome.rows}
    assert len(rows) == 25
    for payout, printed in zip(QUARTERS, panel(fund, average), strict=True):
        for place, share in enumerate(QUARTERS):
            found = [
                100 * float(rows[payout, share][name]) for name in ("ratio", "ratio_without", "difference")
            ]
            assert found == pytest.approx([printed[place], printed[5], printed[6 + place]], abs=AS_PRINTED)
            assert float(rows[payout, share]["break_even_share"]) == 0.75 * (1 - payout)


def test_people_see_the_papers_layout_and_rounding(run, tmp_path):
    figures = options(BANK | {"fund": 1.25, "average": 1})
    shown = " ".join(run("dynamic", "placement", *figures, "--plot", "grid.svg").out.split())
    assert "Payout 25% 11.13% 10.88% 10.63% 10.38% 10.13% 10.56%" in shown
    assert "Payout 50% 0.38% 0.13% (0.13%) (0.38%) (0.63%) 37.50%" in shown
    assert (tmp_path / "grid.svg").exists()


def annex_bank(book, dynamic, fund, share, payout):
    """The annex's bank, 10,000 times as large, and a function that closes its year of stress.

    A earns 3 and keeps RWA at 100. B earns nothing, and is lost whole.
    """
    sound = bank_loan("A", 1_000_000, rate=0.03, pd=0.0)
    doomed = bank_loan("B", 20_000, rate=0.0, pd=0.0)
    capital = {"framework": "basel2", "tax": 0.25, "payout": payout}
    funded = {"dynamic": dynamic | {"opening_balance": fund * 10_000, "capital_share": share}} if fund else {}
    close(book, [sound, doomed], capital, **funded)
    # The fund opens out of retained earnings, and only its capital part comes back as Tier 2.
    post(book, share_capital=100_000 + round(fund * 10_000 * (1 - share)))
    assert items(book)["total_capital"] == 100_000
    return lambda: close(
        book, [sound, doomed | {"balance": 0, "status": "written_off"}], capital, NEXT_YEAR, **funded
    )


@pytest.mark.parametrize(
    ("dynamic", "fund", "average", "share", "payout"),
    [(SPAIN, 1.25, 1, 0.5, 0), (SPAIN, 0.6, 1, 0.75, 0.25), (PERU, 1.25, 0, 0.25, 0.5)],
)
def test_a_case_of_each_panel_comes_out_of_real_closes(run, dynamic, fund, average, share, payout):
    annex_bank(Book("lossbook.db"), dynamic, fund, share, payout)()
    found = {row["item"]: row["value"] for row in run("report", "capital", "--format", "csv").rows}
    printed = panel(fund, average)[QUARTERS.index(payout)][QUARTERS.index(share)]
    assert float(found["rwa"]) == 1_000_000
    assert 100 * float(found["total_capital_ratio"]) == pytest.approx(printed, abs=AS_PRINTED)


def test_so_does_the_ratio_without_a_fund(quick_book):
    annex_bank(quick_book, None, 0, 0, 0.25)()
    assert 100 * items(quick_book)["total_capital_ratio"] == pytest.approx(10.56, abs=AS_PRINTED)


def one_case(book=None, payout=0, share=1, **figures):
    return fund_placement(book, payouts=[payout], capital_shares=[share], **figures).row(0, named=True)


def test_a_loss_brings_no_tax_credit_and_no_dividend_back():
    case = one_case(payout=0.5, share=0, **BANK | {"provisions": 6, "fund": 1.25, "average": 1})
    assert (case["ratio"], case["ratio_without"], case["break_even_share"]) == pytest.approx(
        (0.0825, 0.07, 1)
    )


def test_drawing_what_lay_above_the_cap_takes_no_capital_away():
    figures = BANK | {"fund": 2, "average": 1}
    assert one_case(**figures)["ratio"] == pytest.approx((10 + 1.5 - 0.25) / 100)
    assert one_case(**figures, cap=1)["ratio"] == pytest.approx((10 + 1.5 - 1) / 100)


def test_a_fund_that_is_not_drawn_has_no_break_even_share():
    case = one_case(**BANK | {"provisions": 0.5, "fund": 1.25, "average": 1})
    assert (case["difference"], case["break_even_share"]) == (0, None)


def steady_bank(book, capital, dynamic, **changes):
    """Half a year of a loan that earns 3% a year."""
    for day in (DAY, "2022-06-30"):
        lent = bank_loan(rate=0.03, frequency="monthly", pd=changes.get("pd", 0.0))
        close(book, [lent], capital, day, **({"dynamic": dynamic} if dynamic else {}))
    return post(book, "2022-07-01", share_capital=10_000 - items(book)["total_capital"])


def test_a_book_that_is_the_annexs_bank_gives_its_first_panel(run):
    steady_bank(Book("lossbook.db"), {"tax": 0.25}, SPAIN | {"opening_balance": 1000, "capital_share": 0.5})
    rows = run("dynamic", "placement", "--shock", 0.02, "--format", "csv").rows
    printed = [cell for line in panel(1.25, 1) for cell in line[:5]]
    assert [100 * float(row["ratio"]) for row in rows] == pytest.approx(printed, abs=AS_PRINTED)


def test_perus_fixed_part_is_never_drawn(quick_book):
    steady_bank(quick_book, {}, PERU | {"fixed": 0.007, "variable": 0.004, "opening_balance": 1100})
    assert one_case(quick_book, share=0, provisions=2000)["difference"] == pytest.approx(400 / 100_000)


@pytest.mark.parametrize(("system", "rate"), [("generic", "generic"), ("colombia", "expected_loss")])
def test_a_fund_that_opens_full_may_still_be_drawn_whole(quick_book, system, rate):
    steady_bank(quick_book, {}, {"system": system, rate: 0.01, "trigger": {"downturns": []}})
    assert one_case(quick_book, share=0, provisions=2000)["difference"] == pytest.approx(1000 / 100_000)


def test_general_provisions_that_fill_the_cap_leave_the_fund_no_capital_to_lose(quick_book):
    steady_bank(quick_book, {}, None, pd=0.1)
    assert one_case(quick_book, provisions=2000, fund=1250, average=1000)["difference"] == pytest.approx(0.01)


def test_under_irb_a_liability_that_covered_expected_loss_is_missed_too(quick_book):
    steady_bank(quick_book, {"approach": "irb", "pd": 0.05, "tax": 0.25}, None)
    case = one_case(quick_book, share=0, provisions=2000, fund=1250, average=1000)
    assert case["difference"] == pytest.approx((750 - 1000) / items(quick_book)["rwa"])
    assert case["break_even_share"] == 0


def test_a_book_says_what_it_lacks(quick_book):
    close(quick_book, [bank_loan()], {})
    with pytest.raises(Refused, match="No capital was posted"):
        fund_placement(quick_book, shock=0.02)
    post(quick_book, share_capital=10_000)
    for figures, message in [
        ({}, "Give the shock"),
        ({"shock": 0.02, "provisions": 1}, "in one way"),
        ({"shock": 0.02}, "holds no dynamic fund"),
        ({"shock": 0.02, "fund": 1}, "Give --average"),
        ({"shock": 0.02, "fund": 1, "average": 0}, "Give --earnings"),
        ({"shock": 0.02, "capital": 1}, "has its own capital"),
    ]:
        with pytest.raises(BadInput, match=message):
            fund_placement(quick_book, **figures)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"tax": 25}, "--tax: 25 is not between 0 and 1"),
        ({"rwa": 0}, "--rwa: 0 leaves no ratio"),
        ({"fund": -1}, "--fund: -1 is negative"),
        ({"earnings": "nan"}, "--earnings: nan is not an amount"),
        ({"payout": 50}, "--payout: 50 is not between 0 and 1"),
        ({"shock": 0.02}, "give --provisions"),
        ({"db": "other.db"}, "A book has its own capital"),
        ({"fund": None, "average": None}, "lacks --fund, --average"),
    ],
)
def test_a_wrong_figure_is_named(run, changes, message):
    figures = BANK | {"fund": 1.25, "average": 1} | changes
    outcome = run("dynamic", "placement", *options({name: n for name, n in figures.items() if n is not None}))
    assert (outcome.status, outcome.out) == (2, "")
    assert message in outcome.err
