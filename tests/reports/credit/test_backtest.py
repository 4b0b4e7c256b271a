import math

import pytest
from scipy.stats import beta, binom

from lossbook import BadInput, Book, Refused, write_pack
from tests.short_histories import history

POLICY = {
    "method": "ifrs9",
    "currency": "USD",
    "risk": {"lgd": 0.5, "grades": {"A": {"pd": 0.01}, "B": {"pd": 0.2}}},
}
# Every fourth month of these is a close.
GOOD, WARNED, SUDDEN, REPAID = ".   .   .   .", ".   2   D   W", ".   .   .   D", ".   R"


@pytest.fixture(scope="module")
def tested(tmp_path_factory):
    book = Book(tmp_path_factory.mktemp("backtest") / "book.db")
    stories = [*[GOOD] * 8, SUDDEN, SUDDEN, *[GOOD] * 3, WARNED, REPAID]
    book.close(history(*stories, grade=["A"] * 10 + ["B"] * 5), POLICY)
    return book


def test_each_grades_pd_is_tested_against_its_defaults(tested):
    a, b = tested.report("backtest").iter_rows(named=True)
    assert (a["loans"], a["defaults"], a["predicted"], a["observed"]) == pytest.approx((10, 2, 0.01, 0.2))
    assert (a["p_value"], a["binomial_p"]) == pytest.approx((beta.cdf(0.01, 2.5, 8.5), binom.sf(1, 10, 0.01)))
    assert (a["verdict"], b["verdict"]) == ("too low", "in line")
    # The loan that was repaid is taken to have stayed for two months.
    assert b["predicted"] == pytest.approx((4 * 0.2 + 1 - 0.8 ** (2 / 12)) / 5)


def test_losses_are_write_offs_and_the_allowance_still_held(tested):
    a, b = tested.report("backtest").iter_rows(named=True)
    assert (a["expected_loss"], a["loss"], b["loss"]) == (50, 1000, 600)


def test_the_auc_and_the_share_of_defaults_that_were_in_stage_2_first(tested):
    (row,) = tested.report("backtest", by="all").iter_rows(named=True)
    assert row["auc"] == pytest.approx((2 * 8 / 2 + 8 + 4 / 2) / (3 * 12))
    assert row["stage_2_first"] == pytest.approx(1 / 3)


def test_by_close_each_close_is_followed_and_compared_with_the_first(tested):
    rows = tested.report("backtest", by="close", months=4)
    assert rows.select("loans", "defaults").rows() == [(15, 0), (14, 1), (13, 2)]
    # Grade A's share rises from 10 of 15 to 10 of 14, and so the odds on it from 2 to 2.5.
    assert rows["psi"][1] == pytest.approx((10 / 14 - 10 / 15) * math.log(2.5 / 2))


def test_the_pack_has_the_table_and_its_charts(tested, tmp_path):
    write_pack(tested, tmp_path / "pack.html")
    page = (tmp_path / "pack.html").read_text(encoding="utf-8")
    assert "Jeffreys p" in page
    assert "Predicted and observed default rates" in page


def test_a_loss_rate_is_tested_on_its_losses_alone(quick_book):
    quick_book.close(history(GOOD, WARNED), POLICY | {"risk": {"annual_loss_rate": 0.1, "lgd": 0.5}})
    (row,) = quick_book.report("backtest").iter_rows(named=True)
    assert (row["predicted"], row["verdict"], row["expected_loss"], row["loss"]) == (None, None, 200, 600)


def test_a_backtest_needs_two_closes_and_sound_options(tested):
    with pytest.raises(Refused, match="needs two closes"):
        tested.report("backtest", as_of="2022-01-31")
    for options in ({"months": 0}, {"correlation": 1}, {"by": "segment"}, {"by": "colour"}):
        with pytest.raises(BadInput):
            tested.report("backtest", **options)
