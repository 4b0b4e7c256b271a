"""A regulator's classes. Loans earn nothing and lose 2%, so every figure can be worked out by hand."""

import pytest

from lossbook import BadInput, Refused
from tests.support import balances, loan, policy, tape

DAY, RESERVE = "2021-12-31", "lossbook.regulatory_reserve"
RISK = {"loss_rate": 0.02, "lgd": 0.02}
CLASSES = """\
class,from_days,forborne,rate
Pass,0,,1%
Watch,30,,5%
Watch,,yes,5%
Loss,90,,100%
"""


def lent(name, principal, segment, days=0, **changes):
    terms = {"principal": principal, "balance": principal, "rate": 0.0, "forborne": "no"}
    return loan(loan_id=name, segment=segment, days_past_due=days, **terms | changes)


LOANS = tape(
    lent("A", 100_000, "homes", 29),  # 1,000 against an allowance of 2,000
    lent("B", 10_000, "homes", 30),  # 500 against 200
    lent("C", 20_000, "firms", forborne="yes"),  # 1,000 against 400
    lent("D", 5000, "firms", 90),  # 5,000 against 100
)


@pytest.fixture
def rules(tmp_path):
    def rules(classes=CLASSES, **settings):
        (tmp_path / "classes.csv").write_text(classes)
        regulatory = {"classes": str(tmp_path / "classes.csv"), **settings}
        return policy(method="ifrs9", risk=RISK, regulatory=regulatory)

    return rules


@pytest.mark.parametrize(("compare", "excess"), [("total", 4800), ("segment", 5500), ("loan", 5800)])
def test_the_excess_moves_from_retained_earnings_and_not_from_profit(quick_book, rules, compare, excess):
    quick_book.close(LOANS, rules(compare=compare), DAY)
    assert quick_book.report("regulatory").select("class", "loans", "required", "allowance").rows() == [
        ("Pass", 1, 1000, 2000),
        ("Watch", 2, 1500, 600),
        ("Loss", 1, 5000, 100),
    ]
    found = balances(quick_book)
    assert (found[RESERVE], found["retained_earnings"]) == (-excess, 2700 + excess)
    assert not quick_book.report("income").height


def test_the_reserve_follows_overlays_and_arrears_and_goes_with_its_policy(quick_book, rules):
    quick_book.close(LOANS, rules(), DAY)
    quick_book.overlay(tape({"date": DAY, "name": "Rates", "amount": 800}), "Rising")
    assert balances(quick_book)[RESERVE] == -4000
    quick_book.close(LOANS.with_columns(days_past_due=30), as_of="2022-01-31")
    assert balances(quick_book)[RESERVE] == -(6750 - 2700 - 800)
    quick_book.close(LOANS, policy(method="ifrs9", risk=RISK), "2022-02-28")
    assert RESERVE not in balances(quick_book)
    quick_book.verify(replay=True)
    with pytest.raises(Refused, match="has no classes"):
        quick_book.report("regulatory")
    tried = quick_book.report("regulatory", policy=rules(), by_loan=True)
    assert tried["class"].to_list() == ["Pass", "Watch", "Watch", "Loss"]


@pytest.mark.parametrize(
    ("classes", "message"),
    [
        ("class,from_days,rate\nWatch,30,5%\n", "line 2.*can have no condition"),
        ("class,from_days,rate\nPass,,1%\nLoss,90,100%\nWatch,30,5%\n", "line 3.*no loan can take this row"),
        ("class,form_days,rate\nPass,,1%\nWatch,30,5%\n", '"form_days" is not one of its columns'),
        ("class,rate\nPass,150%\n", "150%"),
    ],
)
def test_a_table_that_would_put_loans_in_the_wrong_class_is_refused(quick_book, rules, classes, message):
    with pytest.raises(BadInput, match=message):
        quick_book.close(LOANS, rules(classes), DAY)
